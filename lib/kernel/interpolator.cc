// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/interpolator.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

using quad = float __attribute__((vector_size(16)));

// Sums move to double this often, so that a filter of a million taps stays exact.
constexpr std::size_t float_run = 1024;

quad load(const float* from)
{
    quad values;
    std::memcpy(&values, from, sizeof values);
    return values;
}

double weigh(const float* in, const float* early, const float* late, float blend,
             std::size_t length)
{
    const auto term = [&](std::size_t n) {
        const quad tap = load(early + n);
        return load(in + n) * (tap + blend * (load(late + n) - tap));
    };
    double total = 0;
    for (std::size_t start = 0; start < length; start += float_run) {
        quad even{}, odd{};
        for (std::size_t n = start; n < std::min(length, start + float_run); n += 8) {
            even += term(n);
            odd += term(n + 4);
        }
        const quad sum = even + odd;
        total += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
    return total;
}

} // namespace

interpolator::interpolator(std::vector<float> taps, std::size_t length)
    : d_taps(std::move(taps)), d_length(length)
{
    if (length == 0 || length % 8 || d_taps.size() % length || d_taps.size() < 2 * length)
        throw std::invalid_argument("interpolator needs two or more rows of 8, 16, 24 ... taps");
}

void interpolator::process(const float* in, std::size_t available, const double* positions,
                           float* out, std::size_t count) const
{
    const std::size_t reach = d_length / 2, steps = d_taps.size() / d_length - 1;
    const double lowest = reach - 1, beyond = double(available) - double(reach);
    for (std::size_t k = 0; k < count; ++k) {
        const double position = positions[k];
        if (!(position >= lowest && position < beyond)) {
            out[k] = not_a_number;
            continue;
        }
        const auto whole = static_cast<std::ptrdiff_t>(position);
        const double phase = (position - whole) * steps;
        const auto row = std::min<std::ptrdiff_t>(phase, steps - 1);
        const float* early = d_taps.data() + row * d_length;
        out[k] = weigh(in + (whole + 1 - reach), early, early + d_length, phase - row, d_length);
    }
}

} // namespace gr::phasor::kernel
