// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/orthogonal.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

PHASOR_VECTORISED void cosine_part(const complex* dft, const complex* carrier,
                                   float* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        out[k] = dot(get(dft, k), get(carrier, k));
}

PHASOR_VECTORISED void combine(const float* newer, pair newer_gain, const float* older,
                               pair older_gain, const complex* carrier, complex* __restrict out,
                               std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, (newer[k] * newer_gain + older[k] * older_gain) * get(carrier, k));
}

/// Folds the cycle's four quarters onto one, each with the signs of the two square waves.
PHASOR_VECTORISED void fold(const float* x, std::size_t quarter, pair gain, complex* __restrict out,
                            std::size_t count)
{
    const float *second = x - quarter, *third = second - quarter, *fourth = third - quarter;
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, gain * pair{x[k] - third[k], second[k] - fourth[k]});
}

} // namespace

modified_sine::modified_sine(std::size_t samples_per_cycle)
    : dft_(samples_per_cycle, samples_per_cycle)
{
}

void modified_sine::process(const float* in, complex* out, std::size_t count)
{
    if (count == 0)
        return;
    out[0] = held_;
    dft_.process(in, out + 1, count - 1);
    dft_.process(in + count - 1, &held_, 1);
}

cosine::cosine(std::size_t samples_per_cycle)
    : dft_(samples_per_cycle, samples_per_cycle),
      quarter_((samples_per_cycle + 2) / 4),
      filtered_(quarter_)
{
    // The filter gives Re(X·e^{jδk}). These gains solve two such values for X·e^{jδk}, also
    // where N/4 is not whole.
    const double lag = two_pi * quarter_ / samples_per_cycle;
    newer_gain_ = std::complex(1.0, -std::cos(lag) / std::sin(lag));
    older_gain_ = std::complex(0.0, 1 / std::sin(lag));
}

void cosine::process(const float* in, complex* out, std::size_t count)
{
    scratch<complex> dft;
    for_each_tile(count, [&](auto at, auto size) {
        const complex* turn = dft_.process_tile(in + at, dft.data(), size).carrier;
        float* filtered = filtered_.extend(size);
        cosine_part(dft.data(), turn, filtered, size);
        combine(filtered, parts(newer_gain_), filtered - quarter_, parts(older_gain_), turn,
                out + at, size);
    });
}

walsh::walsh(std::size_t samples_per_cycle)
    : quarter_(samples_per_cycle / 4),
      carrier_(samples_per_cycle),
      samples_(3 * quarter_),
      folded_(quarter_),
      sum_(quarter_)
{
    if (samples_per_cycle % 4)
        throw std::invalid_argument("walsh needs a multiple of 4 samples per cycle");
    const double step = two_pi / samples_per_cycle;
    gain_ = std::polar(std::sin(step / 2) / 2, step * (quarter_ - 1) / 2);
}

void walsh::process(const float* in, complex* out, std::size_t count)
{
    scratch<complex> rotating;
    for_each_tile(count, [&](auto at, auto size) {
        complex* folded = folded_.extend(size);
        fold(samples_.append(in + at, size), quarter_, parts(gain_), folded, size);
        sum_.process(folded, rotating.data(), size);
        rotate(rotating.data(), carrier_.next(size), out + at, size);
    });
}

} // namespace gr::phasor::kernel
