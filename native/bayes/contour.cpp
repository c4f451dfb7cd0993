// The log odds ratio has the moment generating function M(s) = prod Gamma(a_j + c_j s) / Gamma(a_j), c = (1, -1, -1, 1).
// Its upper tail is the integral of M(s) exp(-s x) / (2 pi i s) along a contour that crosses the real axis between 0 and
// the first pole. Through the saddle point the integrand does not cancel, so the tail keeps its relative accuracy.
#include <vector>

#include "bayes/posterior.hpp"
#include "bayes/special.hpp"

namespace crosstally::bayes {
namespace {

constexpr double kSigns[] = {1, -1, -1, 1};
constexpr double kFirstStep = 0.07;
constexpr int kMostHalvings = 6;
constexpr double kFarthestNode = 40;
constexpr double kFarthestOdds = 2000;
// Past this the logarithm of a tail is linear in x to every digit.
constexpr double kFar = 1e100;

double log_cross_ratio(const Cells& a) { return std::log(a[0] / a[1] * (a[3] / a[2])); }

double rough_mean(const Cells& a) {
    return std::log((a[0] + 0.5) / (a[1] + 0.5) * ((a[3] + 0.5) / (a[2] + 0.5))) - 1 / a[0] + 1 / a[1] + 1 / a[2] - 1 / a[3];
}

double rough_variance(const Cells& a) {
    return rough_trigamma(a[0]) + rough_trigamma(a[1]) + rough_trigamma(a[2]) + rough_trigamma(a[3]);
}

struct Saddle {
    double s, width;
    Cells shifted;  // a_j + c_j s
};

// Newton's method in the logit of s / pole, which keeps the distance to the pole exact however small it is.
Saddle find_saddle(const Cells& a, double x) {
    const double pole = std::min(a[1], a[2]), variance = rough_variance(a), gap = x - log_cross_ratio(a);
    const double root = std::sqrt(gap * gap + 4 * variance);
    const double start = std::min(0.7 * pole, gap > 0 ? (gap + root) / (2 * variance) : 2 / (root - gap));
    double t = std::log(start / (pole - start)), low = -kInfinity, high = kInfinity;
    Saddle saddle{};
    for (int step = 0; step < 400; ++step) {
        const double s = pole * sigmoid(t), rest = pole * sigmoid(-t);
        const Cells shifted{a[0] + s, (a[1] - pole) + rest, (a[2] - pole) + rest, a[3] + s};
        const double slope = rough_mean(shifted) - 1 / s - x, curvature = rough_variance(shifted) + 1 / (s * s);
        saddle = {s, 1 / std::sqrt(curvature), shifted};
        if (std::abs(slope) * saddle.width < 0.05) break;
        (slope > 0 ? high : low) = t;
        t -= std::clamp(slope * pole / (curvature * s * rest), -2.0, 2.0);
        if (!(low < t && t < high)) t = (low + high) / 2;
    }
    return saddle;
}

// The upper tail, and the density and its derivative as multiples of that tail.
struct Tail {
    double log_sf, hazard, slope;
    bool accurate;
};

// The nodes of the trapezoid rule on the contour for one x. They also serve any x nearby.
class Contour {
  public:
    // False if no step is fine enough.
    bool build(const Cells& a, double x) {
        saddle_ = find_saddle(a, x);
        x_ = x;
        log_scale_ = -saddle_.s * (x - log_cross_ratio(a));
        for (int j = 0; j < 4; ++j) log_scale_ += GammaRatio(a[j])(kSigns[j] * saddle_.s, saddle_.shifted[j]);
        step_ = kFirstStep;
        for (int halvings = 0; halvings <= kMostHalvings; ++halvings, step_ /= 2) {
            lay_nodes();
            if (at(x).accurate) return true;
        }
        return false;
    }

    bool reaches(double x) const { return std::abs(x - x_) * saddle_.width <= 1; }

