// Random numbers that are the same on every platform, and draws from the laws of a problem.
#pragma once

#include "laws.hpp"

namespace crosstally {

// xoshiro256+ (Blackman and Vigna 2021), seeded by SplitMix64. Each stream of a seed is a sequence of its own.
class Random {
public:
    Random(std::uint64_t seed, std::uint64_t stream) {
        std::uint64_t key = scramble(scramble(seed) + stream);
        for (auto& word : state_) word = scramble(key += 0x9e3779b97f4a7c15);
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
    std::uint64_t state_[4];
};

// A wide law, by the ratio of uniforms (Stadlober 1990).
template <class Law>
Count draw_by_rejection(const Law& law, Random& random, Tally& tally) {
    const double centre = law.mean() + 0.5,
                 width = 1.7155277699214135 * std::sqrt(law.variance() + 0.5) + 0.8989161620588988;
    const double peak = law.log_mass(law.mode());
    for (;;) {
        tally.step(250);
        const double u = random.uniform(), x = centre + width * (random.uniform() - 0.5) / u;
        if (x < double(law.low) || x >= double(law.high) + 1) continue;
        if (2 * std::log(u) <= law.log_mass(Count(x)) - peak) return Count(x);
    }
}

// A narrow law, by inversion outwards from the mode.
template <class Law>
Count draw(const Law& law, Random& random, Tally& tally) {
    if (law.low == law.high) return law.low;
    if constexpr (!std::is_same_v<Law, Conditioned>)
        if (law.variance() > 2500) return draw_by_rejection(law, random, tally);
    const Count mode = law.mode();
    double above = std::exp(law.rough_log_mass(mode)), below = above, left = random.uniform() - above;
    Count step = 0;
    while (left >= 0 && above + below > 1e-18) {
        above = mode + step < law.high ? above * law.up(mode + step) : 0;
        below = mode - step > law.low ? below * law.down(mode - step) : 0;
        left -= above + below, ++step;
    }
    tally.step(70 + 5 * step);
    // If rounding left the masses just short of 1, the rest goes to the mode.
    return left >= 0 ? mode : left + below < 0 ? mode + step : mode - step;
}

// The same for a hypergeometric law of at most Hypergeometric::kSmall, from a table.
inline Count draw_small(const Hypergeometric& law, Random& random, Tally& tally) {
    if (law.low == law.high) return law.low;
    const double *first = choose_from(law.row), *second = choose_from(law.total - law.row) + law.column;
    const Count mode = std::uint32_t((law.row + 1) * (law.column + 1)) / std::uint32_t(law.total + 2);
    double left = random.uniform() * choose_from(law.total)[law.column] - first[mode] * second[-mode], below = 0;
    const Count farthest = std::max(law.high - mode, mode - law.low);
    Count step = 0;
    while (left >= 0 && step < farthest) {
        ++step;
        below = mode - step >= law.low ? first[mode - step] * second[step - mode] : 0;
        left -= (mode + step <= law.high ? first[mode + step] * second[-mode - step] : 0) + below;
    }
    tally.step(30 + 2 * step);
    return left >= 0 ? mode : mode + step - 2 * step * (left + below >= 0);
}

}  // namespace crosstally
