// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/partial_sums.h>

namespace gr::phasor::kernel
{
namespace
{

PHASOR_VECTORISED void join(const float* halves, const float* oldest, float* __restrict out,
                            std::size_t count)
{
    const float* older = halves - 1;
    for (std::size_t k = 0; k < count; ++k)
        out[k] = halves[k] + older[k] + oldest[k];
}

/// The offset's part is (√2/N)·S·(P[k] − P[k−1])/(P[k] − P[k−1]·e^{jδ}), S being the cycle's sum.
PHASOR_VECTORISED void offset_parts(const float* sums, float overlap, pair step, float gain,
                                    carrier_values carrier, complex* __restrict out,
                                    std::size_t count)
{
    const float* older = sums - 1;
    for (std::size_t k = 0; k < count; ++k) {
        const float change = sums[k] - older[k];
        const pair divisor = pair{change, 0} - older[k] * step;
        const float share = change / (dot(divisor, divisor) + std::numeric_limits<float>::min());
        const float whole = gain * (sums[k] + overlap * older[k]);
        put(out, k, whole * share * conj(divisor) * get(carrier, k));
    }
}

} // namespace

partial_sums::partial_sums(std::size_t samples_per_cycle, std::size_t reach)
    : cycle_(samples_per_cycle), sum_(cycle_ / 2), samples_(cycle_), halves_(reach), wholes_(reach)
{
}

const float* partial_sums::process_tile(const float* in, std::size_t count)
{
    const float* samples = samples_.append(in, count);
    float* halves = halves_.extend(count);
    sum_.process(samples, halves, count);
    if (cycle_ % 2 == 0)
        return halves;
    float* wholes = wholes_.extend(count);
    join(halves, samples - (cycle_ - 1), wholes, count);
    return wholes;
}

partial_sum_dft::partial_sum_dft(std::size_t samples_per_cycle)
    : dft_(samples_per_cycle, samples_per_cycle),
      sums_(samples_per_cycle),
      step_(std::polar(1.0, two_pi / samples_per_cycle) - 1.0)
{
}

void partial_sum_dft::process(const float* in, complex* out, std::size_t count)
{
    scratch<complex> offset;
    for_each_tile(count, [&](auto at, auto size) {
        const carrier_values turn = dft_.process_tile(in + at, out + at, size).carrier;
        offset_parts(sums_.process_tile(in + at, size), sums_.overlap(), parts(step_),
                     root_two / dft_.length(), turn, offset.data(), size);
        subtract(offset.data(), out + at, size);
    });
}

} // namespace gr::phasor::kernel
