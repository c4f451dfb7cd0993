// The problem of independence in a two-way table.
#include "margins.hpp"
#include "problem.hpp"
#include "windows.hpp"

namespace crosstally {
namespace {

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

}  // namespace crosstally
