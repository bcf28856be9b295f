// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/any_kernel.h>
#include <gnuradio/phasor/kernel/dc_removal.h>
#include <gnuradio/phasor/kernel/mimic.h>
#include <gnuradio/phasor/sampling.h>

#include <optional>

/// Designs a kernel from settings, for the blocks that C++ and Python both offer. The kernels'
/// headers have the equations and their sources. A setting that cannot work throws
/// std::invalid_argument.
namespace gr::phasor::design
{

struct plan {
    kernel::any_kernel kernel;  ///< It has not processed any sample.
    std::size_t settling;       ///< So many outputs have not settled at the start or after a NaN.
    std::vector<int> harmonics; ///< The frame in which each of the first outputs stands still.
};

/// An offset that lasts longer is a constant, to 32-bit samples.
inline constexpr double longest_tau_cycles = 1e4;

kernel::mimic mimic_filter(const sampling& rates, double tau_cycles);
/// `alpha` overrides `tau_cycles`.
kernel::dc_removal dc_filter(const sampling& rates, double tau_cycles, std::optional<double> alpha);

plan mimic(const sampling& rates, double tau_cycles);
plan dc_removal(const sampling& rates, double tau_cycles, std::optional<double> alpha);
plan recursive_dft(const sampling& rates, double harmonic);
plan modified_sine(const sampling& rates);
plan adaptive_mimic(const sampling& rates, bool as_printed);
plan gdsc_stage(const sampling& rates, double divisor, double harmonic);
plan clarke();
plan park(const sampling& rates, double harmonic);
plan symmetrical_components(bool inverse);

/// Variances are per cycle: a process variance is what a state gains in one cycle, and the
/// measurement variance is that of the noise averaged over one cycle. So the same values behave
/// alike at any sampling rate, and only their ratios matter.
///
/// `with_ports` gives an output for each harmonic and the offset, and otherwise just the first.
plan kalman(const sampling& rates, const std::vector<double>& harmonics, double tau_cycles,
            double process_variance, double dc_variance, double measurement_variance,
            bool with_ports);

/// An RMS phasor that turns for each harmonic, and then a decaying offset.
struct kalman_model {
    using matrix = kernel::state_space::matrix;
    kalman_model(const sampling& rates, const std::vector<int>& harmonics, double tau_cycles);

    /// For the variances that each state gains in a sample, and that of a sample's noise.
    std::vector<double> steady_gain(const std::vector<double>& process, double noise) const;
    matrix closed_loop(const std::vector<double>& gain) const;

    matrix transition;
    std::vector<double> output;
};

} // namespace gr::phasor::design
