// Random tables of a problem. What is drawn does not depend on the number of threads.
#pragma once

#include "problem.hpp"

namespace crosstally {

struct Draws {
    std::size_t count;
    std::uint64_t seed, stream;
    // Out: each table's statistic less the observed one.
    double* excess;
};

// Draws from the null law. Like the next, it returns the work of one draw, and throws OverLimit if the law cannot be
// tabulated.
double draw_tables(const Problem& problem, const Draws& draws, const Cost& limit, Control& control);

// Importance sampling, from the null laws of the cells raised to `power`. Each exp(log_tails) is an unbiased estimate
// of the tail. The last free cell is summed over rather than drawn; `excess` has the least statistic that it allows.
double draw_weighted(const Problem& problem, bool strict, double power, const Draws& draws, double* log_tails,
                     const Cost& limit, Control& control);

}  // namespace crosstally
