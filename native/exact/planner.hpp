// Chooses how to cut a problem in two, estimates the cost before paying it, and solves it if that is within the limit.
#pragma once

#include <optional>

#include "problem.hpp"

namespace crosstally {

struct Outcome {
    std::optional<double> log_tail;
    // If there is no tail, what it would cost; infinite where that is only known to be past the limit.
    Cost estimate;
    // All the work that was done, the planning included.
    double work = 0;
};

// The log tail, if the likeliest plan finds it within a few milliseconds and the limit.
std::optional<double> solve_if_small(const Problem& problem, bool strict, const Cost& limit, Control& control);

Outcome solve(const Problem& problem, bool strict, const Cost& limit, Control& control);

}  // namespace crosstally
