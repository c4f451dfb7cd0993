#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <vector>

#include "common/interrupt.hpp"
#include "survey/cell_totals.hpp"

namespace nb = nanobind;

namespace {

template <typename T>
using Column = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Totals = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

constexpr std::size_t kColumnsBetweenInterrupts = 64;

void add_totals(Column<std::uint32_t> cells, const std::vector<Column<double>>& columns, Totals totals) {
    const std::size_t rows = cells.size(), size = totals.shape(1);
    if (columns.size() != totals.shape(0)) throw nb::value_error("totals needs a row for each column");
    std::vector<const double*> starts;
    for (const auto& column : columns) {
        if (column.size() != rows) throw nb::value_error("each column must be as long as cells");
        starts.push_back(column.data());
    }
    if (rows && *std::max_element(cells.data(), cells.data() + rows) >= size)
        throw nb::value_error("a cell is out of range");
    nb::gil_scoped_release released;
    for (std::size_t j = 0; j < starts.size(); j += kColumnsBetweenInterrupts) {
        const std::size_t count = std::min(kColumnsBetweenInterrupts, starts.size() - j);
        crosstally::add_cell_totals(cells.data(), rows, starts.data() + j, count, totals.data() + j * size, size);
        crosstally::check_interrupt();
    }
}

}  // namespace

NB_MODULE(survey, module) {
    module.def("add_totals", &add_totals, nb::arg("cells"), nb::arg("columns"), nb::arg("totals").noconvert());
}
