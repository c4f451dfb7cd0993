// A probability that does not underflow. The engine uses it in place of a double where the p-value would.
#pragma once

#include <type_traits>
#include <utility>

#include "special.hpp"

namespace crosstally {

// The number is digits * 2^(256 * exponent), with the digits in [2^-256, 1) unless they are 0.
class Wide {
public:
    Wide(double value = 0) : Wide(value, 0) {}

    static Wide exp(double log) {
        if (log == -kInfinity) return {};
        const double exponent = std::ceil(log / kLogBase);
        return {std::exp(log - exponent * kLogBase), Count(exponent)};
    }

    double log() const { return std::log(digits_) + double(exponent_) * kLogBase; }
    explicit operator double() const { return exponent_ < -4 ? 0 : std::ldexp(digits_, 256 * int(exponent_)); }

    friend Wide operator*(Wide a, Wide b) { return {a.digits_ * b.digits_, a.exponent_ + b.exponent_}; }
    friend Wide operator-(Wide a, Wide b) { return {a.digits_ - b.in_units_of(a), a.exponent_}; }
    friend Wide operator+(Wide a, Wide b) {
        if (a.exponent_ < b.exponent_) std::swap(a, b);
        return {a.digits_ + b.in_units_of(a), a.exponent_};
    }
    Wide& operator+=(Wide other) { return *this = *this + other; }

private:
    static constexpr double kLogBase = 256 * kLogTwo;

    Wide(double digits, Count exponent) : digits_(digits), exponent_(exponent) {
        if (!(digits_ > 0)) digits_ = 0, exponent_ = -(Count(1) << 60);
        while (digits_ > 0 && digits_ < 0x1p-256) digits_ *= 0x1p256, --exponent_;
        if (digits_ >= 1) digits_ *= 0x1p-256, ++exponent_;
    }

    double in_units_of(Wide larger) const {
        return exponent_ == larger.exponent_ ? digits_ : exponent_ + 1 == larger.exponent_ ? digits_ * 0x1p-256 : 0;
    }

    double digits_;
    Count exponent_;
};

template <class Mass>
Mass from_log(double log) {
    if constexpr (std::is_same_v<Mass, Wide>) return Wide::exp(log);
    else return std::exp(log);
}

inline double to_log(double mass) { return std::log(mass); }
inline double to_log(Wide mass) { return mass.log(); }

}  // namespace crosstally
