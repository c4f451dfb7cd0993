// Random numbers that are the same on every platform, and hypergeometric draws from them.
#pragma once

#include <vector>

#include "hypergeometric.hpp"

namespace crosstally {

// xoshiro256+ (Blackman and Vigna 2021), seeded by SplitMix64. Each stream of a seed is a sequence of its own.
class Random {
public:
    Random(std::uint64_t seed, std::uint64_t stream) {
        std::uint64_t key = mix(seed) + stream;
        key = mix(key);
        for (auto& word : state_) word = mix(key);
    }

    // Uniform on the open interval from 0 to 1.
    double uniform() {
        const std::uint64_t result = state_[0] + state_[3], shifted = state_[1] << 17;
        state_[2] ^= state_[0], state_[3] ^= state_[1], state_[1] ^= state_[2], state_[0] ^= state_[3];
        state_[2] ^= shifted, state_[3] = state_[3] << 45 | state_[3] >> 19;
        return (double(std::int64_t(result >> 12)) + 0.5) * 0x1p-52;
    }

    Count below(Count size) { return std::min(Count(uniform() * double(size)), size - 1); }

private:
    static std::uint64_t mix(std::uint64_t& key) {
        std::uint64_t z = key += 0x9e3779b97f4a7c15;
        z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
        z = (z ^ z >> 27) * 0x94d049bb133111eb;
        return z ^ z >> 31;
    }

    std::uint64_t state_[4];
};

// A wide law, by the ratio of uniforms (Stadlober 1990).
inline Count draw_by_rejection(const Hypergeometric& law, Random& random) {
    const double centre = law.mean() + 0.5, width = 1.7155277699214135 * std::sqrt(law.variance() + 0.5) + 0.8989161620588988;
    const double least = law.surprise(law.mode());
    for (;;) {
        const double u = random.uniform(), x = centre + width * (random.uniform() - 0.5) / u;
        if (x < double(law.low) || x >= double(law.high) + 1) continue;
        if (2 * std::log(u) <= least - law.surprise(Count(x))) return Count(x);
    }
}

// A narrow law, by inversion outwards from the mode.
inline Count draw(const Hypergeometric& law, Random& random) {
    if (law.low == law.high) return law.low;
    const bool tabulated = law.total < kTabulated;
    if (!tabulated && law.variance() > 2500) return draw_by_rejection(law, random);
    const Count mode = law.mode();
    const auto log_factorial = [](Count x) { return kFactorials.log_factorial[x]; };
    const double peak =
        std::exp(tabulated ? law.over_margins(log_factorial) - law.over_cells(mode, log_factorial) : law.log_mass(mode));
    double left = random.uniform() - peak, above = peak, below = peak;
    if (left < 0) return mode;
    const double a = double(mode), b = double(law.row - mode), c = double(law.column - mode), d = double(law.offset + mode);
    for (double step = 1; above + below > 1e-18; ++step) {
        above *= (b - step + 1) * (c - step + 1) / ((a + step) * (d + step));
        below *= (a - step + 1) * (d - step + 1) / ((b + step) * (c + step));
        left -= above + below;
        if (left < 0) return mode + Count(left + below < 0 ? step : -step);
    }
    return mode;  // Rounding left the masses just short of 1.
}

}  // namespace crosstally