    Tail at(double x) const {
        const double shift = x - x_;
        double tail[2] = {0, 0}, density[2] = {0, 0}, derivative = 0, last = 0;
        for (size_t k = 0; k < nodes_.size(); ++k) {
            const auto& [z, weight] = nodes_[k];
            const Complex term = shift == 0 ? weight : weight * std::polar(std::exp(-z.real() * shift), -z.imag() * shift);
            const Complex s = saddle_.s + z;
            tail[k % 2] += (term * inverse(s)).real();
            density[k % 2] += term.real();
            derivative -= (term * s).real();
            last = square_size(term);
        }
        // The even nodes alone are the rule of twice the step, whose error is about the square root of this rule's.
        const double sf = tail[0] + tail[1], pdf = density[0] + density[1];
        const bool accurate = std::abs(tail[0] - tail[1]) < 1e-6 * sf && std::abs(density[0] - density[1]) < 1e-6 * pdf &&
                              last < 1e-26 * pdf * pdf;
        return {log_scale_ - saddle_.s * shift + std::log(sf * weight()), pdf / sf, derivative / sf, accurate};
    }

    // The logarithm of the integral of the upper tail from the contour's own x to infinity.
    double log_excess() const {
        double sum = 0;
        for (const auto& [z, term] : nodes_) sum += (term * inverse((saddle_.s + z) * (saddle_.s + z))).real();
        return log_scale_ + std::log(sum * weight());
    }

  private:
    struct Node {
        Complex z, weight;
    };

    double weight() const { return saddle_.width * step_ / kPi; }

    // A hyperbola that leans to the side where the integrand decays, so that a pole nearby costs no more nodes.
    void lay_nodes() {
        const Cells& b = saddle_.shifted;
        const double width = saddle_.width, reach = std::max(1.0, 3 * width), gap = x_ - log_cross_ratio(b);
        Cells distances;
        GammaRatio ratios[4];
        for (int j = 0; j < 4; ++j) {
            distances[j] = b[j] * b[j] + reach * reach;
            ratios[j] = GammaRatio(b[j]);
        }
        const double bend = 0.4 * std::tanh((x_ - log_cross_ratio(distances) / 2) * reach / 10);
        nodes_.assign(1, {0, 0.5});
        for (int k = 1; k * step_ < kFarthestNode; ++k) {
            const double grown = std::exp(k * step_), cosh = (grown + 1 / grown) / 2, sinh = (grown - 1 / grown) / 2;
            const Complex z(width * bend * (cosh - 1), width * sinh);
            Complex exponent = -z * gap;
            for (int j = 0; j < 4; ++j) exponent += ratios[j](kSigns[j] * z, b[j] + kSigns[j] * z);
            const Complex term = std::polar(std::exp(exponent.real()), exponent.imag()) * Complex(cosh, -bend * sinh);
            nodes_.push_back({z, term});
            if (!(square_size(term) > 1e-30)) break;
        }
    }

