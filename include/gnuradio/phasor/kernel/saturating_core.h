// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::phasor::kernel
{

/// Steps a current transformer's flux λ by backward Euler: λ[k] + step·i(λ[k]) = λ[k−1] + rise[k].
/// The left side only rises with λ, so a table inverts it. i is the exciting current.
class saturating_core
{
public:
    /// `exciting` is i at each of the increasing `fluxes`. `step` is in radians a sample.
    saturating_core(std::vector<double> fluxes, std::vector<double> exciting, double step);

    /// Writes the exciting current for each rise of an ideal core's flux, and updates `fluxes`.
    /// Each core has one flux, and a row of `count` values in `rise` and in `exciting`.
    void process(double* fluxes, std::size_t cores, const double* rise, double* exciting,
                 std::size_t count) const;

private:
    /// Returns the table's interval that holds `value`. It is quick if that is near `last`.
    std::size_t interval_of(double value, std::size_t last) const;

    std::vector<double> left_side_, exciting_;
    double step_;
};

} // namespace gr::phasor::kernel
