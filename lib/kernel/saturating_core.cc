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

double saturating_core::process(double flux, const double* rise, double* exciting,
                                std::size_t count) const
{
    const double* const table = left_side_.data();
    const std::size_t last = left_side_.size() - 1;
    const double middle = last / 2, per_flux = 1 / (table[last / 2 + 1] - table[last / 2]);
    for (std::size_t k = 0; k < count; ++k) {
        flux += rise[k];
        // Outside saturation the table is evenly spaced, so this guess is right or nearly so.
        auto i = std::size_t(
            std::min(std::max(0.0, middle + (flux - table[last / 2]) * per_flux), last - 1.0));
        while (i > 0 && table[i] > flux)
            --i;
        while (i + 1 < last && table[i + 1] <= flux)
            ++i;
        const double share = std::clamp((flux - table[i]) / (table[i + 1] - table[i]), 0.0, 1.0);
        exciting[k] = exciting_[i] + share * (exciting_[i + 1] - exciting_[i]);
        flux -= step_ * exciting[k];
    }
    return flux;
}

} // namespace gr::phasor::kernel
