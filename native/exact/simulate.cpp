#include "simulate.hpp"

#include "tempered.hpp"

namespace crosstally {
namespace {

// The log of the mass from k outwards.
template <class Law>
double log_tail_from(const Law& law, Count k, int direction, Tally& tally) {
    if (k < law.low || k > law.high) return -kInfinity;
    const double log_mass = law.log_mass(k);
    if ((k - law.mode()) * direction >= 0) return log_mass + std::log1p(mass_beyond(law, k, direction, tally));
    return std::log1p(-std::exp(log_mass) * mass_beyond(law, k, -direction, tally));
}

class alignas(128) Sampler {
public:
    Sampler(const Problem& problem, const Columns& columns, Meter& meter)
        : tally(meter),
          problem_(problem),
          columns_(columns),
          height_(problem.rows.size()),
          width_(problem.columns.size()) {
        std::size_t size = 64;
        while (size < std::min<std::size_t>(64 * (problem.kinds.back() + 1) * width_, 1 << 16)) size *= 2;
        remembered_.assign(size, {-1, 0, 0});
        sparse_ = problem.family == Problem::Family::hypergeometric &&
                  double(columns.onward[0].total) < 3 * double(height_ * width_);
        if (!sparse_) return;
        for (std::size_t i = 0; i < height_; ++i)
            for (std::size_t j = 0; j < width_; ++j) empty_table_ += term(i, j, 0);
    }

    // Call this before each stream of draws, so that none depends on an earlier one.
    void restart() {
        subjects_.clear();
        for (std::size_t i = 0; sparse_ && i < height_; ++i)
            subjects_.insert(subjects_.end(), std::size_t(problem_.rows[i]), std::uint32_t(i));
    }

    double plain(Random& random) {
        if (sparse_) return by_subject(random);
        const auto choose = [&](std::size_t i, std::size_t j, Count wanted, Count pool) {
            const Count row = left_[i];
            if (problem_.family == Problem::Family::hypergeometric && pool <= Hypergeometric::kSmall)
                return draw_small(Hypergeometric(row, wanted, pool), random, tally);
            return problem_.with_law(columns_.cut(j), row, wanted, pool,
                                     [&](const auto& law) { return draw(law, random, tally); });
        };
        const double sum = all_but_corner(choose);
        return sum + corner(choose(height_ - 2, width_ - 2, wanted_, pool_));
    }

    double weighted(double power, double threshold, Random& random, double& log_tail) {
        log_tail = 0;
        const double sum = all_but_corner([&](std::size_t i, std::size_t j, Count wanted, Count pool) {
            return problem_.with_law(columns_.cut(j), left_[i], wanted, pool, [&](const auto& law) {
                if (law.low == law.high) return law.low;
                const Count below =
                    Count(height_ - i - 1) - std::count(left_.begin() + std::ptrdiff_t(i + 1), left_.end(), 0);
                const Count later = Count(width_ - j - 1);
                const double typical = std::clamp(double(law.mode()), double(law.low) + 0.3, double(law.high) - 0.3);
                Fillings fillings;
                fillings.add(left_[i], -1, later - 1, typical, law.high, power);
                fillings.add(wanted, -1, below - 1, typical, law.high, power);
                fillings.add(pool - left_[i] - wanted, 1, below * (later - 1), typical, law.high, power);
                tally.step(Count(height_ - i) / 2);
                return proposal_.draw(law, power, fillings, random, log_tail, tally);
            });
        });
        const auto statistic = [&](Count x) { return tally.step(pool_ < 1000 ? 20 : 80), sum + corner(x); };
        return problem_.with_law(columns_.cut(width_ - 2), left_[height_ - 2], wanted_, pool_, [&](const auto& law) {
            // The tails of so wide a law take too long to sum.
            const bool drawn = law.variance() > 1e8;
            const Range support{law.low, law.high};
            const Count lowest =
                drawn ? proposal_.draw(law, power, {}, random, log_tail, tally) : lowest_point(support, statistic);
            const double least = statistic(lowest);
            if (least >= threshold) return least;
            if (drawn) return log_tail = -kInfinity, least;
            const Range inside = points_under(support, lowest, threshold, statistic);
            log_tail +=
                log_add(log_tail_from(law, inside.low - 1, -1, tally), log_tail_from(law, inside.high + 1, 1, tally));
            return least;
        });
    }

    Tally tally;

private:
    struct Remembered {
        Count x;
        std::size_t cell;
        double term;
    };

