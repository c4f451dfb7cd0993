#include "problem.hpp"

#include "margins.hpp"

namespace crosstally {
namespace {

// A p-value is at least the probability of the observed table. Counts rarer than that by this logarithm cannot matter.
constexpr double kTooRare = 45;

// The counts of a cell that are not too rare to matter.
Range plausible(const Hypergeometric& law, double observed_surprise) {
    if (law.total <= 64) return {law.low, law.high};
    return points_under({law.low, law.high}, law.mode(), observed_surprise + kTooRare,
                        [&](Count x) { return -law.log_mass(x); });
}

// Where each cell's term leaves room for the least terms of all the others. `centre` is within 1 of a term's least
// point.
template <class Term, class Centre>
void narrow(std::vector<Range>& windows, const Counts& observed, double tolerance, Term term, Centre centre) {
    Counts lowest(observed.size());
    double slack = 2 * tolerance;
    for (std::size_t k = 0; k < observed.size(); ++k) {
        const Count near = std::clamp(Count(centre(k)), windows[k].low, windows[k].high);
        lowest[k] = lowest_point(windows[k].within({near - 1, near + 1}), [&](Count x) { return term(k, x); });
        slack += term(k, observed[k]) - term(k, lowest[k]);
    }
    for (std::size_t k = 0; k < observed.size(); ++k)
        windows[k] = points_under(windows[k], lowest[k], term(k, lowest[k]) + slack * (1 + 1e-9),
                                  [&](Count x) { return term(k, x); });
}

class Independence : public Problem {
public:
    // Row i and column j are at cells[down[i] + across[j]].
    Independence(const Count* cells, const std::vector<std::size_t>& down, const std::vector<std::size_t>& across,
                 Ordering ordering)
        : ordering_(ordering) {
        for (std::size_t i : down)
            for (std::size_t j : across) cells_.push_back(cells[i + j]);
        const Margins margins(cells_.data(), down.size(), across.size());
        rows = margins.rows, columns = margins.columns, total_ = margins.total;
        sort_into_kinds();
        // The slope of log x! is near log(x + 1/2), so this share balances the rows best.
        const double extra = ordering == Ordering::probability ? double(rows.size()) / 2 : 0;
        for (Count column : columns)
            shares_.push_back((double(column) + extra) / (double(total_) + extra * double(columns.size())));
        long double sum = 0;
        for (std::size_t k = 0; k < cells_.size(); ++k) sum += term(k / columns.size(), k % columns.size(), cells_[k]);
        observed = double(sum), tolerance = tie_tolerance(observed);
        deviance = margins.statistic(Ordering::likelihood_ratio, cells_.data());
    }

    double term(std::size_t row, std::size_t column, Count x) const override {
        return cell_term(ordering_, x, references_[row] * shares_[column]);
    }

    std::vector<Range> windows() const override {
        const double surprise =
            Margins(cells_.data(), rows.size(), columns.size()).statistic(Ordering::probability, cells_.data());
        std::vector<Range> found;
        std::vector<double> expected;
        for (Count row : rows)
            for (Count column : columns) {
                const Hypergeometric law(row, column, total_);
                found.push_back(plausible(law, surprise)), expected.push_back(law.mean());
            }
        const auto centred = [&](std::size_t k, Count x) { return cell_term(ordering_, x, expected[k]); };
        if (total_ > 64) narrow(found, cells_, tolerance, centred, [&](std::size_t k) { return expected[k]; });
        return found;
    }

    std::unique_ptr<Problem> transposed() const override {
        if (rows.size() != columns.size() || rows == columns) return nullptr;
        std::vector<std::size_t> down(rows.size()), across(rows.size());
        for (std::size_t k = 0; k < rows.size(); ++k) down[k] = k, across[k] = k * rows.size();
        return std::make_unique<Independence>(cells_.data(), down, across, ordering_);
    }

private:
    // Expected counts in any product form change G2 and the log probability by a constant, so rows can share theirs.
    // That pays where their partial totals overlap. X2 allows it only for equal totals.
    void sort_into_kinds() {
        for (std::size_t first = 0, end = 1; first < rows.size(); first = end++) {
            const auto reach = [&](Count total) {
                return ordering_ == Ordering::pearson ? 0 : 8 * std::sqrt(double(total));
            };
            while (end < rows.size() && double(rows[end] - rows[end - 1]) <= reach(rows[end])) ++end;
            const Count sum = std::accumulate(rows.begin() + first, rows.begin() + end, Count(0));
            kinds.resize(end, kinds.empty() ? 0 : kinds.back() + 1);
            references_.resize(end, double(sum) / double(end - first));
        }
    }

    Ordering ordering_;
    Counts cells_;
    Count total_;
    std::vector<double> references_, shares_;
};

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

// The offsets of the levels that are not empty, in increasing order of total.
std::vector<std::size_t> offsets_by_total(const Counts& totals, std::size_t stride) {
    std::vector<std::size_t> order;
    for (std::size_t k = 0; k < totals.size(); ++k)
        if (totals[k]) order.push_back(k);
    std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return totals[a] < totals[b]; });
    for (std::size_t& each : order) each *= stride;
    return order;
}

}  // namespace

Weights Problem::join(const Weights& first, const Weights& second, Tally& tally) const {
    Weights both{first.total + second.total, first.share + second.share, {}};
    if (family != Family::conditioned) return both;
    const Range a = first.surprise.range(), b = second.surprise.range();
    tally.meter.store(8 * double(a.size() + b.size()));
    both.surprise.tabulate({a.low + b.low, a.high + b.high}, [&](Count total) {
        const Conditioned law(first.surprise, second.surprise, total, 0);
        const Count mode = law.mode();
        // Each ratio of this law costs an exponential.
        struct {
            Tally& tally;
            void step(int steps) { tally.step(4 * steps); }
        } dearer{tally};
        return law.surprise(mode) - std::log1p(mass_beyond(law, mode, -1, dearer) + mass_beyond(law, mode, 1, dearer));
    });
    return both;
}

std::unique_ptr<Problem> table_problem(const Count* cells, std::size_t height, std::size_t width, Ordering ordering) {
    // The rows are the shorter side, and the order of the levels is forgotten: transposing or permuting changes
    // nothing.
    const Margins margins(cells, height, width);
    auto down = offsets_by_total(margins.rows, width), across = offsets_by_total(margins.columns, 1);
    bool turn = down.size() > across.size();
    for (std::size_t k = 0; down.size() == across.size() && k < down.size(); ++k) {
        const Count row = margins.rows[down[k] / width], column = margins.columns[across[k]];
        if (row == column) continue;
        turn = row < column;
        break;
    }
    if (turn) down.swap(across);
    return std::make_unique<Independence>(cells, down, across, ordering);
}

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
