// A tail of an effect is the integral, over the second risk, of a beta tail of the first at the point where the effect
// equals x. The integrand is positive and is kept as a logarithm, so the tail keeps its relative accuracy.
#include <vector>

#include "bayes/legendre.hpp"
#include "bayes/posterior.hpp"
#include "bayes/special.hpp"

namespace crosstally::bayes {
namespace {

constexpr int kMostPanels = 4000;

struct Point {
    Share first, second, along;
};

// The pairs of risks whose effect is x <= 0, as a function of a real number u.
class Curve {
  public:
    Curve(Effect effect, double x) : effect_(effect), x_(x) {
        if (effect == Effect::kRiskDifference) {
            split_ = {1 + x, -x, std::log1p(x), std::log(-x)};
        } else {
            split_ = Share::of_logarithm(x);
        }
    }

    Point at(double u) const {
        const Share along = Share::of_logit(u);
        if (effect_ == Effect::kLogOddsRatio) return {Share::of_logit(u + x_), along, along};
        return {shrunk(along), effect_ == Effect::kRiskDifference ? shrunk(along.flipped()).flipped() : along, along};
    }

    // The derivatives in u of the logarithms of p1, q1, p2 and q2.
    Cells slopes(const Point& at) const {
        if (effect_ == Effect::kLogOddsRatio) return {at.first.q, -at.first.p, at.along.q, -at.along.p};
        return {at.along.q, -std::exp(at.first.log_p + at.along.log_q - at.first.log_q),
                std::exp(at.second.log_q + at.along.log_p - at.second.log_p), -at.along.p};
    }

    // log of d logit(p2) / du.
    double log_speed(const Point& at) const { return at.along.log_p - at.second.log_p; }

    // log of d logit(p1) / dx.
    double log_drift(const Point& at) const {
        if (effect_ == Effect::kLogOddsRatio) return 0;
        return -at.first.log_q - (effect_ == Effect::kRiskDifference ? at.first.log_p : 0);
    }

    // Where the integrand may turn from one straight line to another, on the log scale. A panel must not stride over one.
    std::vector<double> corners(const Cells& a) const {
        const double first_mode = std::log((a[0] + 1) / (a[1] + 1));
        std::vector<double> found{0, std::log((a[2] + 1) / (a[3] + 1))};
        found.push_back(effect_ == Effect::kRiskDifference ? first_mode : first_mode - x_);
        if (effect_ == Effect::kLogOddsRatio) {
            found.push_back(-x_);
        } else if (x_ < 0) {
            found.push_back(-split_.log_q);
            if (effect_ == Effect::kRiskDifference) found.push_back(split_.log_q);
        }
        return found;
    }

    // For the risk difference, the second risk below which no first risk is on the curve.
    Share floor() const { return split_.flipped(); }

  private:
    // The share whose p is that of `share` times that of the split.
    Share shrunk(const Share& share) const {
        const double q = split_.q + split_.p * share.q;
        const double log_q = q > 1e-290 ? std::log(q) : log_add(split_.log_q, split_.log_p + share.log_q);
        return {split_.p * share.p, q, split_.log_p + share.log_p, log_q};
    }

    Effect effect_;
    double x_;
    Share split_;
};

struct Peak {
    double u, width;
};

// Where the product of the two beta kernels is greatest, by bisection on the sign of its derivative.
Peak find_peak(const Curve& curve, const Cells& a) {
    double low = -kInfinity, high = kInfinity, u = 0, width = 1;
    for (int step = 0; step < 2200; ++step) {
        const Cells slopes = curve.slopes(curve.at(u));
        double rise = 0, information = 0;
        for (int j = 0; j < 4; ++j) {
            rise += a[j] * slopes[j];
            information += a[j] * slopes[j] * slopes[j];
        }
        width = std::min(1.0, 1 / std::sqrt(information));
        (rise > 0 ? low : high) = u;
        const double next = high == kInfinity ? 2 * low + 2 : low == -kInfinity ? 2 * high - 2 : (low + high) / 2;
        if (high - low < 0.3 * width || next == low || next == high) break;
        u = next;
    }
    return {u, width};
}

// The tail and the density at x <= 0, by panels that widen as they leave the peak.
class March {
  public:
    March(Effect effect, const Cells& a, double x, bool upper)
        : curve_(effect, x), first_(a[0], a[1]), second_(a[2], a[3]), upper_(upper), corners_(curve_.corners(a)),
          peak_(find_peak(curve_, a)), two_peaks_(std::min(a[0] + a[2], a[1] + a[3]) <= 1) {
        const bool difference = effect == Effect::kRiskDifference;
        if (x == 0 && effect != Effect::kLogOddsRatio && (a[1] + a[3] <= 1 || (difference && a[0] + a[2] <= 1))) {
            density_ = kInfinity;
        }
        if (upper && difference && x < 0) {
            tail_ = second_.log_tail(curve_.floor(), second_.log_kernel(curve_.floor()), false);
        }
    }

