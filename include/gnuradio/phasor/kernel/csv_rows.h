// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <string_view>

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

/// Reads lines of `columns` plain numbers, between which stand commas and perhaps spaces. `values`
/// needs room for `(text.size() + 1) / 2`. Returns the count of rows, or 0 for any other text.
std::size_t read_csv_rows(std::string_view text, std::size_t columns, double* values);

} // namespace gr::phasor::kernel
