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
        change[0] = in[at] - previous_;
        for (std::size_t k = 1; k < size; ++k)
            change[k] = in[at + k] - in[at + k - 1];
        previous_ = in[at + size - 1];
        float* port = out + at;
        pole_.process(change.data(), &port, size);
    });
}

} // namespace gr::phasor::kernel
