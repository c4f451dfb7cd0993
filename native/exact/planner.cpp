// No formula tells how many values will merge, so plans are rehearsed: run with the threshold lowered, which shrinks
// the work as a power of the room between the least statistic and the threshold. The rehearsals grow, the dearer plans
// drop out, and the last two rehearsals of the best give the power with which to extrapolate.
#include "planner.hpp"

#include <numeric>

#include "network.hpp"

namespace crosstally {
namespace {

constexpr double kSmallWork = 4e6;
constexpr double kOverrun = 1.5;  // Work that was estimated within the limit is given up at this multiple of it.
constexpr double kWideSlowdown = 4;
constexpr double kLogUnderflow = -600;
constexpr std::size_t kMostRows = 256;  // The search recurses once for each.
constexpr Cost kUnknown{kInfinity, 0, 0};

// A problem with its columns tabulated, in one orientation.
struct Layout {
    Layout(const Problem& solved, Meter& meter) : problem(solved) {
        Tally tally(meter);
        columns = column_blocks(problem, tally);
        tally.settle();
        for (const Block& column : columns) {
            double size = 0;
            for (const Curve& curve : column.least) size += std::log(double(curve.values.size()));
            sizes.push_back(size);
        }
        order.resize(columns.size());
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return sizes[a] < sizes[b]; });
    }

    const Problem& problem;
    std::vector<Block> columns;
    std::vector<double> sizes;
    std::vector<std::size_t> order;
};

struct Plan {
    const Layout* layout;
    bool large_left;  // whether the left half has the largest columns or the smallest
    std::size_t split;
    Meeting meeting;

    // The last rehearsal: its share of the room, its cost with and without what it skipped, and the cost of starting.
    double share = 0, done = 0, start = 0;
    Cost cost{}, power{};

    template <class Use>
    auto with_network(Meter& meter, Use use) const {
        std::vector<std::size_t> order = layout->order;
        if (large_left) std::rotate(order.begin(), order.end() - std::ptrdiff_t(split), order.end());
        Tally tally(meter);
        const Halves halves(layout->problem, layout->columns, order, split, tally);
        tally.settle();
        return use(Network{layout->problem, halves, meeting});
    }

    Cost estimate() const {
        const auto grown = [&](double amount, double by) { return amount * std::pow(share, -by); };
        return {start + grown(cost.work - start, power.work), grown(cost.stored, power.stored),
                grown(cost.scratch, power.scratch)};
    }
};

// The plans with halves of about the same size, the likeliest first.
void add_plans(const Layout& layout, std::vector<Plan>& plans) {
    const std::size_t width = layout.order.size();
    const double total = std::accumulate(layout.sizes.begin(), layout.sizes.end(), 0.0);
    for (const bool large_left : {false, true}) {
        const auto size = [&](std::size_t k) { return layout.sizes[layout.order[large_left ? width - 1 - k : k]]; };
        std::size_t even = 1;
        double left = size(0);
        while (even + 1 < width && left + size(even) / 2 <= total / 2) left += size(even++);
        const auto add = [&](std::size_t split, Meeting meeting) {
            const bool same_as_another = meeting == Meeting::store_right && split + 1 == width;
            if (split > 0 && split < width && !same_as_another) plans.push_back({&layout, large_left, split, meeting});
        };
        if (2 * even > width && layout.problem.rows.size() > 2)
            add(even, Meeting::stream_left), add(even, Meeting::stream_right);
        else add(even, Meeting::stream_right), add(even, Meeting::stream_left);
        add(even, Meeting::store_right), add(even + 1, Meeting::stream_left), add(even - 1, Meeting::stream_right);
        if (layout.problem.rows.size() == 2) add(even + 1, Meeting::stream_right);
    }
}

// A tail is rarely much under exp(-G2 / 2). If this guess is wrong, the tail is computed again.
bool looks_wide(const Problem& problem) { return -problem.deviance / 2 < kLogUnderflow - 2 * problem.df(); }

double log_tail(const Plan& plan, bool strict, int threads, Meter& meter) {
    const Problem& problem = plan.layout->problem;
    return plan.with_network(meter, [&](const Network& network) {
        const double stored = meter.stored();
        if (!looks_wide(problem)) {
            const double found = network.log_tail(problem.threshold(strict), false, threads, meter);
            if (found > kLogUnderflow) return found;
            meter.release(meter.stored() - stored);
        }
        return network.log_tail(problem.threshold(strict), true, threads, meter);
    });
}

