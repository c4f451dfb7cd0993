// Which counts of a cell an exact test has to consider.
#pragma once

#include "curve.hpp"
#include "hypergeometric.hpp"

namespace crosstally {

// A p-value is at least the probability of the observed table. Counts rarer than that by this logarithm cannot matter.
constexpr double kTooRare = 45;

// The counts of a cell that are not too rare to matter.
inline Range plausible(const Hypergeometric& law, double observed_surprise) {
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

}  // namespace crosstally
