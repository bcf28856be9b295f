// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/dc_removal.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

double checked(double alpha)
{
    if (!(alpha >= 0 && alpha < 1))
        throw std::invalid_argument("alpha must be at least 0 and below 1");
    return alpha;
}

PHASOR_VECTORISED void differences(const float* in, float previous, float* __restrict out,
                                   std::size_t count)
{
    out[0] = in[0] - previous;
    for (std::size_t k = 1; k < count; ++k)
        out[k] = in[k] - in[k - 1];
}

} // namespace

dc_removal::dc_removal(double alpha)
    : alpha_(checked(alpha)), pole_({{alpha}}, {1}, {1}, settling())
{
}

std::complex<double> dc_removal::response(double frequency) const
{
    const auto delay = std::polar(1.0, -two_pi * frequency);
    return (1.0 - delay) / (1.0 - alpha_ * delay);
}

std::size_t dc_removal::settling() const
{
    return 1 + std::size_t(std::ceil(std::log(1e-5) / std::log(alpha_)));
}

void dc_removal::process(const float* in, float* out, std::size_t count)
{
    scratch<float> change;
    for_each_tile(count, [&](auto at, auto size) {
        differences(in + at, previous_, change.data(), size);
        previous_ = in[at + size - 1];
        const state_space::port port{out + at, nullptr};
        pole_.process(change.data(), &port, size);
    });
}

} // namespace gr::phasor::kernel
