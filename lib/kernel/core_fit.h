// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <optional>

namespace gr::phasor::kernel
{

/// A CT's secondary current since an event, scaled to a peak of 1. Times are in cycles.
struct current_window {
    static constexpr std::size_t most_samples = 144;

    std::array<double, most_samples> samples;
    std::size_t count;
    double interval;  ///< Between samples.
    double first_age; ///< From the event to the first sample.
    double deviation; ///< The frequency over the nominal one, less 1.
    bool frequency_known;
};

/// What the window shows if the core is taken to saturate, and how far that is borne out.
/// Currents are shares of the window's peak.
struct core_estimate {
    std::complex<double> phasor; ///< The primary sinusoid's peak, referred to the newest sample.
    double spread;               ///< Its standard deviation, as a share of it.
    double noise;                ///< What the fit leaves unexplained outside saturation.
    double plain_noise;          ///< The same with a core that does not saturate.
    double lead;  ///< The logarithm of the odds against the best alternative, for each sample.
    double depth; ///< The magnetising current's peak.
    double recent_depth; ///< The same in the last cycle.
    double recent_least; ///< Its least in the last cycle, or 0 in a shorter window.
    bool cut_off;        ///< The current falls to rest faster than any alternative lets it.
};

/// Fits a sinusoid and an offset, less a magnetising current that rises steeply at either extreme
/// of the core's flux. That flux is the integral of the samples, plus the samples times the
/// burden's X/R. Knees and burdens are tried from a list, and averaged by their evidence.
/// The alternatives are harmonics, an arc and a fault that spreads. Where one of them leaves only
/// noise, no core is tried.
std::optional<core_estimate> fit_core(const current_window& window);

struct last_cycle {
    double offset;
    double distortion; ///< The RMS of what a sinusoid and a sloping offset leave.
};

/// Fits a sinusoid to a window of a cycle or less, for a hundredth of the cost.
last_cycle fit_last_cycle(const current_window& window);

} // namespace gr::phasor::kernel