// As many threads as the memory allows, if each needs this much.
int threads_for(double scratch, const Cost& limit, const Control& control) {
    return int(std::clamp(limit.scratch / (scratch + 1), 1.0, double(control.threads())));
}

class Planner {
public:
    Planner(const Problem& problem, bool strict, const Cost& limit, Control& control)
        : strict_(strict),
          limit_(limit),
          control_(control),
          turned_(problem.transposed()),
          budget_(std::max(limit.work / 100, std::min(limit.work / 6, 8e8))) {
        for (const Problem* each : {&problem, static_cast<const Problem*>(turned_.get())}) {
            if (!each) continue;
            Meter meter(control, {limit.work / 2, limit.stored / 4, limit.scratch});
            add_plans(*layouts_.emplace_back(std::make_unique<Layout>(*each, meter)), plans_);
            spent += meter.used().work, limit_.stored -= meter.used().stored;
        }
    }

    // The best plan, if the rehearsals went far enough to tell its cost.
    const Plan* choose() {
        double share = 1. / 32, target = 1e6, least_cost = kInfinity;
        bool telling = false;
        for (int failures = 0; spent < budget_;) {
            if (!rehearse(plans_[0], share, 10 * target)) {
                // Growth is steeper than was thought, or the mere start is dear.
                if (++failures % 4 == 0) std::rotate(plans_.begin(), plans_.begin() + 1, plans_.end());
                if (started_) share = reached_ ? std::sqrt(reached_ * share) : share / 4;
                target *= started_ ? 2 : 4;
                continue;
            }
            reached_ = share, least_cost = std::min(least_cost, plans_[0].cost.work);
            // Until a rehearsal is far dearer than the first, it shows the overheads of a plan and not its growth.
            const Plan& best = plans_[0];
            telling = share == 1 || best.cost.work > (share > 0.3 ? 2 : 20) * least_cost;
            if (share == 1 ||
                (telling && best.done > std::min(budget_ / 80, std::max(1e6, best.estimate().work / 1000)))) {
                const bool hopeless =
                    best.done > 1e7 && best.estimate().work > 100 * limit_.work && best.cost.work > limit_.work / 300;
                if (hopeless) break;
                compare_rivals(share);
                const double work = plans_[0].estimate().work;
                if (share == 1 || (spent > work / 12 && share > 0.4 && work < limit_.work / 4)) break;
            }
            const double done = plans_[0].done;
            target = std::min(std::max(4 * done, 5e5), (budget_ - spent) / 1.2);
            if (target < 1.5 * done) break;
            share = std::min(
                1.0, share * std::clamp(std::pow(target / done, 1 / std::max(plans_[0].power.work, 1.0)), 1.05, 3.0));
            if (share > 0.93) share = 1;
        }
        const auto rehearsed = std::max_element(plans_.begin(), plans_.end(),
                                                [](const Plan& a, const Plan& b) { return a.share < b.share; });
        return telling && rehearsed->share ? &*rehearsed : nullptr;
    }

    const Cost& limit() const { return limit_; }

    double spent = 0;

private:
    bool rehearse(Plan& plan, double share, double most) {
        most = std::min(most, 2 * budget_ - spent);
        Meter meter(control_, {most, limit_.stored, limit_.scratch});
        const int threads =
            plans_[0].done < kSmallWork / 2 ? 1 : threads_for(8 * plans_[0].cost.scratch, limit_, control_);
        try {
            double start = 0;
            started_ = false;
            const double skipped = plan.with_network(meter, [&](const Network& network) {
                Tally tally(meter);
                const double threshold = network.problem.threshold(strict_),
                             room = std::max(threshold - network.floor(tally), 0.0);
                start = meter.used().work, started_ = true;
                return network.rehearse(threshold - (1 - share) * room, threads, meter);
            });
            const Cost done = meter.used(), cost{done.work + skipped, done.stored, done.scratch};
            // Nothing grows faster than the volume of the tables under the threshold.
            const double steepest = std::max(plan.layout->problem.df() / 2, 1.0) + 1;
            const auto power = [&](double now, double before) {
                return std::clamp(std::log((now + 1) / (before + 1)) / std::log(share / plan.share), 0.0, steepest);
            };
            if (plan.share && plan.share < share)
                plan.power = {power(cost.work - start, plan.cost.work - start), power(cost.stored, plan.cost.stored),
                              power(cost.scratch, plan.cost.scratch)};
            else plan.power = &plan == &plans_[0] ? Cost{steepest, steepest, steepest} : plans_[0].power;
            plan.share = share, plan.done = done.work, plan.start = start, plan.cost = cost;
            spent += done.work;
            return true;
        } catch (const OverLimit&) {
            spent += most;  // What the meter reached depends on the threads.
            return false;
        }
    }

