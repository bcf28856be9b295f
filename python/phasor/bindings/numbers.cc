// SPDX-License-Identifier: GPL-3.0-or-later
// Numbers to and from bytes and text. A live run converts a few at a time, which NumPy does slowly.
#include "bindings.h"

#include <pybind11/complex.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace
{

template <int width, bool is_signed, bool big_endian>
void scale_integers(const std::uint8_t* in, float* out, std::size_t count, float scale)
{
    constexpr int spare_bits = 32 - 8 * width;
    for (std::size_t n = 0; n < count; ++n, in += width) {
        std::uint32_t word = 0;
        for (int byte = 0; byte < width; ++byte)
            word |= std::uint32_t(in[byte]) << 8 * (big_endian ? width - 1 - byte : byte);
        out[n] = is_signed ? float(std::int32_t(word << spare_bits) >> spare_bits) * scale
                           : float(word) * scale - 1;
    }
}

template <int width>
auto integer_scaler(bool is_signed, bool big_endian)
{
    if (is_signed)
        return big_endian ? scale_integers<width, true, true> : scale_integers<width, true, false>;
    return big_endian ? scale_integers<width, false, true> : scale_integers<width, false, false>;
}

dense<float> integer_samples(const py::bytes& data, int bits, bool is_signed, bool big_endian)
{
    if (bits < 1 || bits > 32)
        throw py::value_error("a sample has 1 to 32 bits");
    const std::string_view bytes = data;
    const int width = (bits + 7) / 8;
    const auto scaler = width == 1   ? integer_scaler<1>(is_signed, big_endian)
                        : width == 2 ? integer_scaler<2>(is_signed, big_endian)
                        : width == 3 ? integer_scaler<3>(is_signed, big_endian)
                                     : integer_scaler<4>(is_signed, big_endian);
    dense<float> samples(bytes.size() / width);
    scaler(reinterpret_cast<const std::uint8_t*>(bytes.data()), samples.mutable_data(),
           samples.size(), std::ldexp(1.0f, 1 - bits));
    return samples;
}

/// Takes `word` off the front of `text`, if it stands there.
bool skip_word(std::string_view& text, std::string_view word)
{
    const bool found = text.substr(0, word.size()) == word;
    text.remove_prefix(found ? word.size() : 0);
    return found;
}

/// The same for one or more characters from `low` to `high`.
bool skip_run(std::string_view& text, char low, char high)
{
    const std::size_t before = text.size();
    while (!text.empty() && text[0] >= low && text[0] <= high)
        text.remove_prefix(1);
    return text.size() < before;
}

bool skip_line_ends(std::string_view& text)
{
    const std::size_t before = text.size();
    while (skip_word(text, "\r") || skip_word(text, "\n")) {
    }
    return text.size() < before;
}

bool take_plain_number(std::string_view& text, std::vector<float>& numbers)
{
    const char* const start = text.data();
    skip_word(text, "-");
    if (!skip_run(text, '0', '9') || (skip_word(text, ".") && !skip_run(text, '0', '9')))
        return false;
    double value = INFINITY;
    std::from_chars(start, text.data(), value, std::chars_format::fixed);
    numbers.push_back(value);
    return std::isfinite(numbers.back());
}

/// Reads lines that have the same text around their numbers in every sample.
class usual_lines
{
public:
    explicit usual_lines(const py::list& lines)
    {
        for (const py::handle line : lines) {
            d_lines.emplace_back();
            for (const py::handle part : line)
                d_lines.back().push_back(part.cast<std::string>());
            if (d_lines.back().empty())
                throw py::value_error("a line has at least its end");
        }
        if (d_lines.empty())
            throw py::value_error("a sample has at least one line");
    }

    py::object numbers(std::string_view text) const
    {
        std::vector<float> found;
        found.reserve(text.size() / 2);
        for (skip_line_ends(text); !text.empty();)
            for (const auto& line : d_lines)
                if (!take_line(line, text, found))
                    return py::none();
        dense<float> result(found.size());
        std::copy(found.begin(), found.end(), result.mutable_data());
        return result;
    }

private:
    static bool take_line(const std::vector<std::string>& parts, std::string_view& text,
                          std::vector<float>& found)
    {
        for (std::size_t n = 0; n + 1 < parts.size(); ++n) {
            const std::string_view part = parts[n];
            const std::string_view word = part.substr(0, part.find_last_not_of(' ') + 1);
            if (!skip_word(text, word) || (word != part && !skip_run(text, ' ', ' ')) ||
                !take_plain_number(text, found))
                return false;
        }
        return skip_word(text, parts.back()) && skip_line_ends(text);
    }

    std::vector<std::vector<std::string>> d_lines;
};

/// As printf's %#.8g in any locale, but with no point at the end.
py::str json_number(double value)
{
    constexpr int digits = 8; // one more than a float holds
    if (!std::isfinite(value))
        return "null";
    char text[32];
    char* const last = text + sizeof text;
    char* end = std::to_chars(text, last, value, std::chars_format::scientific, digits - 1).ptr;
    const char* const sign = std::find(text, end, 'e') + 1;
    int exponent = 0;
    std::from_chars(sign + (*sign == '+'), end, exponent);
    if (exponent >= -4 && exponent < digits)
        end = std::to_chars(text, last, value, std::chars_format::fixed, digits - 1 - exponent).ptr;
    return py::str(text, end - text);
}

py::list json_numbers(const py::list& before, const py::list& phasors, const py::list& after)
{
    py::list numbers;
    for (const py::handle value : before)
        numbers.append(json_number(value.cast<double>()));
    for (const py::handle each : phasors) {
        const auto phasor = each.cast<std::complex<double>>();
        numbers.append(json_number(std::abs(phasor)));
        numbers.append(json_number(std::arg(phasor) * (180 / M_PI)));
    }
    for (const py::handle value : after)
        numbers.append(json_number(value.cast<double>()));
    return numbers;
}

} // namespace

void bind_numbers(py::module_& module)
{
    module.def("integer_samples", &integer_samples, py::arg("data"), py::arg("bits"),
               py::arg("signed"), py::arg("big_endian"),
               "Each value takes whole bytes. Full scale is 1, and an unsigned zero lies at "
               "mid-scale.");
    py::class_<usual_lines>(module, "UsualLines",
                            "Takes the text around the numbers of each line of a sample. Spaces "
                            "before a number match any number of spaces but none.")
        .def(py::init<const py::list&>())
        .def("numbers", &usual_lines::numbers,
             "None unless the text holds only whole samples, with plain decimal numbers.");
    module.def("json_numbers", &json_numbers,
               "The JSON of values, of each phasor's magnitude and degrees, and of more values.");
}
