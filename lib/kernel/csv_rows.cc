// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/csv_rows.h>

#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace gr::phasor::kernel
{
namespace
{

constexpr std::size_t time_room = 32;  // bytes, for any double
constexpr std::size_t value_room = 16; // bytes, for a comma and seven digits with an exponent
constexpr std::size_t mark_room = 2;   // bytes, for a comma and a digit
constexpr int significant = 7;         // digits, as many as a float holds
constexpr double powers_of_ten[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10};
constexpr float decades[] = {1e-3f, 1e-2f, 1e-1f, 1e0f, 1e1f, 1e2f, 1e3f, 1e4f, 1e5f, 1e6f};

char* write_general(char* text, double value, int digits)
{
    return std::to_chars(text, text + time_room, value, std::chars_format::general, digits).ptr;
}

// For a number that has a point, which goes too if no decimal is left.
char* without_trailing_zeros(char* end)
{
    while (end[-1] == '0')
        --end;
    return end - (end[-1] == '.');
}

// As printf's %.7g. A value that needs no exponent goes as an integer, which is much faster.
char* write_value(char* text, float value)
{
    const float size = std::fabs(value);
    if (!(size > 1e-4f && size < 1e7f)) {
        if (size == 0)
            *text++ = '0';
        else if (std::isfinite(size))
            text = write_general(text, value, significant);
        return text;
    }
    int whole_digits = -3;
    for (const float decade : decades)
        whole_digits += size >= decade;
    auto number = std::uint32_t(size * powers_of_ten[significant - whole_digits] + 0.5);
    if (number == 10'000'000) {
        number /= 10;
        ++whole_digits;
    }
    *text = '-';
    text += value < 0;
    if (whole_digits <= 0) {
        std::memcpy(text, "0.000", 5);
        text = std::to_chars(text + 2 - whole_digits, text + value_room, number).ptr;
    } else {
        char* const end = std::to_chars(text + 1, text + value_room, number).ptr;
        for (int place = 0; place < whole_digits; ++place)
            text[place] = text[place + 1];
        text[whole_digits] = '.';
        text = end;
    }
    return without_trailing_zeros(text);
}

// As printf's %f, with a decimal for each zero of `ticks`.
template <std::uint64_t ticks>
char* write_fixed(char* text, double time)
{
    const double size = std::fabs(time);
    const auto whole = std::uint64_t(size);
    const auto count = whole * ticks + std::uint64_t((size - whole) * ticks + 0.5);
    *text = '-';
    text += time < 0 && count;
    char* const point = std::to_chars(text, text + time_room, count / ticks).ptr;
    // The added 1 keeps the fraction's leading zeros, and gives way to the point.
    text = std::to_chars(point, point + time_room, ticks + count % ticks).ptr;
    *point = '.';
    return text;
}

char* write_time(char* text, double time)
{
    if (std::fabs(time) < 9e9)
        return without_trailing_zeros(write_fixed<1'000'000'000>(text, time));
    return std::isfinite(time) ? write_general(text, time, 17) : text;
}

char* write_unix_time(char* text, double time)
{
    return std::fabs(time) < 9e12 ? write_fixed<1'000'000>(text, time) : text;
}

} // namespace

std::size_t csv_rows_capacity(const csv_table& table)
{
    const std::size_t row_room =
        2 * time_room + table.columns * value_room + table.mark_columns * mark_room;
    return table.rows * row_room + time_room;
}

char* write_csv_rows(const csv_table& table, char* text)
{
    const float* value = table.values;
    const bool* mark = table.marks;
    for (std::size_t row = 0; row < table.rows; ++row) {
        text = write_time(text, table.times[row]);
        for (std::size_t column = 0; column < table.columns; ++column) {
            *text++ = ',';
            text = write_value(text, *value++);
        }
        *text++ = ',';
        text = write_unix_time(text, table.unix_times[row]);
        for (std::size_t column = 0; column < table.mark_columns; ++column) {
            *text++ = ',';
            *text++ = *mark++ ? '1' : '0';
        }
        *text++ = '\n';
    }
    return text;
}

std::size_t read_csv_rows(std::string_view text, std::size_t columns, double* values)
{
    const char *at = text.data(), *const end = at + text.size();
    const auto skip_spaces = [&] {
        while (at < end && *at == ' ')
            ++at;
    };
    std::size_t rows = 0;
    for (; at < end; ++rows) {
        for (std::size_t left = columns; left-- > 0; ++values) {
            skip_spaces();
            // Most numbers are whole, and those are read several times as fast.
            std::int64_t whole = 0;
            auto read = std::from_chars(at, end, whole);
            double value = whole;
            if (read.ptr < end && (*read.ptr == '.' || (*read.ptr | ' ') == 'e'))
                read = std::from_chars(at, end, value);
            at = read.ptr;
            skip_spaces();
            if (read.ec != std::errc() || (at < end ? *at++ != (left ? ',' : '\n') : left > 0))
                return 0;
            *values = value;
        }
    }
    return rows;
}

} // namespace gr::phasor::kernel
