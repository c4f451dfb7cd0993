// The distribution of part of a statistic below a limit: how one is collected, stored and looked up.
#pragma once

#include <cstring>

#include "curve.hpp"
#include "meter.hpp"

namespace crosstally {

// A distribution is its values in increasing order, each with the mass at or above it. The last value is infinite, and
// stands for all those past the limit.
template <class Mass>
struct Step {
    double value;
    Mass tail;
};

template <class Mass>
using Distribution = std::vector<Step<Mass>>;

// Gathers values with their masses, and merges those that differ only by rounding.
template <class Mass>
class Collector {
public:
    static constexpr int kSteps = 6;

    explicit Collector(Tally& tally) : tally_(tally) {}

    void add(double value, Mass mass) {
        const double key = value + kRounder;
        std::size_t place = home(key);
        for (; slots_[place].value + kRounder != key; place = (place + 1) & mask_)
            if (slots_[place].value == kInfinity) return insert(place, value, mass);
        slots_[place].tail += mass;
    }

    // Adds the values of a distribution that stay under the limit when shifted, and returns the step after them.
    const Step<Mass>* add(const Step<Mass>* step, double shift, double limit, Mass weight) {
        for (const double room = limit - shift; step->value < room; ++step)
            add(step->value + shift, weight * (step->tail - step[1].tail));
        return step;
    }

    // Sorts what was gathered, and starts afresh. `beyond` is the mass past the limit.
    void finish(Mass beyond, Distribution<Mass>& steps) {
        const std::size_t size = used_.size();
        tally_.meter.need_scratch(kBytes * double(size)), tally_.step(60 + 30 * Count(size));
        steps.resize(size + 1);
        sort_into(steps);
        steps[size] = {kInfinity, beyond};
        for (std::size_t k = size; k-- > 0;) steps[k].tail += steps[k + 1].tail;
        used_.clear();
        if (16 * size < mask_ && mask_ > kFewestSlots) mask_ /= 2;
    }

private:
    // Adding this rounds a value to a multiple of 2^-33, far inside the tolerance for ties.
    static constexpr double kRounder = 0x1.8p19;
    static constexpr std::size_t kFewestSlots = 64;
    static constexpr double kBytes = 6 * sizeof(Step<Mass>) + 24;  // for each value, with its place in an Index

    std::size_t home(double key) const {
        std::uint64_t bits;
        std::memcpy(&bits, &key, sizeof bits);
        return std::size_t(bits * 0x9e3779b97f4a7c15 >> 32) & mask_;
    }

    void insert(std::size_t place, double value, Mass mass) {
        slots_[place] = {value, mass};
        used_.push_back(std::uint32_t(place));
        if (used_.size() * (mask_ < (1 << 16) ? 4 : 2) > mask_) grow();
    }

    void grow() {
        if (mask_ >> 30) throw OverLimit{};
        tally_.meter.need_scratch(kBytes * double(used_.size()));
        Distribution<Mass> held;
        held.reserve(used_.size());
        for (std::uint32_t place : used_) held.push_back(slots_[place]), slots_[place].value = kInfinity;
        used_.clear();
        mask_ = 2 * mask_ + 1;
        if (slots_.size() <= mask_) slots_ = {}, slots_.assign(mask_ + 1, {kInfinity, 0});
        for (const Step<Mass>& each : held) add(each.value, each.tail);
    }

    // A counting sort on the leading digits leaves little for the insertion sort, unless the values cluster.
    void sort_into(Distribution<Mass>& steps) {
        const std::size_t size = used_.size();
        double low = kInfinity, high = -kInfinity;
        for (std::uint32_t place : used_)
            low = std::min(low, slots_[place].value), high = std::max(high, slots_[place].value);
        const double scale = high > low ? double(2 * size) / (high - low) : 0;
        const auto bucket = [&](std::uint32_t place) {
            return std::size_t(Count((slots_[place].value - low) * scale));
        };
        ends_.assign(2 * size + 2, 0);
        std::uint32_t fullest = 0;
        for (std::uint32_t place : used_) fullest = std::max(fullest, ++ends_[bucket(place) + 1]);
        for (std::size_t k = 1; k < ends_.size(); ++k) ends_[k] += ends_[k - 1];
        for (std::uint32_t place : used_)
            steps[ends_[bucket(place)]++] = slots_[place], slots_[place].value = kInfinity;
        if (fullest > 32)
            for (std::size_t k = 0, start = 0; k < ends_.size(); start = ends_[k++])
                if (ends_[k] > start + 32)
                    std::sort(&steps[start], &steps[ends_[k]],
                              [](const auto& a, const auto& b) { return a.value < b.value; });
        for (std::size_t k = 1; k < size; ++k) {
            const Step<Mass> moving = steps[k];
            std::size_t place = k;
            for (; place > 0 && steps[place - 1].value > moving.value; --place) steps[place] = steps[place - 1];
            steps[place] = moving;
        }
    }

    Tally& tally_;
    std::size_t mask_ = kFewestSlots - 1;
    Distribution<Mass> slots_ = Distribution<Mass>(kFewestSlots, {kInfinity, 0});
    std::vector<std::uint32_t> used_, ends_;
};

// Given the distribution of one half, sums the mass with which values of the other half bring it to a threshold.
template <class Mass>
class Index {
public:
    static constexpr int kSteps = 3;

    Distribution<Mass> steps;
    Mass sum = 0;

    // Call this once `steps` is filled. Returns the value from which the other half reaches the threshold for sure.
    double start(double threshold) {
        const std::size_t size = steps.size() - 1, buckets = (size < (1 << 18) ? 6 : 2) * size;
        sum = 0;
        if (!size) return -kInfinity;
        const double low = steps[0].value, span = steps[size - 1].value - low;
        threshold_ = threshold, low_ = low, last_ = double(buckets), scale_ = span > 0 ? last_ / span : 0;
        steps.resize(size + 3, {kInfinity, 0});
        starts_.assign(buckets + 2, 0);
        for (std::size_t k = 0; k < size; ++k) ++starts_[bucket(steps[k].value) + 1];
        for (std::size_t k = 1; k < starts_.size(); ++k) starts_[k] += starts_[k - 1];
        return threshold - low;
    }

    void add(double value, Mass mass) { sum += mass * tail(threshold_ - value); }

    const Step<Mass>* add(const Step<Mass>* step, double shift, double limit, Mass weight) {
        const double room = limit - shift, needed = threshold_ - shift;
        Mass part = 0;
        for (; step->value < room; ++step) part += (step->tail - step[1].tail) * tail(needed - step->value);
        sum += weight * part;
        return step;
    }

private:
    std::size_t bucket(double value) const {
        return std::size_t(Count(std::min(std::max((value - low_) * scale_, 0.0), last_)));
    }

    // A bucket seldom holds more than two values, and those are passed without a branch.
    Mass tail(double value) const {
        const std::uint32_t* start = &starts_[bucket(value)];
        const Step<Mass>* step = &steps[*start];
        if (step[2].value < value) return tail_in_crowd(start, value);
        return step[(step[0].value < value) + (step[1].value < value)].tail;
    }

    [[gnu::noinline]] Mass tail_in_crowd(const std::uint32_t* start, double value) const {
        const auto under = [&](const Step<Mass>& step) { return step.value < value; };
        return std::partition_point(&steps[start[0]], &steps[start[1]], under)->tail;
    }

    std::vector<std::uint32_t> starts_;
    double threshold_ = 0, low_ = 0, scale_ = 0, last_ = 0;
};

}  // namespace crosstally
