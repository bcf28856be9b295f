// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::phasor::kernel
{

/// The room that `write_csv_rows` needs, in bytes.
std::size_t csv_rows_capacity(std::size_t rows, std::size_t columns);

/// Writes a line for each row: its time to the nanosecond, then its `columns` values to seven
/// significant digits. A value that is not finite leaves its field empty. Returns the text's end.
char* write_csv_rows(const double* times, const float* values, std::size_t rows,
                     std::size_t columns, char* text);

} // namespace gr::phasor::kernel
