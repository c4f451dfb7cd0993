// The margins of a table, and the statistics of the tables that share them.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "special.hpp"

namespace crosstally {

using Counts = std::vector<Count>;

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

    // Without empty levels, sorted, and with the rows the shorter side: the same for a transposed or permuted table.
    Margins canonical() const {
        Margins result = *this;
        for (Counts* margin : {&result.rows, &result.columns}) {
            margin->erase(std::remove(margin->begin(), margin->end(), 0), margin->end());
            std::sort(margin->begin(), margin->end());
        }
        const auto height = result.rows.size(), width = result.columns.size();
        if (height > width || (height == width && result.rows > result.columns)) result.rows.swap(result.columns);
        return result;
    }
};

}  // namespace crosstally
