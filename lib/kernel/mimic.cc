// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/mimic.h>

// The mimic and the DFT commute, and two DFTs in a row differ by u[k] − u[k−N]. So the mimic
// adds that difference times w = τ/((1 + τ)·e^{jδ} − τ) to the plain DFT. Unlike a difference of
// two rounded phasors, this stays precise at any N.
namespace gr::phasor::kernel
{
namespace
{

double tau_samples(double samples_per_cycle, double tau_cycles)
{
    return 1 / std::expm1(1 / (samples_per_cycle * tau_cycles));
}

complex step_of(double samples_per_cycle)
{
    return complex(std::polar(1.0, two_pi / samples_per_cycle) - 1.0);
}

PHASOR_INLINE pair weight(float tau, pair step)
{
    const pair divisor = pair{1, 0} + (1 + tau) * step;
    return tau / dot(divisor, divisor) * conj(divisor);
}

PHASOR_VECTORISED void lead(const float* in, const float* before, float tau, float gain,
                            float* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        out[k] = gain * (in[k] + tau * (in[k] - before[k]));
}

PHASOR_VECTORISED void add_fixed(const complex* newest, const complex* oldest, pair w,
                                 complex* __restrict dft, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(dft, k, get(dft, k) + w * (get(newest, k) - get(oldest, k)));
}

PHASOR_VECTORISED void time_constants(const float* sums, float excess, float shortest,
                                      float longest, float* __restrict out, std::size_t count)
{
    const float* older = sums - 1;
    for (std::size_t k = 0; k < count; ++k)
        out[k] = limited(sums[k] / (older[k] - sums[k]) + excess, shortest, longest);
}

PHASOR_VECTORISED void add_adaptive(const complex* dft, const complex* newest,
                                    const complex* oldest, const float* taus, pair step,
                                    complex* __restrict out, std::size_t count)
{
    // In one loop, each complex operand would have to be shuffled apart.
    scratch<complex> weights;
    for (std::size_t k = 0; k < count; ++k)
        put(weights.data(), k, weight(taus[k], step));
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, get(dft, k) + get(weights.data(), k) * (get(newest, k) - get(oldest, k)));
}

PHASOR_VECTORISED void average(const float* taus, bool rounded, float* __restrict out,
                               std::size_t count)
{
    const float* older = taus - 1;
    for (std::size_t k = 0; k < count; ++k) {
        const float mean = 0.5f * (taus[k] + older[k]);
        out[k] = rounded ? float(int(mean + 0.5f)) : mean;
    }
}

} // namespace

mimic::mimic(double samples_per_cycle, double tau_cycles)
    : tau_(tau_samples(samples_per_cycle, tau_cycles))
{
    gain_ = 1 / std::abs(response(1 / samples_per_cycle));
}

std::complex<double> mimic::response(double frequency) const
{
    return gain_ * (1 + tau_ - tau_ * std::polar(1.0, -two_pi * frequency));
}

void mimic::process(const float* in, float* out, std::size_t count)
{
    if (count == 0)
        return;
    lead(in, &previous_, tau_, gain_, out, 1);
    lead(in + 1, in, tau_, gain_, out + 1, count - 1);
    previous_ = in[count - 1];
}

mimic_dft::mimic_dft(std::size_t samples_per_cycle, double tau_cycles)
    : dft_(samples_per_cycle, samples_per_cycle)
{
    const pair w =
        weight(tau_samples(samples_per_cycle, tau_cycles), parts(step_of(samples_per_cycle)));
    weight_ = {w.re, w.im};
}

void mimic_dft::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto at, auto size) {
        const complex* products = dft_.process_tile(in + at, out + at, size).products;
        add_fixed(products, products - dft_.length(), parts(weight_), out + at, size);
    });
}

adaptive_mimic::adaptive_mimic(std::size_t samples_per_cycle, bool as_printed)
    : dft_(samples_per_cycle, samples_per_cycle),
      sums_(samples_per_cycle),
      phasors_(1),
      taus_(1),
      as_printed_(as_printed),
      shortest_(as_printed ? 0.5 * samples_per_cycle : tau_samples(samples_per_cycle, 0.5)),
      longest_(as_printed ? 5.0 * samples_per_cycle : tau_samples(samples_per_cycle, 5)),
      step_(step_of(samples_per_cycle))
{
}

void adaptive_mimic::process(const float* in, complex* out, std::size_t count)
{
    scratch<float> mean;
    for_each_tile(count, [&](auto at, auto size) {
        float* taus = taus_.extend(size);
        time_constants(sums_.process_tile(in + at, size), as_printed_, shortest_, longest_, taus,
                       size);
        prefetch_next_tile(in + at, count - at);
        average(taus, as_printed_, mean.data(), size);
        // The modified sine filter is the DFT of one sample earlier.
        complex* dft = phasors_.extend(size);
        const complex* products = dft_.process_tile(in + at, dft, size).products - 1;
        add_adaptive(dft - 1, products, products - dft_.length(), mean.data(), parts(step_),
                     out + at, size);
    });
}

} // namespace gr::phasor::kernel
