// The proposal of importance sampling: a law raised to a power under 1, which widens it.
#pragma once

#include "random.hpp"

namespace crosstally {

// The logarithm of the proposal is linear between knots, so a draw costs the same at any count.
class Tempered {
public:
    // Adds to `log_weight` the log of the law's probability over the proposal's.
    template <class Law>
    Count draw(const Law& law, double power, Random& random, double& log_weight, Tally& tally) {
        if (law.low == law.high) return law.low;
        const Count mode = law.mode();
        const double peak = law.rough_log_mass(mode), spacing = std::max(1.0, std::sqrt(law.variance() / power));
        pieces_.assign(1, {mode - 1, 1, 1, 0, 1});
        double total = 1;
        for (const int direction : {-1, 1}) {
            const Count reach = direction > 0 ? law.high - mode : mode - law.low;
            double height = 0, weight = 1;
            for (Count from = 0; from < reach;) {
                // Far out, one piece covers all that is left, so that no count is impossible.
                const double wanted = height < -25 ? kInfinity : std::max(spacing, 0.4 * double(from));
                const Count length = Count(std::min(wanted, double(reach - from)));
                const double next = power * (law.rough_log_mass(mode + direction * (from + length)) - peak), next_weight = std::exp(next);
                const double slope = std::min(next - height, -1e-6) / double(length);
                total += length == 1 ? next_weight : std::max(weight - next_weight, 1e-6 * weight) / std::expm1(-slope);
                pieces_.push_back({mode + direction * from, direction, length, slope, total});
                from += length, height = next, weight = next_weight;
            }
        }
        tally.step(150 + 45 * Count(pieces_.size()));
        const double u = random.uniform() * total;
        std::size_t k = 0;
        while (k + 1 < pieces_.size() && pieces_[k].cumulative < u) ++k;
        const Piece& piece = pieces_[k];
        double share = (piece.cumulative - (k ? pieces_[k - 1].cumulative : 0)) / total;
        Count offset = 0;
        if (piece.length > 1) {
            const double fall = std::expm1(piece.slope * double(piece.length));
            offset = std::min(Count(std::log1p(random.uniform() * fall) / piece.slope), piece.length - 1);
            share *= std::expm1(piece.slope) / fall;
        }
        const Count x = piece.start + piece.direction * (offset + 1);
        log_weight += law.rough_log_mass(x) - std::log(share) - piece.slope * double(offset);
        return x;
    }

private:
    // The `length` counts after `start`.
    struct Piece {
        Count start;
        int direction;
        Count length;
        double slope, cumulative;
    };

    std::vector<Piece> pieces_;
};

}  // namespace crosstally
