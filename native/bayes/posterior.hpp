// The exact posterior of an effect in a 2 x 2 table whose cells are Dirichlet. A failure to converge gives NaN.
#pragma once

#include <array>

namespace crosstally::bayes {

// The Dirichlet parameters of [[a, b], [c, d]]. The risks are Beta(a, b) and Beta(c, d).
using Cells = std::array<double, 4>;

// Exchanging the rows negates each effect.
inline Cells rows_exchanged(const Cells& a) { return {a[2], a[3], a[0], a[1]}; }

struct Logs {
    double cdf, sf, pdf;

    Logs mirrored() const { return {sf, cdf, pdf}; }
};

enum class Effect { kLogOddsRatio, kLogRelativeRisk, kRiskDifference };

// By inverting the moment generating function (contour.cpp). A quantile is given by its upper tail, of at most 1/2.
Logs log_odds_ratio_at(const Cells& a, double x);
double log_odds_ratio_quantile(const Cells& a, double log_sf);
// The highest-density interval that leaves out a probability of at most 1/2, on this scale or that of the ratio itself.
std::array<double, 2> log_odds_ratio_shortest(const Cells& a, double log_outside, bool exponentiated);
// log E max(log odds ratio - x, 0), given the mean.
double log_odds_ratio_excess(const Cells& a, double x, double mean);

// By an integral along the curve on which the effect is x (curve.cpp). It serves all three effects.
Logs along_curve(Effect effect, const Cells& a, double x);
double curve_quantile(Effect effect, const Cells& a, double log_sf);

}  // namespace crosstally::bayes
