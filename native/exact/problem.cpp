#include "problem.hpp"

namespace crosstally {

Weights Problem::join(const Weights& first, const Weights& second, Tally& tally) const {
    Weights both{first.total + second.total, first.share + second.share, {}};
    if (family != Family::conditioned) return both;
    const Range a = first.surprise.range(), b = second.surprise.range();
    tally.meter.store(8 * double(a.size() + b.size()));
    both.surprise.tabulate({a.low + b.low, a.high + b.high}, [&](Count total) {
        const Conditioned law(first.surprise, second.surprise, total, 0);
        const Count mode = law.mode();
        // Each ratio of this law costs an exponential.
        struct {
            Tally& tally;
            void step(int steps) { tally.step(4 * steps); }
        } dearer{tally};
        return law.surprise(mode) - std::log1p(mass_beyond(law, mode, -1, dearer) + mass_beyond(law, mode, 1, dearer));
    });
    return both;
}

const Columns& Problem::tabulated(const Cost& limit, Control& control) const {
    if (!tabulated_.own.empty()) return tabulated_;
    Meter meter(control, limit);
    Tally tally(meter);
    std::vector<Weights> own(columns.size()), onward(columns.size());
    for (std::size_t j = own.size(); j-- > 0;) {
        own[j] = weights(j, tally);
        onward[j] = j + 1 < own.size() ? join(own[j], onward[j + 1], tally) : own[j];
    }
    return tabulated_ = {std::move(own), std::move(onward)};
}

}  // namespace crosstally
