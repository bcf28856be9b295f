// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/steady_frequency.h>

namespace gr::phasor::kernel
{
namespace
{

constexpr double largest_deviation = 0.1; // of nominal frequency
/// Two turns may differ by this share. An offset that turns the DFT enough to matter decays faster.
constexpr double agreement = 0.15;
/// An event changes the squared magnitude by this share in a cycle.
constexpr double event_step = 0.2;
constexpr int hold_cycles = 15; // longer than a fault with backup clearing

std::complex<double> turn_between(std::complex<double> from, std::complex<double> to)
{
    return to * std::conj(from) / std::norm(from);
}

} // namespace

bool steady_frequency::reconsider(complex dft)
{
    const double before = deviation_;
    const auto first = turn_between(before_last_, last_), second = turn_between(last_, dft);
    const auto mean = (first + second) / 2.0;
    const double allowed = std::max(agreement * std::abs(mean.imag()), resolution / 4.0);
    if (known() && std::abs(std::norm(second) - 1) > event_step)
        held_cycles_ = hold_cycles;
    const bool steady = held_cycles_ == 0 && std::norm(second - first) < allowed * allowed &&
                        std::abs(std::norm(mean) - 1) < allowed &&
                        std::abs(std::arg(mean)) < two_pi * largest_deviation;
    if (steady) {
        deviation_ = std::abs(mean.imag()) < resolution ? 0 : std::arg(mean) / two_pi;
        unsteady_cycles_ = 0;
    } else if (known() && ++unsteady_cycles_ == memory_cycles) {
        deviation_ = 0;
    }
    if (deviation_ == before)
        return false;
    turn_ = complex(std::polar(1.0, two_pi * deviation_));
    return true;
}

} // namespace gr::phasor::kernel
