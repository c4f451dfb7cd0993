// Exact conditional tests of a 2 x 2 table.
#pragma once

#include "control.hpp"
#include "special.hpp"

namespace crosstally {

enum class Side { both, less, greater };

struct TwoByTwoTest {
    double log_pvalue, log_probability;
};

// `cells` is a, b, c, d, with a total of at most 2^53. The ordering matters only when both sides count.
TwoByTwoTest test_two_by_two(const Count* cells, Side side, Ordering ordering, bool mid_p, Pacer& pacer);

}  // namespace crosstally