    Logs run() {
        if (!(go(1) && go(-1))) return {kNaN, kNaN, kNaN};
        const Logs lower{std::min(tail_, 0.0), log_complement(tail_), density_};
        return upper_ ? lower.mirrored() : lower;
    }

  private:
    bool go(double direction) {
        double edge = peak_.u, width = 3 * peak_.width;
        for (int panels = 0; panels < kMostPanels; ++panels) {
            double nearest = kInfinity;
            for (double corner : corners_) nearest = std::min(nearest, std::abs(corner - edge));
            width = std::min(width, std::max({3.0, 0.7 * nearest, 1e-13 * std::abs(edge)}));
            Panel::Values tails, densities;
            for (int k = 0; k < Panel::kNodes; ++k) {
                const Point at = curve_.at(edge + direction * width * (1 + Panel::node(k)) / 2);
                const double kernel = first_.log_kernel(at.first);
                const double weight = second_.log_kernel(at.second) + curve_.log_speed(at);
                tails[k] = weight + first_.log_tail(at.first, kernel, upper_);
                densities[k] = weight + kernel + curve_.log_drift(at);
            }
            const Panel tail(tails, width / 2), density(densities, width / 2);
            const double new_tail = log_add(tail_, tail.log_integral);
            const double new_density = log_add(density_, density.log_integral);
            if (std::isnan(tail.log_integral + density.log_integral)) return false;
            if (!(tail.resolved(new_tail) && density.resolved(new_density))) {
                width /= 2;
                continue;
            }
            tail_ = new_tail;
            density_ = new_density;
            edge += direction * width;
            width *= 2;
            const bool falling = density_ == kInfinity || densities.back() <= densities.front();
            if (tail.spent(tail_) && density.spent(density_) && falling && !corner_ahead(edge, direction)) return true;
        }
        return false;
    }

    bool corner_ahead(double edge, double direction) const {
        const auto ahead = [&](double corner) { return (corner - edge) * direction > 0; };
        return two_peaks_ && std::any_of(corners_.begin(), corners_.end(), ahead);
    }

