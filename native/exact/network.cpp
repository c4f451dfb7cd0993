#include "network.hpp"

#include <numeric>

#include "level.hpp"
#include "splitter.hpp"

namespace crosstally {
namespace {

// What one thread works with.
template <class Mass>
struct alignas(128) Worker {
    Worker(const Problem& solved, Meter& meter)
        : problem(solved), tally(meter), splitter(solved, tally), collector(tally) {}

    // Passes to the sink each value under the limit of the first `columns` columns of a half, which are those of the
    // level or one more. Returns the mass of the other values.
    template <class Sink>
    Mass pour(const Half& half, const Level<Mass>& level, std::size_t columns, const Count* totals, double limit,
              Mass weight, Sink& sink) {
        Mass beyond = 0;
        const auto pour_stored = [&](std::uint64_t key, double shift, Mass mass) {
            const Step<Mass>*first = level.find(key), *end = sink.add(first, shift, limit, mass);
            beyond += mass * end->tail;
            tally.step(30 + Sink::kSteps * (end - first));
        };
        if (columns == 1) {
            const double value = half.first[0].bound(problem, totals);
            return value < limit ? (sink.add(value, weight), beyond) : weight;
        }
        if (columns == level.columns) return pour_stored(key_of(problem, totals), 0, weight), beyond;
        const auto split = [&](auto visit) {
            return splitter.split(*half.columns[columns - 1], half.first[columns - 2], half.first[columns - 1].weights,
                                  totals, limit, weight, visit);
        };
        if (columns == 2)
            return split([&](const Sums& sums, Mass mass) { sink.add(sums.bound, mass), tally.step(Sink::kSteps); });
        const Mass pruned = split([&](const Sums& sums, Mass mass) { pour_stored(sums.key, sums.value, mass); });
        return pruned + beyond;
    }

    const Problem& problem;
    Tally tally;
    Splitter<Mass> splitter;
    Collector<Mass> collector;
    Index<Mass> index;
};

template <class Mass>
class Search {
public:
    Search(const Network& network, double threshold, int threads, Meter& meter)
        : problem_(network.problem),
          halves_(network.halves),
          meeting_(network.meeting),
          height_(problem_.rows.size()),
          threshold_(threshold),
          meter_(meter) {
        for (int k = 0; k < threads; ++k) workers_.push_back(std::make_unique<Worker<Mass>>(problem_, meter));
        list_middles();
        build(halves_.left, halves_.left.columns.size() - 1, left_);
        build(halves_.right, halves_.right.columns.size() - (meeting_ == Meeting::stream_right), right_);
    }

    double log_tail() {
        std::vector<Mass> parts(groups_.size());
        for_each(groups_.size(),
                 [&](std::size_t group, Worker<Mass>& worker) { parts[group] = meet(groups_[group], worker); });
        return std::min(to_log(std::accumulate(parts.rbegin(), parts.rend(), beyond_)), 0.0);
    }

    // The groups are in order of their room, which decides their cost, so an even sample of them is a stratified one.
    double rehearse() {
        const std::size_t count = groups_.size(), sample = std::min(count, std::clamp<std::size_t>(count / 16, 6, 64));
        const double before = meter_.used().work;
        for_each(sample, [&](std::size_t k, Worker<Mass>& worker) {
            meet(groups_[(2 * k + 1) * count / (2 * sample)], worker);
        });
        return sample ? (meter_.used().work - before) * (double(count) / double(sample) - 1) : 0;
    }

private:
    // Row totals of the left half. A group is those that are the same but for their order.
    struct Middle {
        std::uint64_t key;
        std::size_t place;
        double right_bound;
        Mass mass;
    };

    struct Group {
        std::size_t begin, end;
        double left_bound, right_bound;
    };

    template <class Task>
    void for_each(std::size_t count, Task task) {
        meter_.control().for_each(count, int(workers_.size()),
                                  [&](std::size_t index, int worker) { task(index, *workers_[worker]); });
        for (auto& worker : workers_) worker->tally.settle();
    }

    void list_middles() {
        Worker<Mass>& worker = *workers_[0];
        const Block &left = halves_.left.whole(), &right = halves_.right.whole();
        const double bytes = 2 * double(sizeof(Middle) + 8 * height_) + sizeof(Group);
        beyond_ = worker.splitter.split(
            left, right, halves_.table, problem_.rows.data(), threshold_, 1, [&](const Sums& sums, Mass mass) {
                meter_.store(bytes), worker.tally.step(150);
                const std::size_t place = totals_.size();
                totals_.resize(place + height_);
                worker.splitter.read_counts(&totals_[place]);
                middles_.push_back({key_of(problem_, &totals_[place]), place, sums.bound - sums.value, mass});
            });
        std::sort(middles_.begin(), middles_.end(),
                  [](const Middle& a, const Middle& b) { return a.key != b.key ? a.key < b.key : a.place < b.place; });
        for (std::size_t k = 0; k < middles_.size(); ++k) {
            if (k == 0 || middles_[k].key != middles_[k - 1].key)
                groups_.push_back({k, k, left.bound(problem_, &totals_[middles_[k].place]), kInfinity});
            groups_.back().end = k + 1,
            groups_.back().right_bound = std::min(groups_.back().right_bound, middles_[k].right_bound);
        }
        meter_.control().check();
        // The dearest first, so that the threads finish together.
        std::stable_sort(groups_.begin(), groups_.end(), [](const Group& a, const Group& b) {
            return a.left_bound + a.right_bound < b.left_bound + b.right_bound;
        });
        worker.tally.settle();
    }

