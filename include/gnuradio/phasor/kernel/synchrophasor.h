// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/frame_clock.h>
#include <gnuradio/phasor/kernel/nuller.h>
#include <gnuradio/phasor/kernel/phasor_filter.h>
#include <gnuradio/phasor/kernel/signal_detector.h>
#include <gnuradio/phasor/kernel/step_detector.h>

#include <array>
#include <memory>
#include <optional>
#include <vector>

namespace gr::phasor::kernel
{

/// What a PMU must know about its stream and its filter. Lengths are in samples.
struct pmu_design {
    double samp_rate;
    int nominal_freq;
    int frame_rate;
    std::size_t phases; ///< The first 1 or 3 channels give the frequency.
    std::size_t length; ///< A phasor depends on so many samples,
    std::size_t delay;  ///< and describes the one so far before the last of them.
    std::size_t stride; ///< Frequency and ROCOF come from phasors so far before and after a frame.
    /// Off nominal by Δf, the filter turns a rotating phasor S into (gain·S + image·S*) times
    /// exp(−j2π·Δf·lag_s). Both are polynomials in Δf/range_hz, highest power first.
    std::vector<double> gain;
    std::vector<double> image;
    double range_hz;
    double lag_s;
    double frequency_lag_s;      ///< How much later still a filter's own frequency is.
    bool keeps_to_range = false; ///< Whether a steady signal beyond `range_hz` is refused.
    /// Row n gives a quieter ROCOF from the frequency and ROCOF of this frame and of n + 1 before
    /// it, in pairs, newest first. It serves while none of them has a step in its window.
    std::vector<std::vector<double>> smoothing = {};
    /// For class PM. `length`, `delay` and `stride` then cover both stages, `gain` the first.
    std::optional<nuller::design> nulling = {};
};

/// Synchrophasors, frequency and ROCOF on the UTC grid, as in IEC/IEEE 60255-118-1.
///
/// Each frame takes one phasor S of every channel, and two more of each phase, a stride d before
/// and after. The angles of Σ S(t)·S*(t − d) and Σ S(t + d)·S*(t) over the phases give frequency
/// and ROCOF, so neither the phases' order nor the loss of one matters. That frequency takes the
/// filter's droop and the negative-frequency image out, and carries each phasor from the nearest
/// sample to the frame's own instant.
class synchrophasor
{
public:
    /// NaN stands for what is unknown.
    struct frame {
        instant time;
        /// Every channel, then the positive sequence if there are three phases.
        std::vector<std::complex<float>> phasors;
        float frequency = 0;
        float rocof = 0;
        bool transient = false; ///< The frame's window holds a step of the phases.
    };

    /// A filter for each channel, which remembers two strides, or all of a nuller's ticks.
    synchrophasor(pmu_design design, std::vector<std::unique_ptr<phasor_filter>> filters);

    const pmu_design& design() const { return design_; }
    std::size_t channels() const { return filters_.size(); }
    std::size_t phasors_per_frame() const { return frame_.phasors.size(); }
    /// How many samples a frame depends on.
    std::size_t span() const;
    /// How many samples a frame waits for, after the one nearest to it.
    std::size_t latency() const { return design_.delay + design_.stride; }

    /// Gives the next sample its time. If that is a jump, frames before it that still wait for
    /// samples are left out, and those after it that need earlier samples are NaN.
    void set_time(instant time);
    /// How many more samples complete the next frame.
    std::size_t samples_wanted() const;
    /// Takes samples `first` to `first + count` of each channel: at most as many as it wants.
    void push(const float* const* in, std::size_t first, std::size_t count);
    /// The next frame, once it wants no more samples.
    const frame& pop();
    /// The first steady frequency that was refused for lying out of range, or else 0.
    double refused_hz() const { return refused_hz_; }

private:
    /// One phase's phasors a stride before the frame, at it, and a stride after.
    using triple = std::array<std::complex<double>, 3>;
    struct frequency_estimate {
        double offset_hz;
        double rocof;
    };

    /// The samples that a frame's values are made of. The rest of its span only places nulls.
    std::size_t window() const;
    void measure();
    /// Whether the phases hold a signal. Those that are not finite become 0, and not `usable`.
    bool have_signal(std::array<triple, 3>& phases, std::array<bool, 3>& usable) const;
    /// The frequency of a steady signal that the filter cannot measure, or else 0.
    double out_of_range_hz(bool present, double offset_hz) const;
    double smoothed_rocof(frequency_estimate newest);
    frequency_estimate measure_frequency(const std::array<triple, 3>& phases) const;
    frequency_estimate from_angles(const std::array<triple, 3>& phases) const;
    frequency_estimate from_filters(const std::array<triple, 3>& phases) const;

    pmu_design design_;
    std::vector<std::unique_ptr<phasor_filter>> filters_;
    frame_clock clock_;
    signal_detector signal_;
    step_detector steps_;
    std::optional<nuller> nuller_;
    /// The last frames with a signal and no step, newest first.
    std::vector<frequency_estimate> steady_;
    double steady_offset_hz_ = 0; ///< Of the last frame without a step.
    double refused_hz_ = 0;
    int refused_frames_ = 0; ///< In a row.
    std::int64_t taken_ = 0;
    std::size_t since_jump_ = 0;
    frame frame_;
};

} // namespace gr::phasor::kernel
