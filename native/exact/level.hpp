// One stage of a half: the row totals that its first columns can have, and the distribution stored for each.
#pragma once

#include "choices.hpp"
#include "distribution.hpp"

namespace crosstally {

// The row totals that the first columns of a half can have, each in increasing order within a kind of row.
class Nodes {
public:
    // Among the orders of a node's totals, this one leaves the other columns their least bound, since that is convex.
    Nodes(const Problem& problem, const Block& part, const Block& others, double threshold, Tally& tally)
        : problem_(problem),
          tally_(tally),
          choices_(problem, tally),
          current_(problem.rows.size()),
          threshold_(threshold) {
        choices_.prepare(part, others, problem.rows.data(), false);
        list(0, part.weights.total, {});
    }

    ~Nodes() { tally_.meter.release(double(limits.size()) * bytes()); }

    Counts totals;
    std::vector<double> limits;  // the part's statistic reaches the threshold for sure from here

private:
    double bytes() const { return 16 * double(current_.size() + 1); }

    void list(std::size_t row, Count wanted, const Sums& sums) {
        tally_.step(20);
        if (row == current_.size()) {
            if (sums.bound >= threshold_) return;
            tally_.meter.store(bytes());
            totals.insert(totals.end(), current_.begin(), current_.end());
            return limits.push_back(threshold_ - (sums.bound - sums.value));
        }
        const Team& team = choices_[row];
        const auto& kinds = problem_.kinds;
        const Count alike = std::upper_bound(kinds.begin(), kinds.end(), kinds[row]) - kinds.begin() - Count(row);
        const Range in_order{row > 0 && kinds[row - 1] == kinds[row] ? current_[row - 1] : 0, wanted / alike};
        const Range range =
            in_order.within(row + 1 < current_.size() ? choices_.amounts(row, wanted, threshold_ - sums.bound)
                                                      : team.least.range().within({wanted, wanted}));
        for (Count x = range.low; x <= range.high; ++x)
            current_[row] = x, list(row + 1, wanted - x, sums + team.options[std::size_t(x - team.least.low)]);
    }

    const Problem& problem_;
    Tally& tally_;
    Choices choices_;
    Counts current_;
    double threshold_;
};

// The distributions of the first columns of a half, by the key of their row totals.
template <class Mass>
struct Level {
    std::size_t columns = 1;  // A single column's statistic follows from its totals, and is not stored.
    std::vector<Distribution<Mass>> distributions;
    double bytes = 0;

    void index(const Problem& problem, const Counts& totals) {
        std::size_t size = 2;
        while (size < 3 * distributions.size()) size *= 2;
        slots_.assign(size, {0, nullptr});
        for (std::size_t node = 0; node < distributions.size(); ++node) {
            const std::uint64_t key = key_of(problem, &totals[node * problem.rows.size()]);
            Slot& slot = slots_[place_of(key)];
            if (slot.steps) throw OverLimit{};  // Two nodes share a key, which happens to one pair in 2^64.
            slot = {key, distributions[node].data()};
        }
    }

    // Totals that are not stored are sure to reach the threshold.
    const Step<Mass>* find(std::uint64_t key) const {
        static const Step<Mass> all_beyond{kInfinity, 1};
        const Step<Mass>* steps = slots_[place_of(key)].steps;
        return steps ? steps : &all_beyond;
    }

private:
    struct Slot {
        std::uint64_t key;
        const Step<Mass>* steps;
    };

    std::size_t place_of(std::uint64_t key) const {
        std::size_t place = key & (slots_.size() - 1);
        while (slots_[place].steps && slots_[place].key != key) place = (place + 1) & (slots_.size() - 1);
        return place;
    }

    std::vector<Slot> slots_;
};

}  // namespace crosstally
