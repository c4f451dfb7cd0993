// The exact kernels as crosstally._native.exact. Callers check the counts: none negative, no total over 2^53.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "common/interrupt.hpp"
#include "simulate.hpp"
#include "two_by_two.hpp"

namespace nb = nanobind;
using namespace crosstally;

namespace {

template <class Value, std::size_t Dimensions>
using Array = nb::ndarray<Value, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Stack = Array<const Count, 3>;
using Output = Array<double, 1>;

// Runs the work without the GIL, answering Ctrl-C and passing on its progress.
template <class Work>
void run(int threads, nb::handle report, Work work) {
    nb::gil_scoped_release released;
    Control control(threads, [report](double fraction) {
        check_interrupt();
        nb::gil_scoped_acquire gil;
        report(fraction);
    });
    work(control);
}

void two_by_two(Stack tables, int side, int ordering, bool mid_p, Output log_p, Output log_probability, int threads,
                nb::callable report) {
    constexpr std::size_t kBlock = 8192;
    const std::size_t count = tables.shape(0);
    run(threads, report, [&](Control& control) {
        control.for_each((count + kBlock - 1) / kBlock, threads, [&](std::size_t block, int) {
            Pacer pacer(control);
            control.set_progress(double(block * kBlock) / double(count));
            for (std::size_t k = block * kBlock; k < std::min(count, (block + 1) * kBlock); ++k) {
                const auto test = test_two_by_two(tables.data() + 4 * k, Side(side), Ordering(ordering), mid_p, pacer);
                log_p.data()[k] = test.log_pvalue, log_probability.data()[k] = test.log_probability;
            }
        });
    });
}

void table_statistics(Stack tables, int ordering, Output statistics) {
    const std::size_t height = tables.shape(1), width = tables.shape(2);
    for (std::size_t k = 0; k < tables.shape(0); ++k) {
        const Count* cells = tables.data() + k * height * width;
        statistics.data()[k] = Margins(cells, height, width).statistic(Ordering(ordering), cells);
    }
}

void random_tables(Array<const Count, 2> table, int ordering, std::uint64_t seed, std::uint64_t stream,
                   Output statistics, int threads, nb::callable report) {
    run(threads, report, [&](Control& control) {
        const Margins margins = Margins(table.data(), table.shape(0), table.shape(1)).canonical();
        draw_tables(margins, Ordering(ordering), {statistics.size(), seed, stream, statistics.data()}, control);
    });
}

}  // namespace

NB_MODULE(exact, m) {
    m.def("two_by_two", two_by_two);
    m.def("table_statistics", table_statistics);
    m.def("random_tables", random_tables);
}
