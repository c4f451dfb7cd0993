// Log-factorials and deviances that keep their digits at any count (Loader 2000).
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace crosstally {

using Count = std::int64_t;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLogTwo = 0.693147180559945309;
constexpr double kTwoPi = 6.283185307179586477;

// What "more extreme" means. Each statistic is a sum over cells; that of `probability` is minus its logarithm.
enum class Ordering { probability, pearson, likelihood_ratio };

// Statistics this close count as tied. The second term covers the rounding of an enormous one.
inline double tie_tolerance(double statistic) { return 1e-7 + 4e-15 * std::abs(statistic); }

constexpr Count kTabulated = 4096;

// log x! less the leading terms of Stirling's formula, for x of at least 16.
inline double stirling_error(double x) {
    const double y = 1 / x, z = y * y;
    return y * (1. / 12 - z * (1. / 360 - z * (1. / 1260 - z * (1. / 1680 - z * (1. / 1188)))));
}

struct FactorialTables {
    std::array<double, kTabulated> log_factorial{}, remainder{}, x_log_x{};

    FactorialTables() {
        long double sum = 0;
        for (Count k = 1; k < kTabulated; ++k) {
            const long double x = static_cast<long double>(k), log_x = std::log(x);
            const double y = static_cast<double>(k);
            sum += log_x;
            remainder[k] =
                k < 16 ? static_cast<double>(sum - x * log_x + x) : 0.5 * std::log(kTwoPi * y) + stirling_error(y);
            log_factorial[k] = static_cast<double>(x * log_x - x + remainder[k]);
            x_log_x[k] = static_cast<double>(x * log_x);
        }
    }
};

inline const FactorialTables kFactorials;

// log x! - (x log x - x), which grows only as log x.
inline double factorial_remainder(Count x) {
    if (x < kTabulated) return kFactorials.remainder[x];
    const double y = static_cast<double>(x);
    return 0.5 * std::log(kTwoPi * y) + stirling_error(y);
}

// x log(x / expected) - gap, where gap is x - expected; a caller may know the gap better than that difference.
inline double half_deviance(double x, double expected, double gap) {
    if (x == 0) return expected;
    const double v = gap / (x + expected), w = v * v;
    if (w > 0.01) return x * std::log(x / expected) - gap;
    const double high = 1. / 11 + w * (1. / 13 + w * (1. / 15 + w * (1. / 17)));
    return v * (gap + 2 * x * w * (1. / 3 + w * (1. / 5 + w * (1. / 7 + w * (1. / 9 + w * high)))));
}

// Minus the logarithm of the Poisson probability of x.
inline double poisson_surprise(Count x, double mean) {
    const double y = static_cast<double>(x);
    return half_deviance(y, mean, y - mean) + factorial_remainder(x);
}

// One cell's share of the statistic.
inline double cell_term(Ordering ordering, Count x, double expected) {
    const double y = static_cast<double>(x), gap = y - expected;
    if (ordering == Ordering::pearson) return gap * gap / expected;
    return ordering == Ordering::probability ? poisson_surprise(x, expected) : 2 * half_deviance(y, expected, gap);
}

inline double log_add(double x, double y) {
    const double high = x > y ? x : y, low = x > y ? y : x;
    return low == -kInfinity ? high : high + std::log1p(std::exp(low - high));
}

// SplitMix64's finaliser: a bijection that scatters neighbouring numbers.
inline std::uint64_t scramble(std::uint64_t z) {
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

}  // namespace crosstally
