// Random tables with given margins.
#pragma once

#include "control.hpp"
#include "margins.hpp"

namespace crosstally {

struct Draws {
    std::size_t count;
    std::uint64_t seed, stream;
    double* statistics;
};

// Fills in the statistics of tables drawn under independence. They do not depend on the number of threads.
void draw_tables(const Margins& margins, Ordering ordering, const Draws& draws, Control& control);

}  // namespace crosstally
