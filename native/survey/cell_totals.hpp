// Totals of many columns of weights by cell, taking each column where it lies.
#pragma once

#include <cstddef>
#include <cstdint>

namespace crosstally {

// Adds columns[j][i] to totals[j * size + cells[i]]. Every cell must be under `size`.
void add_cell_totals(const std::uint32_t* cells, std::size_t rows, const double* const* columns, std::size_t count,
                     double* totals, std::size_t size);

}  // namespace crosstally
