// What the engine and the simulations solve: the chance that a sum of convex terms, one for each cell of a table with
// fixed margins, reaches a threshold. A test of one set of counts uses the first of two rows; the second takes up the
// slack.
#pragma once

#include <memory>

#include "laws.hpp"

namespace crosstally {

// What a set of columns contributes to the null law. Each family of laws reads one member.
struct Weights {
    Count total = 0;
    double share = 0;
    Curve surprise;
};

// The columns of `whole` are those of `part` and those of `rest`.
struct Cut {
    const Weights &part, &rest, &whole;
};

// The weights of each column, and of it with all that follow.
struct Columns {
    std::vector<Weights> own, onward;

    Cut cut(std::size_t column) const { return {own[column], onward[column + 1], onward[column]}; }
};

class Problem {
public:
    enum class Family { hypergeometric, multinomial, conditioned };

    virtual ~Problem() = default;

    virtual double term(std::size_t row, std::size_t column, Count x) const = 0;

    // For each cell, row by row, the counts outside which a table is sure to reach the threshold, or too rare to
    // matter.
    virtual std::vector<Range> windows() const = 0;

    virtual Weights weights(std::size_t column, Tally&) const { return {columns[column], 0, {}}; }
    Weights join(const Weights& first, const Weights& second, Tally& tally) const;

    // Made on the first call, which must not be from two threads at once.
    const Columns& tabulated(const Cost& limit, Control& control) const;

    // The same problem with rows and columns exchanged, where that may be cheaper.
    virtual std::unique_ptr<Problem> transposed() const { return nullptr; }

    // Calls `use` with the law of the count that a row gives to the part. The row has `row` to give; it and the rows
    // after it have `pool`, of which the part still wants `wanted`.
    template <class Use>
    auto with_law(const Cut& cut, Count row, Count wanted, Count pool, Use use) const {
        if (family == Family::hypergeometric) return use(Hypergeometric(row, wanted, pool));
        if (family == Family::multinomial) return use(Binomial(row, cut.part.share, cut.rest.share));
        return use(Conditioned(cut.part.surprise, cut.rest.surprise, row, cut.whole.surprise[row]));
    }

    // A strict test leaves out the tables that are tied with the observed one.
    double threshold(bool strict) const { return strict ? observed + tolerance : observed - tolerance; }

    double df() const { return double(rows.size() - 1) * double(columns.size() - 1); }

    Family family = Family::hypergeometric;
    Counts rows, columns;
    // Rows of one kind have the same terms, so they can be exchanged. They are neighbours, in increasing order of
    // total.
    std::vector<std::size_t> kinds;
    double observed = 0, tolerance = 0;
    double deviance = 0;  // the observed G2, or a stand-in: a rough guide to how small the tail is

private:
    mutable Columns tabulated_;
};

// Independence in a table of at least two rows and two columns that are not empty.
std::unique_ptr<Problem> table_problem(const Count* cells, std::size_t height, std::size_t width, Ordering ordering);

// Two or more counts, not all 0, against positive shares that sum to 1.
std::unique_ptr<Problem> multinomial_problem(const Counts& counts, const std::vector<double>& shares,
                                             Ordering ordering);

// That the events' total score exceeds the observed one by `excess` or more, in two or more groups that are not empty.
std::unique_ptr<Problem> trend_problem(const Counts& events, const Counts& sizes, const std::vector<double>& scores,
                                       double excess);

// Zelen's test of two or more 2 x 2 tables with no empty margin. Any log odds ratio gives the same answer, and one near
// the common estimate gives it soonest.
std::unique_ptr<Problem> strata_problem(const Count* cells, std::size_t strata, double log_odds_ratio);

}  // namespace crosstally
