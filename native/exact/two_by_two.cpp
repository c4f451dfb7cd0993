#include "two_by_two.hpp"

#include <optional>

#include "hypergeometric.hpp"

namespace crosstally {
namespace {

// Steps through the masses of successive tables, as multiples of the first.
struct Walk {
    double falling1, falling2, rising1, rising2, term = 1;

    Walk(const Hypergeometric& law, Count k, int direction) {
        const double a = double(k), b = double(law.row - k), c = double(law.column - k), d = double(law.offset + k);
        falling1 = direction > 0 ? b : a, falling2 = direction > 0 ? c : d;
        rising1 = direction > 0 ? a : b, rising2 = direction > 0 ? d : c;
    }

    double next() { return term *= falling1-- * falling2-- / (++rising1 * ++rising2); }
};

// The mass from k outwards, over that at k.
double relative_tail(const Hypergeometric& law, Count k, int direction, Pacer& pacer) {
    Walk walk(law, k, direction);
    double sum = 1;
    // Past the end of the support the terms stay 0. What is cut off is about a term times the standard deviation.
    const double negligible = law.total <= Hypergeometric::kSmall ? 1e-15 : 1e-18;
    while (walk.term > negligible * sum) {
        for (int i = 0; i < 4; ++i) sum += walk.next();
        pacer.step(4);
    }
    return sum;
}

double log_one_side(const Hypergeometric& law, Count k, int direction, double log_mass, bool mid_p, Pacer& pacer) {
    if ((double(k) - law.mean()) * direction >= 0)
        return log_mass + std::log(relative_tail(law, k, direction, pacer) - (mid_p ? 0.5 : 0));
    // This tail holds the centre, so it is large, and the other one is the short sum.
    return std::log1p(-std::exp(log_mass) * (relative_tail(law, k, -direction, pacer) - (mid_p ? 0.5 : 1)));
}

// The first point from `inside` towards `end` that is extreme, or the point after `end`. It gallops from a guess.
template <class IsExtreme>
Count first_extreme(Count inside, Count end, int direction, Count guess, IsExtreme is_extreme) {
    Count near = 0, far = (end - inside) * direction + 1;
    Count probe = std::clamp<Count>((guess - inside) * direction, 1, std::max<Count>(far - 1, 1));
    for (Count stride = 1; far - near > 1; stride *= 2) {
        if (is_extreme(inside + probe * direction))
            far = probe, probe = std::max(far - stride, near + (far - near) / 2);
        else near = probe, probe = std::min(near + stride, near + (far - near) / 2);
        stride = std::min<Count>(stride, Count(1) << 54);
    }
    return inside + far * direction;
}

// log P(statistic >= threshold). Every statistic is convex in k, so the rest is one run of tables around its minimum.
template <class Statistic>
double log_outside(const Hypergeometric& law, Count observed, double threshold, Statistic statistic, Pacer& pacer) {
    const auto is_extreme = [&](Count k) { return statistic(k) >= threshold; };
    Count centre = law.mode();
    if (is_extreme(centre)) {
        if (centre < law.high && !is_extreme(centre + 1)) ++centre;
        else if (centre > law.low && !is_extreme(centre - 1)) --centre;
        else return 0;
    }
    const Count mirror = Count(2 * law.mean() + 0.5) - observed;
    const Count left = first_extreme(centre, law.low, -1, std::min(observed, mirror), is_extreme);
    const Count right = first_extreme(centre, law.high, 1, std::max(observed, mirror), is_extreme);
    const double constant = law.log_constant(), width = double(right - left - 1);
    if (law.total > Hypergeometric::kSmall && width * width < 25 * law.variance()) {
        // A narrow centre is a far shorter sum than its tails, and while they are large the difference loses nothing.
        Walk walk(law, left + 1, 1);
        double sum = 1;
        for (Count k = left + 2; k < right; ++k) sum += walk.next(), pacer.step();
        const double inside = sum * std::exp(constant - law.surprise(left + 1));
        if (inside < 0.99) return std::log1p(-inside);
    }
    if (left < law.low && right > law.high) return -kInfinity;
    const double below = left < law.low ? kInfinity : law.surprise(left);
    const double above = right > law.high ? kInfinity : law.surprise(right);
    const double lower = left < law.low ? 0 : relative_tail(law, left, -1, pacer);
    const double upper = right > law.high ? 0 : relative_tail(law, right, 1, pacer);
    if (below < above) return constant - below + std::log(lower + upper * std::exp(below - above));
    return constant - above + std::log(upper + lower * std::exp(above - below));
}

template <class Statistic>
double log_both_sides(const Hypergeometric& law, Count k, bool mid_p, Statistic statistic, Pacer& pacer) {
    const double observed = statistic(k), tolerance = tie_tolerance(observed);
    const double with_ties = log_outside(law, k, observed - tolerance, statistic, pacer);
    return mid_p ? log_add(with_ties, log_outside(law, k, observed + tolerance, statistic, pacer)) - kLogTwo
                 : with_ties;
}

// Fisher's p-value, if k is near the centre. One walk from k over the mode then passes every more probable table.
std::optional<double> log_near_centre(const Hypergeometric& law, Count k, double log_mass, Pacer& pacer) {
    const double gap = double(k) - law.mean();
    if (gap * gap > 6.5 * law.variance()) return {};
    const Count mode = law.mode();
    const double tied = 1 + tie_tolerance(0);
    Walk walk(law, k, k < mode ? 1 : -1);
    double sum = 0;
    for (Count steps = std::abs(mode - k); steps > 0 && walk.next() <= tied;) --steps;
    while (walk.term > tied) {
        for (int i = 0; i < 4096 && walk.term > tied; ++i) sum += walk.term, walk.next();
        pacer.step(256);
    }
    const double inside = sum * std::exp(log_mass);
    return inside < 0.995 ? std::optional(std::log1p(-inside)) : std::nullopt;
}

}  // namespace

TwoByTwoTest test_two_by_two(const Count* cells, Side side, Ordering ordering, bool mid_p, Pacer& pacer) {
    const Count a = cells[0];
    const Hypergeometric law(a + cells[1], a + cells[2], a + cells[1] + cells[2] + cells[3]);
    if (law.low == law.high) return {0, 0};
    pacer.step(64);
    const double log_mass = std::min(law.log_mass(a), 0.0);
    if (side == Side::both && ordering == Ordering::probability && !mid_p)
        if (const auto log_p = log_near_centre(law, a, log_mass, pacer)) return {*log_p, log_mass};
    double log_p;
    if (side != Side::both) log_p = log_one_side(law, a, side == Side::greater ? 1 : -1, log_mass, mid_p, pacer);
    else if (ordering == Ordering::probability)
        log_p = log_both_sides(law, a, mid_p, [&](Count k) { return law.surprise(k); }, pacer);
    else if (ordering == Ordering::pearson)
        log_p = log_both_sides(law, a, mid_p, [&](Count k) { return law.pearson(k); }, pacer);
    else log_p = log_both_sides(law, a, mid_p, [&](Count k) { return 2 * law.half_g2(k); }, pacer);
    return {std::min(log_p, 0.0), log_mass};
}

}  // namespace crosstally
