// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/kalman.h>

namespace gr::phasor::kernel
{
namespace
{

std::vector<std::size_t> port_widths(std::size_t harmonics)
{
    std::vector<std::size_t> widths(harmonics, 2);
    widths.push_back(1);
    return widths;
}

} // namespace

kalman::kalman(const state_space::matrix& closed_loop, const std::vector<double>& gain,
               const std::vector<double>& periods, std::size_t settling)
    : filter_(closed_loop, gain, port_widths(periods.size()), settling),
      carriers_(periods.begin(), periods.end()),
      ports_(periods.size() + 1)
{
}

void kalman::process(const float* in, complex* const* harmonics, float* dc, std::size_t count)
{
    [[maybe_unused]] const no_denormals guard;
    for_each_tile(count, [&](auto at, auto size) {
        for (std::size_t i = 0; i < carriers_.size(); ++i)
            ports_[i] = {harmonics[i] ? floats(harmonics[i] + at) : nullptr,
                         carriers_[i].next(size)};
        ports_.back() = {dc ? dc + at : nullptr, nullptr};
        filter_.process(in + at, ports_.data(), size);
    });
}

} // namespace gr::phasor::kernel
