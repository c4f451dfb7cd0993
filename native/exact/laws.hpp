// How a row's total divides between two sets of columns. Every such law is log-concave, and has the members of
// Hypergeometric that are used here: low, high, mode, up, down, variance, log_mass and rough_log_mass.
#pragma once

#include "curve.hpp"
#include "hypergeometric.hpp"
#include "meter.hpp"
#include "wide.hpp"

namespace crosstally {

// A tail ends where a term is this small a share of its sum.
constexpr double kNegligible = 1e-17;

struct Binomial {
    Count low, high;
    double success, failure;

    Binomial(Count trials, double part, double rest)
        : low(0), high(trials), success(part / (part + rest)), failure(rest / (part + rest)) {}

    double mean() const { return double(high) * success; }
    double variance() const { return mean() * failure; }
    Count mode() const { return std::min(Count(double(high + 1) * success), high); }
    double up(Count k) const { return double(high - k) * success / (double(k + 1) * failure); }
    double down(Count k) const { return double(k) * failure / (double(high - k + 1) * success); }

    double log_mass(Count k) const {
        const double n = double(high);
        return factorial_remainder(high) - poisson_surprise(k, n * success) - poisson_surprise(high - k, n * failure);
    }
    double rough_log_mass(Count k) const { return log_mass(k); }
};

// The first of two independent counts, given their total. The curves are minus the logarithms of their weights.
struct Conditioned {
    const Curve &part, &rest;
    Count total, low, high;
    double log_constant;

    Conditioned(const Curve& first, const Curve& second, Count sum, double constant)
        : part(first),
          rest(second),
          total(sum),
          low(std::max(part.low, total - rest.range().high)),
          high(std::min(part.range().high, total - rest.low)),
          log_constant(constant) {}

    double surprise(Count k) const { return part[k] + rest[total - k]; }
    double variance() const { return 0; }  // Unknown, so it is handled as a narrow law.
    Count mode() const {
        return lowest_point({low, high}, [&](Count k) { return surprise(k); });
    }
    double up(Count k) const { return k < high ? std::exp(surprise(k) - surprise(k + 1)) : 0; }
    double down(Count k) const { return k > low ? std::exp(surprise(k) - surprise(k - 1)) : 0; }
    double log_mass(Count k) const { return log_constant - surprise(k); }
    double rough_log_mass(Count k) const { return log_mass(k); }
};

// The mass beyond k in a direction (1 or -1), over that at k. The mode must not lie beyond k by more than a little.
template <class Law, class Counter>
double mass_beyond(const Law& law, Count k, int direction, Counter& counter) {
    double sum = 0;
    for (double term = 1; k != (direction > 0 ? law.high : law.low) && term > kNegligible * sum; k += direction) {
        sum += term *= direction > 0 ? law.up(k) : law.down(k);
        counter.step(3);
    }
    return sum;
}

// While no more than this lies inside a range, the mass outside is taken as a difference, at a cost of three digits.
constexpr double kMostlyInside = 0.999;

// Writes the masses of the points of a range, and returns the mass outside it.
template <class Mass, class Law>
Mass spread(const Law& law, Range range, Mass* masses, Tally& tally) {
    const Count start = std::clamp(law.mode(), range.low, range.high);
    const auto at = [&](Count k) -> Mass& { return masses[k - range.low]; };
    Mass inside = at(start) = from_log<Mass>(law.log_mass(start));
    for (Count k = start; k < range.high; ++k) inside += at(k + 1) = at(k) * law.up(k);
    for (Count k = start; k > range.low; --k) inside += at(k - 1) = at(k) * law.down(k);
    tally.step(90 + 2 * range.size());
    if (double(inside) <= kMostlyInside) return 1 - double(inside);
    return at(range.low) * mass_beyond(law, range.low, -1, tally) +
           at(range.high) * mass_beyond(law, range.high, 1, tally);
}

// The same for a hypergeometric law of at most Hypergeometric::kSmall, from a table.
template <class Mass>
Mass spread_small(Count row, Count column, Count total, Range range, Mass* masses, Tally& tally) {
    const double *first = choose_from(row), *second = choose_from(total - row), scale = 1 / choose_from(total)[column];
    double inside = 0, outside = 0;
    for (Count k = range.low; k <= range.high; ++k) {
        const double mass = first[k] * second[column - k] * scale;
        masses[k - range.low] = mass, inside += mass;
    }
    if (inside <= kMostlyInside) return 1 - inside;
    const Count low = std::max<Count>(0, column - (total - row)), high = std::min(row, column);
    Count below = range.low, above = range.high;
    for (double term = 1; below > low && term > kNegligible * outside;)
        --below, outside += term = first[below] * second[column - below];
    for (double term = kInfinity; above < high && term > kNegligible * outside;)
        ++above, outside += term = first[above] * second[column - above];
    tally.step(above - below - range.size() + 10);
    return outside * scale;
}

}  // namespace crosstally
