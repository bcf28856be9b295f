// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/saturating_core.h>

#include <algorithm>
#include <stdexcept>

namespace gr::phasor::kernel
{

saturating_core::saturating_core(std::vector<double> fluxes, std::vector<double> exciting,
                                 double step)
    : left_side_(std::move(fluxes)), exciting_(std::move(exciting)), step_(step)
{
    if (left_side_.size() < 2 || left_side_.size() != exciting_.size())
        throw std::invalid_argument("a core needs an exciting current for each of several fluxes");
    for (std::size_t i = 0; i < left_side_.size(); ++i)
        left_side_[i] += step * exciting_[i];
}

inline std::size_t saturating_core::interval_of(double value, std::size_t last) const
{
    const double* const table = left_side_.data();
    const std::ptrdiff_t highest = left_side_.size() - 2, from = last;
    // One step of Newton's method is right or nearly so.
    const double guess = from + (value - table[from]) / (table[from + 1] - table[from]);
    auto i = std::ptrdiff_t(std::min(std::max(0.0, guess), double(highest)));
    while (i > 0 && table[i] > value)
        --i;
    while (i < highest && table[i + 1] <= value)
        ++i;
    return i;
}

void saturating_core::process(double* fluxes, std::size_t cores, const double* rise,
                              double* exciting, std::size_t count) const
{
    const double* const table = left_side_.data();
    std::vector<std::size_t> intervals(cores, (left_side_.size() - 1) / 2);
    // The cores take turns, since each step of one has to wait for the step before.
    for (std::size_t k = 0; k < count; ++k) {
        for (std::size_t core = 0, at = k; core < cores; ++core, at += count) {
            const double value = fluxes[core] + rise[at];
            const std::size_t i = intervals[core] = interval_of(value, intervals[core]);
            const double share =
                std::clamp((value - table[i]) / (table[i + 1] - table[i]), 0.0, 1.0);
            exciting[at] = exciting_[i] + share * (exciting_[i + 1] - exciting_[i]);
            fluxes[core] = value - step_ * exciting[at];
        }
    }
}

} // namespace gr::phasor::kernel
