// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/least_squares.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

PHASOR_VECTORISED void add_term(const complex* dft, const complex* carrier, pair a, pair b,
                                complex* __restrict sum, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair z = get(dft, k) * conj(get(carrier, k));
        put(sum, k, get(sum, k) + (z.re * a + z.im * b));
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
    scratch<complex> dft, sum;
    for_each_tile(count, [&](auto at, auto size) {
        std::fill_n(floats(sum.data()), 2 * size, 0.0f);
        const complex* turn = nullptr;
        // The fundamental comes last, and leaves its carrier in `turn`.
        for (std::size_t i = terms_.size(); i-- > 0;) {
            turn = dfts_[i].process_tile(in + at, dft.data(), size).carrier;
            add_term(dft.data(), turn, parts(terms_[i].a), parts(terms_[i].b), sum.data(), size);
        }
        rotate(sum.data(), turn, out + at, size);
    });
}

} // namespace gr::phasor::kernel
