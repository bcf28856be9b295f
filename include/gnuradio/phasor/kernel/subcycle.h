// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/event_detector.h>
#include <gnuradio/phasor/kernel/partial_sums.h>
#include <gnuradio/phasor/kernel/steady_frequency.h>

#include <vector>

namespace gr::phasor::kernel
{

/// Settles in less than a cycle after an event, and is the DFT in between.
///
/// From an onset on, it fits the samples less the earlier sinusoid with a change of the phasor,
/// decaying offsets and harmonics. The fit is recursive Bayesian least squares, whose gains
/// depend only on the time since the onset. The output leans on the fit as far as the samples
/// bear its model out, and otherwise on the DFT less a decaying offset's part.
///
/// Off nominal, both use the frequency of the last steady cycles. The angle is then that of half a
/// cycle ago, as the DFT's is, so that it cancels between channels of which only one knows it.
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

    const steady_frequency& frequency() const { return frequency_; }

    struct event {
        vector fit{};
        complex before, turn; ///< The phasor and the carrier at the onset.
        float lowest = 0, highest = 0, misfit = 0;
        std::size_t age = 0;
        complex rotation = 1, lag = 1; ///< Those of `detuning` at the onset.
    };

    /// What a sinusoid off nominal does to the DFT X and to the sums. L is its phasor half a cycle
    /// ago, and c the carrier.
    struct detuning {
        complex rotation = 1;     ///< The phasor's turn in a sample.
        complex lag = 1;          ///< L over the present phasor.
        float direct = 1;         ///< L = direct·X − image·conj(X)·c²
        complex image;            ///< See `direct`.
        complex in_sum, in_older; ///< A sum holds Re(in_sum·L/c) of the sinusoid.
    };

private:
    void retune();
    void follow_events(const float* samples, const complex* carrier, complex* out,
                       std::size_t count);

    std::shared_ptr<const std::vector<step>> steps_;
    std::size_t spacing_;
    complex step_; ///< e^{jδ} − 1
    sliding_dft dft_;
    partial_sums sums_;
    delay_line<float> samples_;
    event_detector detector_;
    event event_;
    complex last_;
    steady_frequency frequency_;
    detuning detuning_;
    std::size_t cycle_left_; ///< Samples until the frequency is next read.
};

} // namespace gr::phasor::kernel
