// One Gauss-Legendre panel of a positive integrand that is given by its logarithm, with an estimate of its error.
#pragma once

#include <array>

#include "bayes/special.hpp"

namespace crosstally::bayes {

class Panel {
  public:
    static constexpr int kNodes = 16;
    using Values = std::array<double, kNodes>;

    // The nodes on (-1, 1), in increasing order.
    static double node(int k) { return rule().nodes[k]; }

    Panel(const Values& logs, double half_width) {
        const double top = std::max(*std::max_element(logs.begin(), logs.end()), -1e308);
        double sum = 0, even = 0, odd = 0;
        for (int k = 0; k < kNodes; ++k) {
            const double term = rule().weights[k] * std::exp(logs[k] - top);
            sum += term;
            even += term * rule().last_even[k];
            odd += term * rule().last_odd[k];
        }
        const double log_scale = top + std::log(half_width);
        log_integral = log_scale + std::log(sum);
        log_error_ = log_scale + std::log((kNodes - 1.5) * std::abs(even) + (kNodes - 0.5) * std::abs(odd));
        log_end_ = logs.back() + std::log(half_width);
    }

    // The rule is exact to twice the degree of the last Legendre coefficients, so its relative error is about their
    // square. That is relative to the panel: a small one that is not resolved at all is wrong by its whole size.
    // A huge logarithm has rounding noise of its own, below which nothing can be resolved.
    bool resolved(double log_total) const {
        if (log_total == kInfinity || log_integral == -kInfinity) return true;
        return log_error_ <= (log_total + log_integral) / 2 + std::log(2e-7 + 1e-13 * std::abs(log_total));
    }

    // Whether the integrand at the far end is too small to matter.
    bool spent(double log_total) const { return log_end_ <= log_total - 36; }

    double log_integral;

  private:
    struct Rule {
        Values nodes, weights, last_even, last_odd;
    };

    static const Rule& rule() {
        static const Rule made = make_rule();
        return made;
    }

    static Rule make_rule() {
        Rule made{};
        for (int k = 0; k < kNodes; ++k) {
            double x = -std::cos(kPi * (k + 0.75) / (kNodes + 0.5)), derivative = 0;
            std::array<double, kNodes + 1> legendre{};
            for (int step = 0; step < 8; ++step) {
                legendre[0] = 1;
                legendre[1] = x;
                for (int n = 2; n <= kNodes; ++n) {
                    legendre[n] = ((2 * n - 1) * x * legendre[n - 1] - (n - 1) * legendre[n - 2]) / n;
                }
                derivative = kNodes * (x * legendre[kNodes] - legendre[kNodes - 1]) / (x * x - 1);
                x -= legendre[kNodes] / derivative;
            }
            made.nodes[k] = x;
            made.weights[k] = 2 / ((1 - x * x) * derivative * derivative);
            made.last_even[k] = legendre[kNodes - 2];
            made.last_odd[k] = legendre[kNodes - 1];
        }
        return made;
    }

    double log_error_, log_end_;
};

}  // namespace crosstally::bayes
