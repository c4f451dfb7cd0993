// The law of the first cell of a 2 x 2 table, given its margins.
#pragma once

#include <algorithm>
#include <vector>

#include "special.hpp"

namespace crosstally {

// The table at k is [[k, row - k], [column - k, offset + k]].
struct Hypergeometric {
    // Up to this total a sum of tabulated log-factorials is good to 1e-12.
    static constexpr Count kSmall = 512;

    Count row, column, total, offset, low, high;

    Hypergeometric(Count row_total, Count column_total, Count n)
        : row(row_total),
          column(column_total),
          total(n),
          offset(n - row - column),
          low(std::max<Count>(0, -offset)),
          high(std::min(row, column)) {}

    double mean() const { return double(row) * double(column) / double(total); }

    double variance() const {
        const double n = double(total);
        return mean() * double(total - row) * double(total - column) / (n * (n - 1));
    }

    Count mode() const {
        Count k = std::clamp(Count(double(row + 1) * double(column + 1) / double(total + 2)), low, high);
        if (total > (Count(1) << 26)) {  // The product above was rounded.
            while (k < high && up(k) > 1) ++k;
            while (k > low && down(k) > 1) --k;
        }
        return k;
    }

    // P(k + 1) / P(k) and P(k - 1) / P(k); each is 0 at its end of the support.
    double up(Count k) const { return double(row - k) * double(column - k) / (double(k + 1) * double(offset + k + 1)); }
    double down(Count k) const {
        return double(k) * double(offset + k) / (double(row - k + 1) * double(column - k + 1));
    }

    // k less its mean, from a determinant whose rounding error is recovered (Kahan).
    double gap(Count k) const {
        const double a = double(k), b = double(row - k), c = double(column - k), d = double(offset + k), bc = b * c;
        const double determinant = total < (Count(1) << 26) ? a * d - bc : std::fma(a, d, -bc) - std::fma(b, c, -bc);
        return determinant / double(total);
    }

    double pearson(Count k) const {
        const double difference = gap(k), n = double(total);
        return difference * difference * n * n / (mean() * double(total - row) * double(total - column));
    }

    double half_g2(Count k) const {
        const double difference = gap(k), left = double(column) / double(total);
        const double right = double(total - column) / double(total), top = double(row), bottom = double(total - row);
        return half_deviance(double(k), top * left, difference) +
               half_deviance(double(row - k), top * right, -difference) +
               half_deviance(double(column - k), bottom * left, -difference) +
               half_deviance(double(offset + k), bottom * right, difference);
    }

    // log P(k) is log_constant() - surprise(k).
    double log_constant() const {
        if (total <= kSmall) return over_margins([](Count x) { return kFactorials.log_factorial[x]; });
        return over_margins(factorial_remainder);
    }

    double surprise(Count k) const {
        if (total <= kSmall) return over_cells(k, [](Count x) { return kFactorials.log_factorial[x]; });
        return half_g2(k) + over_cells(k, factorial_remainder);
    }

    double log_mass(Count k) const { return low == high ? 0 : log_constant() - surprise(k); }

    // Quicker, and good to 1e-10, which is enough to draw by.
    double rough_log_mass(Count k) const {
        const auto log_factorial = [](Count x) { return kFactorials.log_factorial[x]; };
        return total < kTabulated ? over_margins(log_factorial) - over_cells(k, log_factorial) : log_mass(k);
    }

    template <class Term>
    double over_margins(Term term) const {
        return (term(row) + term(total - row)) + (term(column) + term(total - column)) - term(total);
    }

    template <class Term>
    double over_cells(Count k, Term term) const {
        return (term(k) + term(offset + k)) + (term(row - k) + term(column - k));
    }
};

// Row n of Pascal's triangle, for n up to Hypergeometric::kSmall.
inline const double* choose_from(Count n) {
    static const std::vector<double> triangle = [] {
        std::vector<double> rows{1};
        rows.reserve((Hypergeometric::kSmall + 1) * (Hypergeometric::kSmall + 2) / 2);
        for (std::size_t size = 1; size <= Hypergeometric::kSmall; ++size)
            for (std::size_t k = 0, above = rows.size() - size; k <= size; ++k)
                rows.push_back(k == 0 || k == size ? 1 : rows[above + k - 1] + rows[above + k]);
        return rows;
    }();
    return triangle.data() + n * (n + 1) / 2;
}

}  // namespace crosstally
