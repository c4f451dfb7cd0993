// The margins of a table, and the statistics of the tables that share them.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

#include "curve.hpp"

namespace crosstally {

inline Count sum_of(const Counts& counts) { return std::accumulate(counts.begin(), counts.end(), Count(0)); }

struct Margins {
    Counts rows, columns;
    Count total;

    Margins(const Count* cells, std::size_t height, std::size_t width) : rows(height), columns(width) {
        for (std::size_t i = 0; i < height; ++i)
            for (std::size_t j = 0; j < width; ++j) rows[i] += cells[i * width + j], columns[j] += cells[i * width + j];
        total = sum_of(rows);
    }

    double expected(std::size_t i, std::size_t j) const { return double(rows[i]) * double(columns[j]) / double(total); }

    // The statistic is the sum of the cells' terms, less this.
    double offset(Ordering ordering) const {
        if (ordering != Ordering::probability) return 0;
        double sum = -factorial_remainder(total);
        for (const Counts* margin : {&rows, &columns})
            for (Count each : *margin) sum += factorial_remainder(each);
        return sum;
    }

    double statistic(Ordering ordering, const Count* cells) const {
        long double sum = 0;
        for (std::size_t i = 0; i < rows.size(); ++i)
            for (std::size_t j = 0; j < columns.size(); ++j)
                if (rows[i] && columns[j]) sum += cell_term(ordering, cells[i * columns.size() + j], expected(i, j));
        return std::max(double(sum) - offset(ordering), 0.0);
    }

    // If at most two rows and two columns have counts, those as a 2 x 2 table. With only one of either, an empty table.
    std::optional<std::array<Count, 4>> as_two_by_two(const Count* cells) const {
        const auto filled = [](const Counts& totals) {
            return totals.size() - std::size_t(std::count(totals.begin(), totals.end(), 0));
        };
        std::array<Count, 4> found{};
        if (filled(rows) < 2 || filled(columns) < 2) return found;
        if (filled(rows) > 2 || filled(columns) > 2) return {};
        for (std::size_t k = 0, next = 0; next < 4; ++k)
            if (rows[k / columns.size()] && columns[k % columns.size()]) found[next++] = cells[k];
        return found;
    }
};

}  // namespace crosstally