    Saddle saddle_{};
    double x_ = 0, log_scale_ = 0, step_ = 0;
    std::vector<Node> nodes_;
};

Contour& workspace() {
    thread_local Contour contour;
    return contour;
}

double cornish_fisher(const Cells& a, double log_sf) {
    const double sd = std::sqrt(rough_variance(a)), z = rough_deviate(log_sf);
    double third = 0;
    for (int j = 0; j < 4; ++j) third += kSigns[j] * rough_tetragamma(a[j]);
    const double skewness = std::clamp(third / (sd * sd * sd), -1.0, 1.0);
    return rough_mean(a) + sd * (z + skewness * (std::min(z * z, 9.0) - 1) / 6);
}

// The x of this upper tail, from a start that the contour, if `built`, may already reach. The density is log-concave, so
// Newton's method on the logarithm of the tail converges from anywhere.
double solve(Contour& contour, const Cells& a, double log_sf, double x, bool built) {
    for (int step = 0; step < 100; ++step) {
        Tail tail = (built || step) && contour.reaches(x) ? contour.at(x) : Tail{};
        if (!tail.accurate) {
            if (!contour.build(a, x)) break;
            tail = contour.at(x);
        }
        const double residual = tail.log_sf - log_sf, newton = residual / tail.hazard;
        const double halley = newton * (tail.slope / tail.hazard + tail.hazard) / 2;
        // Far from the root, Halley's correction is the rounding noise of a difference.
        const double next = x + (std::abs(halley) < 0.5 && std::abs(residual) < 100 ? newton / (1 + halley) : newton);
        if (std::abs(residual) < 1e-5 || std::abs(next - x) <= 1e-15 * std::abs(x)) return next;
        x = next;
    }
    return kNaN;
}

Logs from_upper_tail(const Cells& a, double x) {
    if (x > kFar) return {0, -std::min(a[1], a[2]) * x, -std::min(a[1], a[2]) * x};
    Contour& contour = workspace();
    if (!contour.build(a, x)) return {kNaN, kNaN, kNaN};
    const Tail tail = contour.at(x);
    return {log_complement(tail.log_sf), tail.log_sf, tail.log_sf + std::log(tail.hazard)};
}

}  // namespace

Logs log_odds_ratio_at(const Cells& a, double x) {
    return x >= rough_mean(a) ? from_upper_tail(a, x) : from_upper_tail(rows_exchanged(a), -x).mirrored();
}

double log_odds_ratio_quantile(const Cells& a, double log_sf) {
    return solve(workspace(), a, log_sf, cornish_fisher(a, log_sf), false);
}

// The probability outside is shared between the tails in the odds exp(t) to 1. The log density at the lower end less
// that at the upper end rises with t, and Newton's method finds its zero.
std::array<double, 2> log_odds_ratio_shortest(const Cells& a, double log_outside, bool exponentiated) {
    // The density of such an odds ratio only falls.
    if (exponentiated && std::min(a[0], a[3]) <= 1) return {-kInfinity, log_odds_ratio_quantile(a, log_outside)};
    const Cells mirror = rows_exchanged(a);
    const double tilt = exponentiated, half = log_outside - std::log(2.0);
    Contour left, right;
    double lower = -cornish_fisher(mirror, half), upper = cornish_fisher(a, half);
    double t = 0, low = -kInfinity, high = kInfinity, stride = 4;
    bool close = false;
    for (int step = 0; step < 200; ++step) {
        const Share share = Share::of_logit(t);
        lower = -solve(left, mirror, log_outside + share.log_p, -lower, step > 0);
        upper = solve(right, a, log_outside + share.log_q, upper, step > 0);
        if (close || std::isnan(lower + upper)) return {lower, upper};
        const Tail below = left.at(-lower), above = right.at(upper);
        const double imbalance = t + std::log(below.hazard / above.hazard) + tilt * (upper - lower);
        const double rate = share.q * (-below.slope / below.hazard - tilt) / below.hazard -
                            share.p * (above.slope / above.hazard - tilt) / above.hazard;
        const double move = rate > 0 ? imbalance / rate : std::copysign(stride, imbalance);
        // No double can tell such an interval from one that starts at 0, or leaves nothing out on one side.
        if (std::abs(t) > kFarthestOdds && imbalance * t < 0) {
            return {exponentiated && t < 0 ? -kInfinity : lower, upper};
        }
        (imbalance > 0 ? high : low) = t;
        close = std::abs(move) < 1e-6 || high - low < 1e-9;
        t -= std::clamp(move, -stride, stride);
        if (std::abs(move) > stride) stride *= 2;
        if (!(low <= t && t <= high)) t = (low + high) / 2;
    }
    return {kNaN, kNaN};
}

double log_odds_ratio_excess(const Cells& a, double x, double mean) {
    Contour& contour = workspace();
    if (x >= mean) return contour.build(a, x) ? contour.log_excess() : kNaN;
    return contour.build(rows_exchanged(a), -x) ? log_add(std::log(mean - x), contour.log_excess()) : kNaN;
}

}  // namespace crosstally::bayes
