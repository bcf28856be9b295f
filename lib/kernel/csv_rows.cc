// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/csv_rows.h>

#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace gr::phasor::kernel
{
namespace
{

constexpr std::size_t time_room = 32, value_room = 16, slack = 32;
constexpr int significant = 7;
constexpr double powers_of_ten[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10};
constexpr float decades[] = {1e-3f, 1e-2f, 1e-1f, 1e0f, 1e1f, 1e2f, 1e3f, 1e4f, 1e5f, 1e6f};

struct digit_group {
    char text[4];
    std::uint8_t trailing_zeros;
};

constexpr auto groups = [] {
    std::array<digit_group, 10000> table{};
    for (int n = 0; n < 10000; ++n) {
        for (int place = 3, rest = n; place >= 0; --place, rest /= 10)
            table[n].text[place] = '0' + rest % 10;
        table[n].trailing_zeros = (n % 10 == 0) + (n % 100 == 0) + (n % 1000 == 0) + (n == 0);
    }
    return table;
}();

char* write_general(char* text, double value, int digits)
{
    return std::to_chars(text, text + time_room, value, std::chars_format::general, digits).ptr;
}

// As printf's %.7g. Values that need no exponent go by table, several times faster than to_chars.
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
    const digit_group &high = groups[number / 10000], &low = groups[number % 10000];
    const int kept =
        significant - low.trailing_zeros - (low.trailing_zeros == 4 ? high.trailing_zeros : 0);
    const auto write_digits = [&](char* to) {
        std::memcpy(to, high.text + 1, 4);
        std::memcpy(to + 3, low.text, 4);
    };

    *text = '-';
    text += value < 0;
    if (whole_digits <= 0) {
        std::memcpy(text, "0.000000", 8);
        write_digits(text + 2 - whole_digits);
        return text + 2 - whole_digits + kept;
    }
    write_digits(text + 1);
    for (int place = 0; place < whole_digits; ++place)
        text[place] = text[place + 1];
    text[whole_digits] = '.';
    return text + (kept > whole_digits ? kept + 1 : whole_digits);
}

char* write_time(char* text, double time)
{
    if (!(std::fabs(time) < 9e9))
        return std::isfinite(time) ? write_general(text, time, 17) : text;
    const auto nanoseconds = std::uint64_t(std::fabs(time) * 1e9 + 0.5);
    *text = '-';
    text += time < 0 && nanoseconds;
    text = std::to_chars(text, text + time_room, nanoseconds / 1'000'000'000).ptr;
    if (const auto fraction = nanoseconds % 1'000'000'000) {
        // The added 1 keeps the fraction's leading zeros, and gives way to the point.
        char* point = text;
        text = std::to_chars(text, text + time_room, 1'000'000'000 + fraction).ptr;
        *point = '.';
        while (text[-1] == '0')
            --text;
    }
    return text;
}

} // namespace

std::size_t csv_rows_capacity(std::size_t rows, std::size_t columns)
{
    return rows * (time_room + columns * value_room) + slack;
}

char* write_csv_rows(const double* times, const float* values, std::size_t rows,
                     std::size_t columns, char* text)
{
    for (std::size_t row = 0; row < rows; ++row) {
        text = write_time(text, times[row]);
        for (std::size_t column = 0; column < columns; ++column) {
            *text++ = ',';
            text = write_value(text, *values++);
        }
        *text++ = '\n';
    }
    return text;
}

} // namespace gr::phasor::kernel
