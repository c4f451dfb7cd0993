#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include <optional>

#include "codes/text.hpp"

namespace nb = nanobind;

namespace {

template <typename T>
using Column = nb::ndarray<T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <typename Offset>
std::optional<std::vector<std::size_t>> code_texts(Column<const Offset> offsets, Column<const std::uint8_t> bytes,
                                                   Column<std::uint8_t> codes) {
    if (offsets.size() != codes.size() + 1) throw nb::value_error("there must be one more offset than codes");
    nb::gil_scoped_release released;
    std::vector<std::size_t> firsts;
    if (crosstally::code_texts(offsets.data(), codes.size(), bytes.data(), bytes.size(), codes.data(), firsts))
        return firsts;
    return std::nullopt;
}

void count_cells(Column<const std::uint16_t> cells, Column<std::int64_t> counts) {
    const std::uint16_t* cell = cells.data();
    std::int64_t* count = counts.data();
    const std::size_t rows = cells.size(), size = counts.size();
    nb::gil_scoped_release released;
    for (std::size_t row = 0; row < rows; ++row) {
        if (cell[row] >= size) throw std::invalid_argument("a cell is out of range");
        ++count[cell[row]];
    }
}

}  // namespace

NB_MODULE(codes, module) {
    const auto offsets = nb::arg("offsets").noconvert(), codes = nb::arg("codes").noconvert();
    module.def("code_texts", &code_texts<std::int32_t>, offsets, nb::arg("text"), codes);
    module.def("code_texts", &code_texts<std::int64_t>, offsets, nb::arg("text"), codes);
    module.def("count_cells", &count_cells, nb::arg("cells"), nb::arg("counts").noconvert());
}