    // Rehearses the other plans as far as is worth while, and keeps the best third.
    void compare_rivals(double share) {
        const Plan leader = plans_[0];
        const double until = spent + std::min(leader.estimate().work / 6, (budget_ - spent) / 2);
        std::vector<Plan> kept{leader};
        for (std::size_t k = 1; k < plans_.size() && spent + leader.done < until; ++k)
            if (rehearse(plans_[k], share, std::min(leader.cost.work * 3, leader.done * 12))) kept.push_back(plans_[k]);
        const auto score = [&](const Plan& plan) {
            const Cost whole = plan.estimate();
            const double crowding = std::max({1.0, whole.stored / limit_.stored, whole.scratch / limit_.scratch});
            // The powers are rough, so the work as rehearsed counts as much as the extrapolation.
            return std::sqrt(plan.cost.work * whole.work) *
                   (crowding > 1 ? 1 + std::log(crowding) + (share > 0.5) * 4 : 1);
        };
        std::stable_sort(kept.begin(), kept.end(), [&](const Plan& a, const Plan& b) { return score(a) < score(b); });
        std::size_t count = (kept.size() + 2) / 3;
        while (count > 1 && score(kept[count - 1]) > 3 * score(kept[0])) --count;
        plans_.assign(kept.begin(), kept.begin() + std::ptrdiff_t(count));
    }

    bool strict_;
    Cost limit_;
    Control& control_;
    std::unique_ptr<Problem> turned_;
    double budget_, reached_ = 0;
    bool started_ = false;  // whether the last rehearsal got past building its halves
    std::vector<std::unique_ptr<Layout>> layouts_;
    std::vector<Plan> plans_;
};

}  // namespace

std::optional<double> solve_if_small(const Problem& problem, bool strict, const Cost& limit, Control& control) {
    if (problem.rows.size() > kMostRows) return {};
    Meter meter(control, {std::min(limit.work, kSmallWork), std::min(limit.stored, 4 * kSmallWork), limit.scratch});
    try {
        const Layout layout(problem, meter);
        std::vector<Plan> plans;
        add_plans(layout, plans);
        return log_tail(plans[0], strict, 1, meter);
    } catch (const OverLimit&) {
        return {};
    }
}

Outcome solve(const Problem& problem, bool strict, const Cost& limit, Control& control) {
    if (const auto small = solve_if_small(problem, strict, limit, control)) return {small, {}, 0};
    if (problem.rows.size() > kMostRows || limit.work <= kSmallWork) return {{}, kUnknown, 0};
    try {
        const double slowdown = looks_wide(problem) ? kWideSlowdown : 1;
        Planner planner(problem, strict, {limit.work / slowdown, limit.stored, limit.scratch}, control);
        const Plan* plan = planner.choose();
        if (!plan) return {{}, kUnknown, planner.spent};
        const Cost estimate = plan->estimate(), allowed = planner.limit();
        Outcome outcome{{}, {estimate.work * slowdown, estimate.stored, estimate.scratch}, planner.spent};
        if (!estimate.within(allowed)) return outcome;
        Meter meter(control, {kOverrun * allowed.work, allowed.stored, allowed.scratch}, estimate.work);
        outcome.log_tail = log_tail(*plan, strict, threads_for(estimate.scratch, allowed, control), meter);
        outcome.work += meter.used().work * slowdown;
        return outcome;
    } catch (const OverLimit&) {
    } catch (const std::bad_alloc&) {
    }
    return {{}, kUnknown, 0};
}

}  // namespace crosstally
