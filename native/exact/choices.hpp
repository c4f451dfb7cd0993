// The ways in which given row totals can divide between two blocks, with the bounds that prune a search through them.
#pragma once

#include "blocks.hpp"

namespace crosstally {

// Row totals are known by a sum of one key for each row, which ignores the order of the rows of a kind.
inline std::uint64_t key_of(std::size_t kind, Count total) {
    return scramble((std::uint64_t(kind + 1) << 54) + std::uint64_t(total));
}

inline std::uint64_t key_of(const Problem& problem, const Count* totals) {
    std::uint64_t key = 0;
    for (std::size_t i = 0; i < problem.rows.size(); ++i) key += key_of(problem.kinds[i], totals[i]);
    return key;
}

// What some rows add up to, once each has given its count to the part.
struct Sums {
    double bound = 0;       // the least statistic of the part and the rest together
    double value = 0;       // that of the part alone
    std::uint64_t key = 0;  // of the totals left to the rest

    Sums operator+(const Sums& other) const { return {bound + other.bound, value + other.value, key + other.key}; }
};

// A row, or several of one kind with the same small total: then only one of the orders of their counts is visited.
struct Team {
    std::size_t first_row, size;
    Count total;

    std::vector<Sums> options;         // by the amount that the team gives; a single row has one for each
    std::vector<std::size_t> starts;   // where the options of each amount begin
    std::vector<double> shares;        // an option's probability, given the amount
    std::vector<std::uint8_t> counts;  // `size` for each option

    Curve least;   // the least bound, by amount
    Curve onward;  // the same for this team and the later ones together
    Counts best;   // this team's amount in that
};

class Choices {
public:
    Choices(const Problem& problem, Tally& tally) : problem_(problem), tally_(tally), teams_(problem.rows.size()) {}

    void prepare(const Block& part, const Block& rest, const Count* totals, bool form_teams);

    std::size_t size() const { return size_; }
    const Team& operator[](std::size_t index) const { return teams_[index]; }

    // What a team other than the last can give, if it and the later ones are to give `wanted` with a bound under
    // `room`.
    Range amounts(std::size_t index, Count wanted, double room) const {
        const Team& team = teams_[index];
        if (!(team.onward.at(wanted) < room)) return {0, -1};
        const Curve& later = teams_[index + 1].onward;
        const Range possible = team.least.range().within({wanted - later.range().high, wanted - later.low});
        const auto fits = [&](Count amount) { return team.least[amount] + later[wanted - amount] < room; };
        Range found{team.best[std::size_t(wanted - team.onward.low)], 0};
        for (found.high = found.low; found.high < possible.high && fits(found.high + 1);) ++found.high;
        while (found.low > possible.low && fits(found.low - 1)) --found.low;
        return found;
    }

private:
    void list_partitions(Team& team, Count amount, std::size_t row, Count most, std::size_t run, Sums sums,
                         double share);
    void expand(Team& team, Count wanted);

    const Problem& problem_;
    Tally& tally_;
    std::vector<Team> teams_;
    std::size_t size_ = 0;
    std::vector<Sums> of_one_row_;
    std::vector<std::uint8_t> partition_;
};

}  // namespace crosstally
