// Functions tabulated on a run of whole numbers.
#pragma once

#include <algorithm>
#include <vector>

#include "special.hpp"

namespace crosstally {

using Counts = std::vector<Count>;

struct Range {
    Count low, high;

    Count size() const { return std::max<Count>(high - low + 1, 0); }
    bool holds(Count x) const { return low <= x && x <= high; }
    Range within(Range other) const { return {std::max(low, other.low), std::min(high, other.high)}; }
};

struct Curve {
    Count low = 0;
    std::vector<double> values;

    Range range() const { return {low, low + Count(values.size()) - 1}; }
    double operator[](Count x) const { return values[std::size_t(x - low)]; }
    double at(Count x) const { return range().holds(x) ? (*this)[x] : kInfinity; }

    template <class Function>
    void tabulate(Range points, Function function) {
        low = points.low;
        values.resize(std::size_t(points.size()));
        for (std::size_t k = 0; k < values.size(); ++k) values[k] = function(low + Count(k));
    }
};

// The least a(x) + b(total - x) for each total up to `most`, and that x. Both curves are convex, so their slopes merge.
inline void min_plus(const Curve& a, const Curve& b, Count most, Curve& least, Counts* best = nullptr) {
    const Range first = a.range(), second = b.range();
    const Range totals{first.low + second.low,
                       first.size() && second.size() ? std::min(first.high + second.high, most) : -1};
    if (best) best->resize(std::size_t(totals.size()));
    Count x = first.low, y = second.low;
    least.tabulate(totals, [&](Count total) {
        if (total > totals.low) {
            const bool in_first = y == second.high || (x < first.high && a[x + 1] - a[x] < b[y + 1] - b[y]);
            x += in_first, y += !in_first;
        }
        if (best) (*best)[std::size_t(total - totals.low)] = x;
        return a[x] + b[y];
    });
}

// The first point of the range from which a condition holds, or the one after the range.
template <class Condition>
Count first_where(Range range, Condition holds) {
    Count low = range.low, high = range.high + 1;
    while (low < high) {
        const Count middle = low + (high - low) / 2;
        if (holds(middle)) high = middle;
        else low = middle + 1;
    }
    return low;
}

// Where a convex function is least.
template <class Function>
Count lowest_point(Range range, Function function) {
    return first_where({range.low, range.high - 1}, [&](Count x) { return function(x + 1) >= function(x); });
}

// The points at which a convex function is under a limit, given one at which it is.
template <class Function>
Range points_under(Range range, Count inside, double limit, Function function) {
    return {first_where({range.low, inside - 1}, [&](Count x) { return function(x) < limit; }),
            first_where({inside + 1, range.high}, [&](Count x) { return function(x) >= limit; }) - 1};
}

}  // namespace crosstally
