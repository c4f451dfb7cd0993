// The exact kernels as crosstally._native.exact. Callers check the counts: none negative, no total over 2^53.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "common/interrupt.hpp"
#include "margins.hpp"
#include "planner.hpp"
#include "simulate.hpp"
#include "two_by_two.hpp"

namespace nb = nanobind;
using namespace crosstally;

namespace {

template <class Value, std::size_t Dimensions>
using Array = nb::ndarray<Value, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Stack = Array<const Count, 3>;
using Output = Array<double, 1>;

constexpr double kStoredShare = 0.7;  // of the memory; the rest is the threads' own

// How a kernel is to run: its limits, its threads, and a function that is told its progress.
struct Setting {
    Cost limit;
    int threads;
    nb::callable report;

    // Runs the work without the GIL, answering Ctrl-C.
    template <class Work>
    auto run(Work work) const {
        nb::gil_scoped_release released;
        Control control(threads, [this](double fraction) {
            check_interrupt();
            nb::gil_scoped_acquire gil;
            report(fraction);
        });
        return work(control);
    }

    // Calls task(index, pacer, control) for each table of a stack.
    template <class Task>
    void run_over(std::size_t count, std::size_t block_size, Task task) const {
        run([&](Control& control) {
            control.for_each((count + block_size - 1) / block_size, threads, [&](std::size_t block, int) {
                Pacer pacer(control);
                control.set_progress(double(block * block_size) / double(count));
                for (std::size_t k = block * block_size; k < std::min(count, (block + 1) * block_size); ++k)
                    task(k, pacer, control);
            });
        });
    }
};

void two_by_two(Stack tables, int side, int ordering, bool mid_p, Output log_p, Output log_probability,
                const Setting& setting) {
    setting.run_over(tables.shape(0), 8192, [&](std::size_t k, Pacer& pacer, Control&) {
        const auto test = test_two_by_two(tables.data() + 4 * k, Side(side), Ordering(ordering), mid_p, pacer);
        log_p.data()[k] = test.log_pvalue, log_probability.data()[k] = test.log_probability;
    });
}

void table_statistics(Stack tables, int ordering, Output statistics, const Setting& setting) {
    const std::size_t height = tables.shape(1), width = tables.shape(2);
    setting.run_over(tables.shape(0), 8192, [&](std::size_t k, Pacer& pacer, Control&) {
        const Count* cells = tables.data() + k * height * width;
        statistics.data()[k] = Margins(cells, height, width).statistic(Ordering(ordering), cells);
        pacer.step(8 * height * width);
    });
}

// NaN for the tables that are not small.
void small_tables(Stack tables, int ordering, bool mid_p, Output log_p, const Setting& setting) {
    const std::size_t height = tables.shape(1), width = tables.shape(2);
    setting.run_over(tables.shape(0), 16, [&](std::size_t k, Pacer& pacer, Control& control) {
        const Count* cells = tables.data() + k * height * width;
        double& found = log_p.data()[k];
        if (const auto reduced = Margins(cells, height, width).as_two_by_two(cells)) {
            found = test_two_by_two(reduced->data(), Side::both, Ordering(ordering), mid_p, pacer).log_pvalue;
            return;
        }
        const auto problem = table_problem(cells, height, width, Ordering(ordering));
        const auto tail = [&](bool strict) {
            return solve_if_small(*problem, strict, setting.limit, control).value_or(NAN);
        };
        found = tail(false);
        if (mid_p && !std::isnan(found)) {
            const double strict = tail(true);
            found = std::isnan(strict) ? strict : log_add(found, strict) - kLogTwo;
        }
    });
}

auto exact_tail(const Problem& problem, bool strict, const Setting& setting) {
    const Outcome outcome =
        setting.run([&](Control& control) { return solve(problem, strict, setting.limit, control); });
    const double bytes =
        std::max(outcome.estimate.stored / kStoredShare, outcome.estimate.scratch / (1 - kStoredShare));
    return std::make_tuple(outcome.log_tail, outcome.estimate.work, bytes, outcome.work);
}

// The probability of the strata, given the sum of their first cells.
double strata_log_probability(const Problem& problem, const Setting& setting) {
    return setting.run([&](Control& control) {
        const Weights& all = problem.tabulated(setting.limit, control).onward[0];
        return std::min(all.surprise[problem.rows[0]] - problem.observed, 0.0);
    });
}

double random_tables(const Problem& problem, std::uint64_t seed, std::uint64_t stream, Output excess,
                     const Setting& setting) {
    const Draws draws{excess.size(), seed, stream, excess.data()};
    return setting.run([&](Control& control) { return draw_tables(problem, draws, setting.limit, control); });
}

double weighted_tables(const Problem& problem, bool strict, double power, std::uint64_t seed, std::uint64_t stream,
                       Output excess, Output log_tails, const Setting& setting) {
    const Draws draws{excess.size(), seed, stream, excess.data()};
    return setting.run([&](Control& control) {
        return draw_weighted(problem, strict, power, draws, log_tails.data(), setting.limit, control);
    });
}

}  // namespace

NB_MODULE(exact, m) {
    nb::set_leak_warnings(false);  // A traceback that is alive at exit holds a problem, and is no leak.
    nb::register_exception_translator([](const std::exception_ptr& error, void*) {
        try {
            std::rethrow_exception(error);
        } catch (const OverLimit&) {
            PyErr_SetString(PyExc_OverflowError, "past the limit of work or memory");
        }
    });
    nb::class_<Setting>(m, "Setting")
        .def("__init__", [](Setting* self, double work, double bytes, int threads, nb::callable report) {
            new (self) Setting{{work, bytes * kStoredShare, bytes * (1 - kStoredShare)}, threads, std::move(report)};
        });
    nb::class_<Problem>(m, "Problem")
        .def_ro("tolerance", &Problem::tolerance)
        .def_ro("deviance", &Problem::deviance)
        .def_prop_ro("df", &Problem::df);
    m.def("table_problem", [](Array<const Count, 2> table, int ordering) {
        return table_problem(table.data(), table.shape(0), table.shape(1), Ordering(ordering));
    });
    m.def("multinomial_problem", [](const Counts& counts, const std::vector<double>& shares, int ordering) {
        return multinomial_problem(counts, shares, Ordering(ordering));
    });
    m.def("trend_problem", trend_problem);
    m.def("strata_problem", [](Stack strata, double log_odds_ratio) {
        return strata_problem(strata.data(), strata.shape(0), log_odds_ratio);
    });
    m.def("strata_log_probability", strata_log_probability);
    m.def("two_by_two", two_by_two);
    m.def("table_statistics", table_statistics);
    m.def("small_tables", small_tables);
    m.def("exact_tail", exact_tail);
    m.def("random_tables", random_tables);
    m.def("weighted_tables", weighted_tables);
}
