// The exact tail of a problem, by meeting in the middle.
//
// Given the row totals of the left half of the columns, the two halves are independent. A half's distribution is built
// from those of one column fewer, and only below the value at which the threshold is reached whatever the rest holds.
#pragma once

#include "blocks.hpp"

namespace crosstally {

// For each set of left totals, one half is sorted and indexed, and the values of the other are looked up as they come.
enum class Meeting {
    stream_right,  // the right half is enumerated anew each time: the least memory
    store_right,   // its distributions are built first, which pays where many values or totals coincide
    stream_left,   // the stored right halves are mixed and indexed, so that a larger left half is never sorted
};

struct Network {
    const Problem& problem;
    const Halves& halves;
    Meeting meeting;

    // `wide` keeps tails that a double cannot, at several times the cost.
    double log_tail(double threshold, bool wide, int threads, Meter& meter) const;

    // Stores what `log_tail` would, but meets at only a sample of the totals. Returns the work that it skipped.
    double rehearse(double threshold, int threads, Meter& meter) const;

    // No table has a smaller statistic.
    double floor(Tally& tally) const;
};

}  // namespace crosstally