    Curve curve_;
    Beta first_, second_;
    bool upper_;
    std::vector<double> corners_;
    Peak peak_;
    bool two_peaks_;
    double tail_ = -kInfinity, density_ = -kInfinity;
};

struct Rough {
    double centre, sd;
};

// The effect at the mean risks, and about its standard deviation.
Rough rough_normal(Effect effect, const Cells& a) {
    const double n1 = a[0] + a[1], n2 = a[2] + a[3], p1 = a[0] / n1, p2 = a[2] / n2;
    if (effect == Effect::kLogOddsRatio) return {std::log(a[0] / a[1] * (a[3] / a[2])), kNaN};
    if (effect == Effect::kLogRelativeRisk) {
        return {std::log1p(a[3] / a[2]) - std::log1p(a[1] / a[0]), std::sqrt(a[1] / n1 / a[0] + a[3] / n2 / a[2])};
    }
    return {p1 * (a[3] / n2) - p2 * (a[1] / n1), std::sqrt(p1 * a[1] / n1 / (n1 + 1) + p2 * a[3] / n2 / (n2 + 1))};
}

// The size of the positive x at which one tail is log_p, by bracketed Newton steps in log x (logit x for a difference).
// With small parameters most of the mass is within 1e-20 of 0, which only such a scale resolves.
double positive_quantile(Effect effect, const Cells& a, double log_p, bool upper, double start) {
    const bool bounded = effect == Effect::kRiskDifference;
    const auto size = [&](double y) { return bounded && y > -700 ? sigmoid(y) : std::exp(y); };
    double low = -746, high = bounded ? 38 : 60, stride = 2, last = kInfinity, before_last = kInfinity;
    double y = bounded ? std::log(start / (1 - start)) : std::log(start);
    for (int step = 0; step < 300; ++step) {
        const double x = size(y);
        const Logs at = along_curve(effect, a, x);
        const double log_tail = upper ? at.sf : at.cdf, shortfall = upper ? log_tail - log_p : log_p - log_tail;
        if (std::isnan(shortfall)) break;
        const double move = shortfall * std::exp(log_tail - at.pdf), newton = move / (bounded ? x * (1 - x) : x);
        if (std::abs(shortfall) < 1e-7 && std::abs(newton) < 1e-6) return x + move;
        if (std::abs(shortfall) < 1e-14 || (std::abs(move) < 2e-16 * x && std::abs(newton) < 1)) return x;
        (shortfall > 0 ? low : high) = y;
        if (std::nextafter(size(low), kInfinity) >= size(high) || high - low < 1e-15 * std::abs(y)) {
            return size(low) == 0 ? 0 : size(high);
        }
        y += std::clamp(newton, -stride, stride);
        if (std::abs(newton) > stride) stride *= 2;
        // On an S-shaped tail Newton's steps can swing from side to side and gain next to nothing.
        const bool swinging = shortfall * last < 0 && std::abs(shortfall) > 0.5 * std::abs(before_last);
        if (swinging || !(low < y && y < high)) y = (low + high) / 2;
        before_last = std::exchange(last, shortfall);
    }
    return kNaN;
}

}  // namespace

Logs along_curve(Effect effect, const Cells& a, double x) {
    if (x > 0) return along_curve(effect, rows_exchanged(a), -x).mirrored();
    if (effect == Effect::kRiskDifference && x <= -1) {
        // At the very end the density is the limit of a power of 1 + x.
        const double power = a[0] + a[3] - 1;
        if (x < -1 || power != 0) return {-kInfinity, 0, x < -1 || power > 0 ? -kInfinity : kInfinity};
        return {-kInfinity, 0, std::lgamma(a[0] + a[1]) - std::lgamma(a[1]) + std::lgamma(a[2] + a[3]) - std::lgamma(a[2])};
    }
    if (x == -kInfinity) return {-kInfinity, 0, -kInfinity};
    // u + x is rounded, which only the wider of the two logits can bear. Turning the table round keeps the odds ratio.
    if (effect == Effect::kLogOddsRatio && std::min(a[0], a[1]) > std::min(a[2], a[3])) {
        return along_curve(effect, {a[3], a[2], a[1], a[0]}, x);
    }
    return March(effect, a, x, x > rough_normal(effect, a).centre).run();
}

double curve_quantile(Effect effect, const Cells& a, double log_sf) {
    // The three effects have one sign, so the cheapest of them says on which side of 0 the quantile is.
    const double above_zero = log_odds_ratio_at(a, 0).sf;
    if (std::abs(above_zero - log_sf) < 1e-14) return 0;
    const bool positive = above_zero > log_sf;
    const auto [centre, sd] = rough_normal(effect, a);
    double start = std::max((centre + sd * rough_deviate(log_sf)) * (positive ? 1 : -1), 0.05 * sd);
    if (effect == Effect::kRiskDifference) start = std::min(start, 1 - std::max(1e-15, 0.1 * (1 - std::abs(centre))));
    return positive ? positive_quantile(effect, a, log_sf, true, start)
                    : -positive_quantile(effect, rows_exchanged(a), log_sf, false, start);
}

}  // namespace crosstally::bayes
