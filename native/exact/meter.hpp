// The count of an exact test's work and memory, which stops it at a limit. Neither depends on the threads or a clock.
#pragma once

#include "control.hpp"

namespace crosstally {

struct Cost {
    double work = 0;     // in steps of about a nanosecond
    double stored = 0;   // bytes that the threads share, at their peak
    double scratch = 0;  // bytes that one thread needs for itself

    bool within(const Cost& limit) const {
        return work <= limit.work && stored <= limit.stored && scratch <= limit.scratch;
    }
};

struct OverLimit {};

class Meter {
public:
    // Progress is shown as a share of `expected_work`, if there is one.
    Meter(Control& control, const Cost& limit, double expected_work = 0)
        : control_(control), limit_(limit), expected_work_(expected_work) {}

    Control& control() const { return control_; }
    double stored() const { return double(stored_); }
    Cost used() const { return {double(work_), double(peak_), double(scratch_)}; }

    void spend(std::int64_t steps) {
        const double work = double(work_ += steps);
        if (work > limit_.work) throw OverLimit{};
        if (expected_work_ > 0) control_.set_progress(std::min(work / expected_work_, 0.99));
        control_.check();
    }

    // Call these before allocating.
    void store(double bytes) {
        if (bytes > limit_.stored || double(raise(peak_, stored_ += std::int64_t(bytes))) > limit_.stored)
            throw OverLimit{};
    }
    void release(double bytes) { stored_ -= std::int64_t(bytes); }
    void need_scratch(double bytes) {
        if (bytes > limit_.scratch) throw OverLimit{};
        raise(scratch_, std::int64_t(bytes));
    }

private:
    static std::int64_t raise(std::atomic<std::int64_t>& peak, std::int64_t value) {
        for (std::int64_t seen = peak; seen < value && !peak.compare_exchange_weak(seen, value);) {
        }
        return value;
    }

    Control& control_;
    Cost limit_;
    double expected_work_;
    std::atomic<std::int64_t> work_{0}, stored_{0}, peak_{0}, scratch_{0};
};

// One thread's steps, passed on to the meter in batches.
class Tally {
public:
    explicit Tally(Meter& shared) : meter(shared) {}

    void step(std::int64_t steps) {
        if ((steps_ += steps) >= (1 << 17)) settle();
    }

    void settle() {
        const std::int64_t steps = steps_;
        steps_ = 0;
        meter.spend(steps);
    }

    Meter& meter;

private:
    std::int64_t steps_ = 0;
};

}  // namespace crosstally
