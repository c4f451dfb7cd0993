// The problems about one set of counts with a fixed sum: the multinomial, trend and Zelen tests.
#include "margins.hpp"
#include "problem.hpp"
#include "windows.hpp"

namespace crosstally {
namespace {

// A problem about the first row alone.
class OneRow : public Problem {
public:
    double term(std::size_t row, std::size_t column, Count x) const final { return row ? 0 : term(column, x); }

    std::vector<Range> windows() const final {
        std::vector<Range> found = first_row_windows();
        for (std::size_t j = 0; j < columns.size(); ++j)
            found.push_back({columns[j] - found[j].high, columns[j] - found[j].low});
        return found;
    }

protected:
    virtual double term(std::size_t column, Count x) const = 0;
    virtual std::vector<Range> first_row_windows() const = 0;

    void observe(const Counts& counts, const Counts& most) {
        counts_ = counts, columns = most, kinds = {0, 1};
        rows = {sum_of(counts), sum_of(most) - sum_of(counts)};
        for (std::size_t j = 0; j < counts.size(); ++j) observed += term(j, counts[j]);
        tolerance = tie_tolerance(observed);
    }

    Counts counts_;
};

class Multinomial : public OneRow {
public:
    Multinomial(const Counts& counts, const std::vector<double>& shares, Ordering ordering)
        : shares_(shares), ordering_(ordering), total_(sum_of(counts)) {
        family = Family::multinomial;
        observe(counts, Counts(counts.size(), total_));
        for (std::size_t j = 0; j < counts.size(); ++j)
            deviance += cell_term(Ordering::likelihood_ratio, counts[j], mean(j));
    }

    Weights weights(std::size_t column, Tally&) const override { return {total_, shares_[column], {}}; }

private:
    double mean(std::size_t column) const { return double(total_) * shares_[column]; }
    double term(std::size_t column, Count x) const override { return cell_term(ordering_, x, mean(column)); }

    std::vector<Range> first_row_windows() const override {
        double surprise = kTooRare;
        for (std::size_t j = 0; j < counts_.size(); ++j) surprise += poisson_surprise(counts_[j], mean(j));
        std::vector<Range> found;
        for (std::size_t j = 0; j < counts_.size(); ++j)
            found.push_back(
                points_under({0, total_}, counts_[j], surprise, [&](Count x) { return poisson_surprise(x, mean(j)); }));
        narrow(
            found, counts_, tolerance, [&](std::size_t j, Count x) { return term(j, x); },
            [&](std::size_t j) { return mean(j); });
        return found;
    }

    std::vector<double> shares_;
    Ordering ordering_;
    Count total_;
};

class Trend : public OneRow {
public:
    Trend(const Counts& events, const Counts& sizes, const std::vector<double>& scores, double excess)
        : scores_(scores) {
        observe(events, sizes);
        double size = std::abs(excess);
        for (std::size_t j = 0; j < sizes.size(); ++j) size += std::abs(scores[j]) * std::sqrt(double(sizes[j]));
        observed = excess, tolerance = tie_tolerance(8 * size);
        Counts cells = events;
        for (std::size_t j = 0; j < sizes.size(); ++j) cells.push_back(sizes[j] - events[j]);
        const Margins margins(cells.data(), 2, sizes.size());
        surprise_ = margins.statistic(Ordering::probability, cells.data());
        deviance = margins.statistic(Ordering::likelihood_ratio, cells.data());
    }

private:
    double term(std::size_t column, Count x) const override { return scores_[column] * double(x - counts_[column]); }

    std::vector<Range> first_row_windows() const override {
        std::vector<Range> found;
        for (Count size : columns)
            found.push_back(plausible(Hypergeometric(rows[0], size, rows[0] + rows[1]), surprise_));
        return found;
    }

    std::vector<double> scores_;
    double surprise_;
};

// A stratum's count is its first cell less the least that the cell can be.
class Strata : public OneRow {
public:
    Strata(const Count* cells, std::size_t strata, double log_odds_ratio) : tilt_(log_odds_ratio) {
        family = Family::conditioned;
        Counts counts, most;
        for (const Count* cell = cells; cell < cells + 4 * strata; cell += 4) {
            const Hypergeometric law(cell[0] + cell[1], cell[0] + cell[2], cell[0] + cell[1] + cell[2] + cell[3]);
            const Count mode =
                first_where({law.low, law.high - 1}, [&](Count k) { return std::log(law.up(k)) + tilt_ <= 0; });
            laws_.push_back(law), modes_.push_back(mode - law.low);
            counts.push_back(cell[0] - law.low), most.push_back(law.high - law.low);
        }
        observe(counts, most);
        double size = observed;
        for (std::size_t j = 0; j < strata; ++j) size += laws_[j].surprise(laws_[j].low + modes_[j]);
        tolerance = tie_tolerance(size), deviance = 2 * observed;
    }

    Weights weights(std::size_t column, Tally& tally) const override {
        Weights found{columns[column], 0, {}};
        const Range range = under(column, observed + kTooRare);
        tally.meter.store(8 * double(range.size()));
        found.surprise.tabulate(range, [&](Count x) { return tally.step(100), term(column, x); });
        return found;
    }

private:
    double term(std::size_t column, Count x) const override {
        const Hypergeometric& law = laws_[column];
        return law.surprise(law.low + x) - law.surprise(law.low + modes_[column]) - tilt_ * double(x - modes_[column]);
    }

    Range under(std::size_t column, double limit) const {
        return points_under({0, columns[column]}, modes_[column], limit, [&](Count x) { return term(column, x); });
    }

    std::vector<Range> first_row_windows() const override {
        std::vector<Range> found;
        for (std::size_t j = 0; j < columns.size(); ++j) found.push_back(under(j, observed + 4 * tolerance));
        return found;
    }

    double tilt_;
    std::vector<Hypergeometric> laws_;
    Counts modes_;
};

}  // namespace

std::unique_ptr<Problem> multinomial_problem(const Counts& counts, const std::vector<double>& shares,
                                             Ordering ordering) {
    return std::make_unique<Multinomial>(counts, shares, ordering);
}

std::unique_ptr<Problem> trend_problem(const Counts& events, const Counts& sizes, const std::vector<double>& scores,
                                       double excess) {
    return std::make_unique<Trend>(events, sizes, scores, excess);
}

std::unique_ptr<Problem> strata_problem(const Count* cells, std::size_t strata, double log_odds_ratio) {
    return std::make_unique<Strata>(cells, strata, log_odds_ratio);
}

}  // namespace crosstally