    double term(std::size_t row, std::size_t column, Count x) {
        const std::size_t cell = problem_.kinds[row] * width_ + column;
        Remembered& slot = remembered_[(cell * 64 + std::size_t(x)) & (remembered_.size() - 1)];
        if (slot.x != x || slot.cell != cell) slot = {x, cell, problem_.term(row, column, x)};
        return slot.term;
    }

    // Draws every cell but the last two of the last two columns, and returns the sum of their terms.
    template <class Choose>
    double all_but_corner(Choose choose) {
        left_ = problem_.rows;
        double sum = 0;
        for (std::size_t j = 0; j + 1 < width_; ++j) {
            const bool last = j + 2 == width_;
            Count wanted = problem_.columns[j], pool = columns_.onward[j].total;
            for (std::size_t i = 0; i + 1 + last < height_; ++i) {
                const Count x = choose(i, j, wanted, pool);
                pool -= left_[i], left_[i] -= x, wanted -= x;
                sum += term(i, j, x) + (last ? term(i, j + 1, left_[i]) : 0);
            }
            tally.step(4 * Count(height_));
            if (last) wanted_ = wanted, pool_ = pool;
            else left_[height_ - 1] -= wanted, sum += term(height_ - 1, j, wanted);
        }
        return sum;
    }

    // The terms of those four cells, where the first holds x.
    double corner(Count x) {
        const std::size_t i = height_ - 2, j = width_ - 2;
        return term(i, j, x) + term(i, j + 1, left_[i] - x) + term(i + 1, j, wanted_ - x) +
               term(i + 1, j + 1, left_[i + 1] - wanted_ + x);
    }

    // With few subjects for its cells it is quicker to shuffle the subjects.
    double by_subject(Random& random) {
        left_.assign(height_, 0);
        double sum = empty_table_;
        for (std::size_t j = 0, begin = 0; j < width_; ++j) {
            const std::size_t end = begin + std::size_t(problem_.columns[j]);
            for (std::size_t k = begin; k < end; ++k) {
                std::swap(subjects_[k], subjects_[k + std::size_t(random.below(Count(subjects_.size() - k)))]);
                ++left_[subjects_[k]];
            }
            tally.step(20 * Count(end - begin));
            for (; begin < end; ++begin)
                if (const std::size_t i = subjects_[begin]; left_[i])
                    sum += term(i, j, left_[i]) - term(i, j, 0), left_[i] = 0;
        }
        return sum;
    }

    const Problem& problem_;
    const Columns& columns_;
    std::size_t height_, width_;
    std::vector<Remembered> remembered_;
    Counts left_;
    Count wanted_ = 0, pool_ = 0;
    Tempered proposal_;
    bool sparse_;
    long double empty_table_ = 0;
    std::vector<std::uint32_t> subjects_;
};

template <class DrawOne>
double draw_all(const Problem& problem, const Draws& draws, const Cost& limit, Control& control, DrawOne draw_one) {
    constexpr std::size_t kBlock = 128;
    const Columns& columns = problem.tabulated(limit, control);
    Meter meter(control, {kInfinity, kInfinity, kInfinity});
    std::vector<std::unique_ptr<Sampler>> samplers(std::size_t(control.threads()));
    control.for_each((draws.count + kBlock - 1) / kBlock, control.threads(), [&](std::size_t block, int worker) {
        auto& sampler = samplers[std::size_t(worker)];
        if (!sampler) sampler = std::make_unique<Sampler>(problem, columns, meter);
        Random random(draws.seed, (draws.stream << 32) + block);
        sampler->restart();
        control.set_progress(double(block * kBlock) / double(draws.count));
        for (std::size_t k = block * kBlock; k < std::min(draws.count, (block + 1) * kBlock); ++k)
            draws.excess[k] = draw_one(*sampler, random, k) - problem.observed;
        sampler->tally.settle();
    });
    return meter.used().work / double(draws.count) + 10;
}

}  // namespace

double draw_tables(const Problem& problem, const Draws& draws, const Cost& limit, Control& control) {
    return draw_all(problem, draws, limit, control,
                    [](Sampler& sampler, Random& random, std::size_t) { return sampler.plain(random); });
}

double draw_weighted(const Problem& problem, bool strict, double power, const Draws& draws, double* log_tails,
                     const Cost& limit, Control& control) {
    return draw_all(problem, draws, limit, control, [&](Sampler& sampler, Random& random, std::size_t k) {
        return sampler.weighted(power, problem.threshold(strict), random, log_tails[k]);
    });
}

}  // namespace crosstally
