#include "survey/cell_totals.hpp"

#include <vector>

namespace crosstally {
namespace {

// Several columns share a sweep of the cells. Their sums lie side by side, so one vector addition serves two or more.
template <std::size_t Width>
void sweep(const std::uint32_t* cells, std::size_t rows, const double* const* columns, double* totals,
           std::size_t size) {
    std::vector<double> sums(size * Width);
    const double* from[Width];
    for (std::size_t j = 0; j < Width; ++j) from[j] = columns[j];
    for (std::size_t i = 0; i < rows; ++i) {
        double* cell = sums.data() + cells[i] * Width;
        double values[Width];
        for (std::size_t j = 0; j < Width; ++j) values[j] = from[j][i];
        for (std::size_t j = 0; j < Width; ++j) cell[j] += values[j];
    }
    for (std::size_t j = 0; j < Width; ++j)
        for (std::size_t k = 0; k < size; ++k) totals[j * size + k] += sums[k * Width + j];
}

}  // namespace

void add_cell_totals(const std::uint32_t* cells, std::size_t rows, const double* const* columns, std::size_t count,
                     double* totals, std::size_t size) {
    std::size_t j = 0;
    for (; j + 8 <= count; j += 8) sweep<8>(cells, rows, columns + j, totals + j * size, size);
    for (; j < count; ++j) sweep<1>(cells, rows, columns + j, totals + j * size, size);
}

}  // namespace crosstally
