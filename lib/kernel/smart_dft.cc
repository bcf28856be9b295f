// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/smart_dft.h>

namespace gr::phasor::kernel
{
namespace
{

PHASOR_INLINE float evaluate(const smart_dft::polynomial& coefficients, float c)
{
    float value = coefficients[0];
#pragma GCC unroll 8
    for (std::size_t i = 1; i < coefficients.size(); ++i)
        value = value * c + coefficients[i];
    return value;
}

PHASOR_VECTORISED void refer_to_newest(const complex* dft, const complex* carrier,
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

PHASOR_VECTORISED void solve(const float* real, const float* imag, const float* cosines,
                             const smart_dft::design fit, const complex* carrier,
                             complex* __restrict out, std::size_t count)
{
    const float* real2 = real - 2 * fit.spacing;
    for (std::size_t k = 0; k < count; ++k) {
        const float c = limited(cosines[k], fit.lowest, fit.highest);
        const pair a{evaluate(fit.a_real, c), evaluate(fit.a_imag, c)};
        const pair b{evaluate(fit.b_real, c), evaluate(fit.b_imag, c)};
        // While a missing sample still spoils the frequency, the phasor is NaN too.
        const float newest = real[k] + 0 * real2[k];
        put(out, k, (newest * a + imag[k] * b) * get(carrier, k));
    }
}

PHASOR_VECTORISED void to_frequency(const float* cosines, const smart_dft::design fit,
                                    float* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const float c = cosines[k];
        out[k] = c == c ? evaluate(fit.frequency, limited(c, fit.lowest, fit.highest)) : c;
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
        const complex* turn = dft_.process_tile(samples, dft.data(), size).carrier;
        float *real = real_.extend(size), *imag = imag_.extend(size);
        refer_to_newest(dft.data(), turn, real, imag, size);
        measure(real, imag, fit_.spacing, cosines.data(), size);
        if (out)
            solve(real, imag, cosines.data(), fit_, turn, out + at, size);
        if (frequency)
            to_frequency(cosines.data(), fit_, frequency + at, size);
    });
}

} // namespace gr::phasor::kernel
