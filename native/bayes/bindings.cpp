// The posterior kernels over stacks of tables. Each fills an array that the caller gives it.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

#include "bayes/posterior.hpp"
#include "bayes/special.hpp"
#include "common/interrupt.hpp"

namespace nb = nanobind;
using namespace crosstally::bayes;

namespace {

using Tables = nb::ndarray<const double, nb::shape<-1, 4>, nb::c_contig, nb::device::cpu>;
using Column = nb::ndarray<const double, nb::shape<-1>, nb::c_contig, nb::device::cpu>;
using Output = nb::ndarray<double, nb::c_contig, nb::device::cpu>;

constexpr size_t kTablesBetweenInterrupts = 256;

// Calls work(cells, index, row of the output) for each table. A value that is NaN gives a row of NaN.
template <class Work>
void for_each_table(const Tables& tables, const Column& values, const Output& out, size_t width, Work work) {
    const size_t count = tables.shape(0);
    if (values.size() != count || out.size() != count * width) throw std::invalid_argument("the lengths differ");
    nb::gil_scoped_release release;
    for (size_t i = 0; i < count; ++i) {
        if (i % kTablesBetweenInterrupts == kTablesBetweenInterrupts - 1) crosstally::check_interrupt();
        const double* a = tables.data() + 4 * i;
        double* row = out.data() + width * i;
        std::fill_n(row, width, kNaN);
        if (!std::isnan(values.data()[i])) work(Cells{a[0], a[1], a[2], a[3]}, i, row);
    }
}

void evaluate(Effect effect, Tables tables, Column x, Output out, bool by_curve) {
    for_each_table(tables, x, out, 3, [&](const Cells& a, size_t i, double* row) {
        const bool contour = effect == Effect::kLogOddsRatio && !by_curve;
        const Logs logs = contour ? log_odds_ratio_at(a, x.data()[i]) : along_curve(effect, a, x.data()[i]);
        row[0] = logs.cdf;
        row[1] = logs.sf;
        row[2] = logs.pdf;
    });
}

double quantile_of(Effect effect, const Cells& a, double log_p, bool upper) {
    if (log_p > -0.693147180559945) return quantile_of(effect, a, log_complement(log_p), !upper);
    if (!upper) return 0.0 - quantile_of(effect, rows_exchanged(a), log_p, true);
    if (log_p == -kInfinity) return effect == Effect::kRiskDifference ? 1 : kInfinity;
    return effect == Effect::kLogOddsRatio ? log_odds_ratio_quantile(a, log_p) : curve_quantile(effect, a, log_p);
}

void quantile(Effect effect, Tables tables, Column log_p, bool upper, Output out) {
    for_each_table(tables, log_p, out, 1,
                   [&](const Cells& a, size_t i, double* row) { *row = quantile_of(effect, a, log_p.data()[i], upper); });
}

void shortest(Tables tables, Column log_outside, bool exponentiated, Output out) {
    for_each_table(tables, log_outside, out, 2, [&](const Cells& a, size_t i, double* row) {
        std::copy_n(log_odds_ratio_shortest(a, log_outside.data()[i], exponentiated).data(), 2, row);
    });
}

void log_excess(Tables tables, Column x, double mean, Output out) {
    for_each_table(tables, x, out, 1,
                   [&](const Cells& a, size_t i, double* row) { *row = log_odds_ratio_excess(a, x.data()[i], mean); });
}

void beta(Column a, Column b, Column log_x, Output out) {
    const size_t count = a.size();
    if (b.size() != count || log_x.size() != count || out.size() != 3 * count) {
        throw std::invalid_argument("the lengths differ");
    }
    nb::gil_scoped_release release;
    for (size_t i = 0; i < count; ++i) {
        if (i % kTablesBetweenInterrupts == kTablesBetweenInterrupts - 1) crosstally::check_interrupt();
        const Beta law(a.data()[i], b.data()[i]);
        const Share at = Share::of_logarithm(log_x.data()[i]);
        const double kernel = law.log_kernel(at);
        const auto [lower, upper] = law.log_tails(at, kernel);
        double* row = out.data() + 3 * i;
        row[0] = lower;
        row[1] = upper;
        row[2] = kernel - at.log_p - at.log_q;
    }
}

}  // namespace

NB_MODULE(bayes, module) {
    nb::enum_<Effect>(module, "Effect")
        .value("LOG_ODDS_RATIO", Effect::kLogOddsRatio)
        .value("LOG_RELATIVE_RISK", Effect::kLogRelativeRisk)
        .value("RISK_DIFFERENCE", Effect::kRiskDifference);
    module.def("evaluate", &evaluate, nb::arg("effect"), nb::arg("tables"), nb::arg("x"), nb::arg("out").noconvert(),
               nb::arg("by_curve") = false);
    module.def("quantile", &quantile, nb::arg("effect"), nb::arg("tables"), nb::arg("log_p"), nb::arg("upper"),
               nb::arg("out").noconvert());
    module.def("shortest", &shortest, nb::arg("tables"), nb::arg("log_outside"), nb::arg("exponentiated"),
               nb::arg("out").noconvert());
    module.def("beta", &beta, nb::arg("a"), nb::arg("b"), nb::arg("log_x"), nb::arg("out").noconvert());
    module.def("log_excess", &log_excess, nb::arg("tables"), nb::arg("x"), nb::arg("mean"), nb::arg("out").noconvert());
}
