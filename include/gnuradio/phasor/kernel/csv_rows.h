// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::phasor::kernel
{

/// A table whose arrays hold one row after another.
struct csv_table {
    std::size_t rows, columns, mark_columns;
    const double* times;
    const float* values;
    const double* unix_times;
    const bool* marks;
};

/// The room that `write_csv_rows` needs, in bytes.
std::size_t csv_rows_capacity(const csv_table& table);

/// Writes a line for each row: its time to the nanosecond, its values to seven significant digits,
/// its Unix time to the microsecond, and its marks as 0 or 1. A number that is not finite leaves
/// its field empty. Returns the text's end.
char* write_csv_rows(const csv_table& table, char* text);

} // namespace gr::phasor::kernel
