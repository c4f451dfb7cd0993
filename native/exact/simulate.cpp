#include "simulate.hpp"

#include "random.hpp"

namespace crosstally {

void draw_tables(const Margins& margins, Ordering ordering, const Draws& draws, Control& control) {
    constexpr std::size_t kBlock = 256;
    const std::size_t height = margins.rows.size(), width = margins.columns.size();
    control.for_each((draws.count + kBlock - 1) / kBlock, control.threads(), [&](std::size_t block, int) {
        Random random(draws.seed, (draws.stream << 32) + block);
        Counts cells(height * width), left;
        for (std::size_t k = block * kBlock; k < std::min(draws.count, (block + 1) * kBlock); ++k) {
            left = margins.rows;
            Count unplaced = margins.total;
            for (std::size_t j = 0; j < width; ++j) {
                Count wanted = margins.columns[j], pool = unplaced;
                unplaced -= wanted;
                for (std::size_t i = 0; i < height; ++i) {
                    const Count x = cells[i * width + j] = draw(Hypergeometric(left[i], wanted, pool), random);
                    pool -= left[i], left[i] -= x, wanted -= x;
                }
            }
            draws.statistics[k] = margins.statistic(ordering, cells.data());
            control.check();
        }
    });
}

}  // namespace crosstally
