// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/smart_dft.h>

namespace gr::phasor::kernel
{
namespace
{

PHASOR_INLINE float evaluate(const std::array<float, 4>& p, float c)
{
    return (p[0] * c + p[1]) * (c * c) + (p[2] * c + p[3]);
}

/// Estrin's scheme, whose terms do not wait for each other as Horner's do.
PHASOR_INLINE float evaluate(const std::array<float, 8>& p, float c)
{
    const float square = c * c;
    return ((p[0] * c + p[1]) * square + (p[2] * c + p[3])) * (square * square) +
           ((p[4] * c + p[5]) * square + (p[6] * c + p[7]));
}

PHASOR_VECTORISED void refer_to_newest(const complex* dft, carrier_values carrier,
                                       float* __restrict real, float* __restrict imag,
                                       std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair z = get(dft, k) * conj(get(carrier, k));
        real[k] = z.re;
        imag[k] = z.im;
    }
}

/// Where the middle phasor is zero, the result is NaN.
PHASOR_VECTORISED void measure(const float* real, const float* imag, std::size_t spacing,
                               float* __restrict cosines, std::size_t count)
{
    const float *real1 = real - spacing, *real2 = real1 - spacing;
    const float *imag1 = imag - spacing, *imag2 = imag1 - spacing;
    for (std::size_t k = 0; k < count; ++k) {
        const pair middle{real1[k], imag1[k]}, ends{real[k] + real2[k], imag[k] + imag2[k]};
        cosines[k] = 0.5f * dot(ends, middle) / dot(middle, middle);
    }
}

template <class Correction>
PHASOR_INLINE pair corrected(const Correction& fit, float c, float real, float imag)
{
    return real * pair{evaluate(fit.a_real, c), evaluate(fit.a_imag, c)} +
           imag * pair{evaluate(fit.b_real, c), evaluate(fit.b_imag, c)};
}

PHASOR_INLINE bool is_near(const smart_dft::correction<4>& near, float c)
{
    return (c >= near.lowest) & (c <= near.highest);
}

/// Returns how many samples are too far off nominal for this.
PHASOR_VECTORISED int solve_near(const float* real, const float* imag, const float* cosines,
                                 const smart_dft::design& fit, carrier_values carrier,
                                 complex* __restrict out, std::size_t count)
{
    const auto near = fit.near;
    int solved = 0;
    for (std::size_t k = 0; k < count; ++k) {
        put(out, k, corrected(near, cosines[k], real[k], imag[k]) * get(carrier, k));
        solved += is_near(near, cosines[k]);
    }
    return count - solved;
}

/// Replaces those samples' phasors.
PHASOR_VECTORISED void solve_wide(const float* real, const float* imag, const float* cosines,
                                  const smart_dft::design& fit, carrier_values carrier,
                                  complex* __restrict out, std::size_t count)
{
    const auto near = fit.near;
    const auto wide = fit.wide;
    const float* real2 = real - 2 * fit.spacing;
    for (std::size_t k = 0; k < count; ++k) {
        // While a missing sample still spoils the frequency, the phasor is NaN too.
        const pair found = corrected(wide, limited(cosines[k], wide.lowest, wide.highest),
                                     real[k] + 0 * real2[k], imag[k]) *
                           get(carrier, k);
        const pair kept = get(out, k);
        const bool keep = is_near(near, cosines[k]);
        put(out, k, {keep ? kept.re : found.re, keep ? kept.im : found.im});
    }
}

PHASOR_VECTORISED void to_frequency(const float* cosines, const smart_dft::design& fit,
                                    float* __restrict out, std::size_t count)
{
    const auto polynomial = fit.frequency;
    const float lowest = fit.wide.lowest, highest = fit.wide.highest;
    for (std::size_t k = 0; k < count; ++k) {
        const float c = cosines[k], found = evaluate(polynomial, c);
        out[k] = (c >= lowest) & (c <= highest) ? found : not_a_number;
    }
}

} // namespace

smart_dft::smart_dft(std::size_t samples_per_cycle, const design& fit,
                     std::optional<dc_removal> prefilter)
    : fit_(fit),
      prefilter_(std::move(prefilter)),
      dft_(samples_per_cycle, samples_per_cycle),
      real_(2 * fit.spacing),
      imag_(2 * fit.spacing)
{
}

void smart_dft::process(const float* in, complex* out, float* frequency, std::size_t count)
{
    scratch<float> filtered, cosines;
    scratch<complex> dft;
    for_each_tile(count, [&](auto at, auto size) {
        if (prefilter_)
            prefilter_->process(in + at, filtered.data(), size);
        const float* samples = prefilter_ ? filtered.data() : in + at;
        const carrier_values turn = dft_.process_tile(samples, dft.data(), size).carrier;
        float *real = real_.extend(size), *imag = imag_.extend(size);
        refer_to_newest(dft.data(), turn, real, imag, size);
        measure(real, imag, fit_.spacing, cosines.data(), size);
        if (out) {
            if (solve_near(real, imag, cosines.data(), fit_, turn, out + at, size) > 0)
                solve_wide(real, imag, cosines.data(), fit_, turn, out + at, size);
        }
        if (frequency)
            to_frequency(cosines.data(), fit_, frequency + at, size);
    });
}

} // namespace gr::phasor::kernel
