// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/event_detector.h>
#include <gnuradio/phasor/kernel/partial_sums.h>

#include <vector>

namespace gr::phasor::kernel
{

/// Settles in less than a cycle after an event, and is the DFT in between.
///
/// From an onset on, it fits the samples less the earlier sinusoid with a change of the phasor,
/// decaying offsets and harmonics. The fit is recursive Bayesian least squares, whose gains
/// depend only on the time since the onset. The output leans on the fit as far as the samples
/// bear its model out, and otherwise on the DFT less a decaying offset's part.
class subcycle
{
public:
    /// A value for each unknown. The first two are the change of the phasor.
    using vector = std::array<float, 16>;

    /// What is known beforehand for each sample after an onset.
    struct step {
        vector basis, gain;
        float shrink;    ///< The share of the fitted change that is sure.
        float reach;     ///< The largest change that is believed, per unit of the swing so far.
        float tolerance; ///< 1 over the squared residual that a unit change may leave.
        float weight;    ///< The fit's share in the output, which falls to 0.
    };

    subcycle(std::size_t samples_per_cycle, std::vector<step> steps);
    void process(const float* in, complex* out, std::size_t count);

    struct event {
        vector fit{};
        complex before, turn; ///< The phasor and the carrier at the onset.
        float lowest = 0, highest = 0, misfit = 0;
        std::size_t age = 0;
    };

private:
    std::shared_ptr<const std::vector<step>> steps_;
    std::size_t spacing_;
    complex step_; ///< e^{jδ} − 1
    sliding_dft dft_;
    partial_sums sums_;
    delay_line<float> samples_;
    event_detector detector_;
    event event_;
    complex last_;
};

} // namespace gr::phasor::kernel
