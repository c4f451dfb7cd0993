// The proposal of importance sampling: a law raised to a power under 1, which widens it.
#pragma once

#include "random.hpp"

namespace crosstally {

// Drawing a cell from its law to a power would do if each of the other three parts of its 2 x 2 table were one cell.
// But a part of many cells can be filled in more ways the more it holds, which a flattened law rewards. Without this
// correction the first cells of a sparse table take too much. At power 0 it is that of Chen et al. (2005).
class Fillings {
public:
    // The part holds `total + direction * x`, in one cell more than `free_cells`.
    void add(Count total, int direction, Count free_cells, double typical_x, Count most_x, double power) {
        if (free_cells < 1) return;
        const double mean = (double(total) + direction * typical_x) / double(free_cells);
        // Where flattened cells are still far from 0, their ways grow as the square root of those of free ones.
        const double strength = (1 - power) * (0.5 + 0.5 / (1 + power * mean));
        parts_[size_++] = {total, direction, free_cells, strength,
                           total + std::max<Count>(direction * most_x, 0) + free_cells < kTabulated};
    }

    double operator()(Count x) const {
        double sum = 0;
        for (std::size_t k = 0; k < size_; ++k) {
            const Part& part = parts_[k];
            const Count held = part.total + part.direction * x;
            sum +=
                part.strength *
                (part.tabulated ? kFactorials.log_factorial[held + part.free_cells] - kFactorials.log_factorial[held]
                                : double(part.free_cells) * std::log(double(held) + double(part.free_cells + 1) / 2));
        }
        return sum;
    }

private:
    struct Part {
        Count total;
        int direction;
        Count free_cells;
        double strength;
        bool tabulated;
    };

    std::array<Part, 3> parts_;
    std::size_t size_ = 0;
};

// The logarithm of the proposal is linear between knots, so a draw costs the same at any count.
class Tempered {
public:
    // Adds to `log_weight` the log of the law's probability over the proposal's.
    template <class Law>
    Count draw(const Law& law, double power, const Fillings& fillings, Random& random, double& log_weight,
               Tally& tally) {
        if (law.low == law.high) return law.low;
        const Count mode = law.mode();
        const auto log_height = [&](Count x) { return power * law.rough_log_mass(x) + fillings(x); };
        const double peak = log_height(mode),
                     spacing = std::max(1.0, std::min(std::sqrt(law.variance() / power), law.variance()));
        pieces_.assign(1, {mode - 1, 1, 1, 0, 1});
        double total = 1;
        for (const int direction : {-1, 1}) {
            const Count reach = direction > 0 ? law.high - mode : mode - law.low;
            double height = 0, weight = 1;
            for (Count from = 0; from < reach;) {
                // Far out, one piece covers all that is left, so that no count is impossible.
                const double wanted = height < -20 ? kInfinity : std::max(spacing, 0.4 * double(from));
                const Count length = Count(std::min(wanted, double(reach - from)));
                const double next = std::min(log_height(mode + direction * (from + length)) - peak, 100.0),
                             next_weight = std::exp(next);
                const bool flat = std::abs(next - height) < 1e-6;
                const double slope = (flat ? -1e-6 : next - height) / double(length);
                total +=
                    length == 1 || flat ? next_weight * double(length) : (weight - next_weight) / std::expm1(-slope);
                pieces_.push_back({mode + direction * from, direction, length, slope, total});
                from += length, height = next, weight = next_weight;
            }
        }
        tally.step(120 +
                   (law.high < kTabulated && std::is_same_v<Law, Hypergeometric> ? 30 : 120) * Count(pieces_.size()));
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
