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

// Sums move to double this often, so that a filter of a million taps stays exact.
constexpr std::size_t float_run = 1024;

PHASOR_INLINE double weigh(const float* in, const float* taps, std::size_t length)
{
    using quad = float __attribute__((vector_size(16)));
    double total = 0;
    for (std::size_t start = 0; start < length; start += float_run) {
        lanes sums{};
        for (std::size_t n = start; n < std::min(length, start + float_run); n += lane_count)
            sums += load(in + n) * load(taps + n);
        const quad sum =
            quad{sums[0], sums[1], sums[2], sums[3]} + quad{sums[4], sums[5], sums[6], sums[7]};
        total += (sum[0] + sum[2]) + (sum[1] + sum[3]);
    }
    return total;
}

/// Blends two rows of taps into `taps`, and weighs each channel's samples with them.
PHASOR_VECTORISED void weigh_channels(const float* in, std::size_t channels, std::size_t available,
                                      const float* early, float blend, float* taps,
                                      std::size_t length, float* out, std::size_t count)
{
    for (std::size_t n = 0; n < length; n += lane_count)
        store(taps + n, load(early + n) + blend * (load(early + length + n) - load(early + n)));
    for (std::size_t channel = 0; channel < channels; ++channel)
        out[channel * count] = weigh(in + channel * available, taps, length);
}

} // namespace

interpolator::interpolator(std::vector<float> taps, std::size_t length)
    : d_taps(std::move(taps)), d_length(length)
{
    if (length == 0 || length % 8 || d_taps.size() % length || d_taps.size() < 2 * length)
        throw std::invalid_argument("interpolator needs two or more rows of 8, 16, 24 ... taps");
}

void interpolator::process(const float* in, std::size_t channels, std::size_t available,
                           const double* positions, float* out, std::size_t count) const
{
    const std::size_t reach = d_length / 2, steps = d_taps.size() / d_length - 1;
    const double lowest = reach - 1, beyond = double(available) - double(reach);
    std::vector<float> taps(d_length);
    for (std::size_t k = 0; k < count; ++k) {
        const double position = positions[k];
        if (!(position >= lowest && position < beyond)) {
            for (std::size_t channel = 0; channel < channels; ++channel)
                out[channel * count + k] = not_a_number;
            continue;
        }
        const auto whole = static_cast<std::ptrdiff_t>(position);
        const double phase = (position - whole) * steps;
        const auto row = std::min<std::ptrdiff_t>(phase, steps - 1);
        const float* early = d_taps.data() + row * d_length;
        weigh_channels(in + (whole + 1 - reach), channels, available, early, phase - row,
                       taps.data(), d_length, out + k, count);
    }
}

} // namespace gr::phasor::kernel
