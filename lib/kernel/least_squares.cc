// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/least_squares.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

/// The sum is kept as two real arrays, which spares each term the shuffles of a complex one.
PHASOR_VECTORISED void add_term(const complex* dft, carrier_values carrier, pair a, pair b,
                                float* __restrict real, float* __restrict imag, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair z = get(dft, k) * conj(get(carrier, k));
        real[k] += z.re * a.re + z.im * b.re;
        imag[k] += z.re * a.im + z.im * b.im;
    }
}

PHASOR_VECTORISED void finish(const complex* dft, carrier_values carrier, pair a, pair b,
                              const float* real, const float* imag, complex* __restrict out,
                              std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair z = get(dft, k) * conj(get(carrier, k));
        put(out, k, (pair{real[k], imag[k]} + (z.re * a + z.im * b)) * get(carrier, k));
    }
}

} // namespace

least_squares::least_squares(std::size_t length, std::vector<term> terms) : terms_(std::move(terms))
{
    if (terms_.empty())
        throw std::invalid_argument("least_squares needs at least the fundamental's term");
    for (const term& each : terms_)
        dfts_.emplace_back(each.period, length);
}

void least_squares::process(const float* in, complex* out, std::size_t count)
{
    scratch<complex> dft;
    scratch<float> real, imag;
    for_each_tile(count, [&](auto at, auto size) {
        std::fill_n(real.begin(), size, 0.0f);
        std::fill_n(imag.begin(), size, 0.0f);
        for (std::size_t i = terms_.size(); i-- > 0;) {
            const carrier_values turn = dfts_[i].process_tile(in + at, dft.data(), size).carrier;
            const pair a = parts(terms_[i].a), b = parts(terms_[i].b);
            if (i > 0)
                add_term(dft.data(), turn, a, b, real.data(), imag.data(), size);
            else
                finish(dft.data(), turn, a, b, real.data(), imag.data(), out + at, size);
        }
    });
}

} // namespace gr::phasor::kernel
