#include "blocks.hpp"

namespace crosstally {
namespace {

constexpr int kBlockSteps = 150;

Block joined_bounds(const Problem& problem, const Block& first, const Block& second, Tally& tally) {
    Block both{{first.weights.total + second.weights.total, 0, {}}, std::vector<Curve>(first.least.size())};
    for (std::size_t i = 0; i < problem.rows.size(); ++i) {
        const std::size_t kind = problem.kinds[i];
        if (i + 1 < problem.rows.size() && problem.kinds[i + 1] == kind) continue;
        const Count size = first.least[kind].range().size() + second.least[kind].range().size();
        tally.meter.store(8 * double(size) + 100), tally.step(kBlockSteps + 4 * size);
        min_plus(first.least[kind], second.least[kind], problem.rows[i], both.least[kind]);
    }
    return both;
}

void grow(const Problem& problem, Half& half, Tally& tally) {
    half.first.reserve(half.columns.size());
    half.first.push_back(*half.columns[0]);
    for (std::size_t k = 1; k < half.columns.size(); ++k) {
        half.first.push_back(joined_bounds(problem, half.first[k - 1], *half.columns[k], tally));
        half.first[k].weights = problem.join(half.first[k - 1].weights, half.columns[k]->weights, tally);
    }
}

void complete(const Problem& problem, Half& half, const Block& opposite, Tally& tally) {
    half.others.resize(half.columns.size());
    half.others.back().least = opposite.least;
    for (std::size_t k = half.columns.size() - 1; k > 1; --k)
        half.others[k - 1] = joined_bounds(problem, half.others[k], *half.columns[k], tally);
}

}  // namespace

std::vector<Block> column_blocks(const Problem& problem, Tally& tally) {
    const std::size_t height = problem.rows.size(), width = problem.columns.size();
    tally.meter.store(40 * double(height * width)),
        tally.step(Count(height * width) * (problem.rows.back() > 64 ? 1500 : 50));
    const std::vector<Range> windows = problem.windows();
    std::vector<Block> blocks(width);
    for (std::size_t j = 0; j < width; ++j) {
        Range column{0, 0};
        for (std::size_t i = 0; i < height; ++i)
            column.low += windows[i * width + j].low, column.high += windows[i * width + j].high;
        Range hull{problem.columns[j], 0};
        for (std::size_t i = 0; i < height; ++i) {
            const Range own = windows[i * width + j];
            const Range left = own.within(
                {problem.columns[j] - (column.high - own.high), problem.columns[j] - (column.low - own.low)});
            hull = {std::min(hull.low, left.low), std::max(hull.high, left.high)};
            if (i + 1 < height && problem.kinds[i + 1] == problem.kinds[i]) continue;
            tally.meter.store(16 * double(hull.size()) + 100), tally.step(kBlockSteps + 25 * hull.size());
            blocks[j].least.emplace_back().tabulate(hull, [&](Count x) { return problem.term(i, j, x); });
            hull = {problem.columns[j], 0};
        }
        blocks[j].weights = problem.weights(j, tally);
    }
    return blocks;
}

Halves::Halves(const Problem& problem, const std::vector<Block>& columns, const std::vector<std::size_t>& order,
               std::size_t split, Tally& tally) {
    for (std::size_t k = 0; k < order.size(); ++k) (k < split ? left : right).columns.push_back(&columns[order[k]]);
    grow(problem, left, tally), grow(problem, right, tally);
    complete(problem, left, right.whole(), tally), complete(problem, right, left.whole(), tally);
    table = problem.join(left.whole().weights, right.whole().weights, tally);
}

}  // namespace crosstally