    void build(const Half& half, std::size_t columns, Level<Mass>& level) {
        while (level.columns < columns) {
            const Nodes nodes(problem_, half.first[level.columns], half.others[level.columns], threshold_,
                              workers_[0]->tally);
            Level<Mass> next;
            next.columns = level.columns + 1;
            const auto bytes = [](const Distribution<Mass>& steps) {
                return double(steps.size() * sizeof(Step<Mass>) + 120);
            };
            next.distributions.resize(nodes.limits.size());
            for_each(nodes.limits.size(), [&](std::size_t node, Worker<Mass>& worker) {
                const Mass beyond = worker.pour(half, level, next.columns, &nodes.totals[node * height_],
                                                nodes.limits[node], 1, worker.collector);
                worker.collector.finish(beyond, next.distributions[node]);
                meter_.store(bytes(next.distributions[node])),
                    worker.tally.step(100 + 6 * Count(next.distributions[node].size()));
            });
            for (const auto& steps : next.distributions) next.bytes += bytes(steps);
            next.index(problem_, nodes.totals);
            meter_.release(level.bytes);
            level = std::move(next);
        }
    }

    // The probability that the left totals are in the group and the statistic reaches the threshold.
    Mass meet(const Group& group, Worker<Mass>& worker) const {
        Counts totals(height_);
        const auto pour_left = [&](double limit, auto& sink) {
            std::copy_n(&totals_[middles_[group.begin].place], height_, totals.begin());
            for (std::size_t i = 1; i < height_; ++i)
                for (std::size_t k = i;
                     k > 0 && problem_.kinds[k - 1] == problem_.kinds[k] && totals[k - 1] > totals[k]; --k)
                    std::swap(totals[k - 1], totals[k]);
            return worker.pour(halves_.left, left_, halves_.left.columns.size(), totals.data(), limit, 1, sink);
        };
        const auto pour_right = [&](double limit, auto& sink) {
            Mass beyond = 0;
            for (std::size_t k = group.begin; k < group.end; ++k) {
                for (std::size_t i = 0; i < height_; ++i) totals[i] = problem_.rows[i] - totals_[middles_[k].place + i];
                beyond += worker.pour(halves_.right, right_, halves_.right.columns.size(), totals.data(), limit,
                                      middles_[k].mass, sink);
                worker.tally.step(40);
            }
            return beyond;
        };
        Index<Mass>& index = worker.index;
        const bool right_first = meeting_ == Meeting::stream_left;
        worker.collector.finish(right_first ? pour_right(threshold_ - group.left_bound, worker.collector)
                                            : pour_left(threshold_ - group.right_bound, worker.collector),
                                index.steps);
        const double limit = index.start(threshold_);
        worker.tally.step(100 + 6 * Count(index.steps.size()));
        const Mass beyond = right_first ? pour_left(limit, index) : pour_right(limit, index);
        return index.sum + beyond * index.steps[0].tail;
    }

    const Problem& problem_;
    const Halves& halves_;
    Meeting meeting_;
    std::size_t height_;
    double threshold_;
    Meter& meter_;
    std::vector<std::unique_ptr<Worker<Mass>>> workers_;
    Level<Mass> left_, right_;
    Counts totals_;
    std::vector<Middle> middles_;
    std::vector<Group> groups_;
    Mass beyond_ = 0;  // the mass of the left totals that are sure to reach the threshold
};

}  // namespace

double Network::log_tail(double threshold, bool wide, int threads, Meter& meter) const {
    if (wide) return Search<Wide>(*this, threshold, threads, meter).log_tail();
    return Search<double>(*this, threshold, threads, meter).log_tail();
}

double Network::rehearse(double threshold, int threads, Meter& meter) const {
    return Search<double>(*this, threshold, threads, meter).rehearse();
}

double Network::floor(Tally& tally) const {
    Choices choices(problem, tally);
    choices.prepare(halves.left.whole(), halves.right.whole(), problem.rows.data(), false);
    return choices[0].onward.at(halves.left.whole().weights.total);
}

}  // namespace crosstally
