// The search through the divisions of row totals between two blocks that keep the statistic under a limit.
#pragma once

#include "choices.hpp"

namespace crosstally {

template <class Mass>
class Splitter {
public:
    Splitter(const Problem& problem, Tally& tally)
        : problem_(problem),
          tally_(tally),
          choices_(problem, tally),
          masses_(problem.rows.size()),
          chosen_(problem.rows.size()) {}

    // Calls visit(sums, mass) for each division whose bound is under the limit; the masses are multiples of `weight`.
    // Returns the mass of all the others, as a sum of positive terms.
    template <class Visit>
    Mass split(const Block& part, const Block& rest, const Weights& whole, const Count* totals, double limit,
               Mass weight, Visit visit) {
        choices_.prepare(part, rest, totals, true);
        for (std::size_t index = 0; index < choices_.size(); ++index)
            masses_[index].resize(std::max(masses_[index].size(), choices_[index].least.values.size()));
        const Cut cut{part.weights, rest.weights, whole};
        cut_ = &cut, limit_ = limit;
        return descend(0, part.weights.total, whole.total, {}, weight, visit);
    }

    // During a visit: the count that each row gave to the part.
    void read_counts(Count* counts) const {
        for (std::size_t index = 0; index < choices_.size(); ++index) {
            const Team& team = choices_[index];
            if (team.size == 1) counts[team.first_row] = team.least.low + Count(chosen_[index]);
            else std::copy_n(&team.counts[chosen_[index] * team.size], team.size, counts + team.first_row);
        }
    }

private:
    // The teams from `index` on have `pool` in all, and must give `wanted`.
    template <class Visit>
    Mass descend(std::size_t index, Count wanted, Count pool, const Sums& sums, Mass weight, Visit& visit) {
        if (index == choices_.size()) return sums.bound < limit_ ? (visit(sums, weight), Mass(0)) : weight;
        const Team& team = choices_[index];
        if (index + 1 == choices_.size())
            return team.least.range().holds(wanted) ? give(index, wanted, wanted, pool, sums, weight, visit) : weight;
        const Range range = choices_.amounts(index, wanted, limit_ - sums.bound);
        tally_.step(45);
        if (!range.size()) return weight;
        Mass* masses = masses_[index].data();
        Mass beyond = weight * spread_over(range, team.total, wanted, pool, masses);
        const Team& next = choices_[index + 1];
        if (index + 2 < choices_.size() || team.size > 1 || next.size > 1) {
            for (Count x = range.low; x <= range.high; ++x)
                beyond += give(index, x, wanted, pool, sums, weight * *masses++, visit);
            return beyond;
        }
        tally_.step(2 * range.size());
        for (Count x = range.low; x <= range.high; ++x) {
            const std::size_t own = chosen_[index] = std::size_t(x - team.least.low);
            const std::size_t last = chosen_[index + 1] = std::size_t(wanted - x - next.least.low);
            visit(sums + team.options[own] + next.options[last], weight * *masses++);
        }
        return beyond;
    }

    template <class Visit>
    Mass give(std::size_t index, Count amount, Count wanted, Count pool, const Sums& sums, Mass weight, Visit& visit) {
        const Team& team = choices_[index];
        const std::size_t place = chosen_[index] = std::size_t(amount - team.least.low);
        wanted -= amount, pool -= team.total;
        if (team.size == 1) return descend(index + 1, wanted, pool, sums + team.options[place], weight, visit);
        Mass beyond = 0;
        for (std::size_t option = team.starts[place]; option < team.starts[place + 1]; ++option) {
            chosen_[index] = option;
            tally_.step(10);
            beyond +=
                descend(index + 1, wanted, pool, sums + team.options[option], weight * team.shares[option], visit);
        }
        return beyond;
    }

    Mass spread_over(Range range, Count row, Count wanted, Count pool, Mass* masses) {
        if (problem_.family == Problem::Family::hypergeometric && pool <= Hypergeometric::kSmall)
            return spread_small(row, wanted, pool, range, masses, tally_);
        return problem_.with_law(*cut_, row, wanted, pool,
                                 [&](const auto& law) { return spread(law, range, masses, tally_); });
    }

    const Problem& problem_;
    Tally& tally_;
    Choices choices_;
    std::vector<std::vector<Mass>> masses_;
    std::vector<std::size_t> chosen_;
    const Cut* cut_ = nullptr;
    double limit_ = 0;
};

}  // namespace crosstally
