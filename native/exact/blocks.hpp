// Sets of columns, with lower bounds on their share of the statistic.
#pragma once

#include "problem.hpp"

namespace crosstally {

struct Block {
    Weights weights;
    // For each kind of row, the least sum of its terms in these columns, by its total in them. The columns' own totals
    // are left free, so the bound for several rows is the sum of theirs. For a single column it is exact.
    std::vector<Curve> least;

    double bound(const Problem& problem, const Count* totals) const {
        double sum = 0;
        for (std::size_t i = 0; i < problem.rows.size(); ++i) sum += least[problem.kinds[i]].at(totals[i]);
        return sum;
    }
};

// A block for each column.
std::vector<Block> column_blocks(const Problem& problem, Tally& tally);

// One half of the table, as it grows a column at a time.
struct Half {
    std::vector<const Block*> columns;
    std::vector<Block> first;   // first[k] is columns 0 to k
    std::vector<Block> others;  // others[k] is every column of the table that is not in first[k]; it has no weights

    const Block& whole() const { return first.back(); }
};

struct Halves {
    Half left, right;
    Weights table;

    // The left half has the first `split` columns of `order`, and the right half the rest, each in that order.
    Halves(const Problem& problem, const std::vector<Block>& columns, const std::vector<std::size_t>& order,
           std::size_t split, Tally& tally);
};

}  // namespace crosstally
