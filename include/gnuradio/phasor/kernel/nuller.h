// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/nulling_taps.h>
#include <gnuradio/phasor/kernel/phasor_filter.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace gr::phasor::kernel
{

/// The second stage of a PMU that is class P and class M at once, at a frame a cycle.
///
/// Only what a frame waits for is latency. So a short symmetric filter gives the phasor, and the
/// ten cycles before it say where that filter puts its nulls. It works on each channel's phasors
/// at ticks, eight to a cycle, turned so that the fundamental is nearly at rest. A step would draw
/// the nulls away, so they stay where they were until there is enough of a past after it.
class nuller
{
public:
    using phasor = nulling_taps::phasor;
    static constexpr int ticks_a_cycle = 8;
    /// In ticks. Frequency and ROCOF come from the angles between phasors a stride apart.
    static constexpr int stride = 2;
    /// A frame needs so many ticks after its own, and at least so many before: eight snapshots
    /// that end a cycle before it, which are enough to null a tone and its image.
    static constexpr int ahead = nulling_taps::half + stride;
    static constexpr int least_back = nulling_taps::snapshot_length + 7 + 7;
    static constexpr int most_back = least_back + nulling_taps::most_snapshots - 8;

    struct design {
        double samples_per_cycle;
        std::size_t delay; ///< Of the first stage, whose window is symmetric.
        /// Give ROCOF from the frequency over each stride, the one after the frame first.
        std::vector<double> rocof_weights;
    };
    struct frequency_estimate {
        double offset; ///< From nominal, as a share of it.
        double rocof;  ///< In shares of nominal a second.
    };

    nuller(design settings, std::size_t channels);

    /// Moves to the frame `age` samples before the newest, which is sample number `newest`.
    /// Only the last `known` samples count.
    void move_to(const std::vector<std::unique_ptr<phasor_filter>>& filters, std::int64_t newest,
                 double age, std::size_t known);
    /// Measures the first `phases` channels, and tunes to their frequency. `after_step` is
    /// the number of samples from their last step to the frame.
    frequency_estimate follow(std::size_t phases, double after_step);
    /// Tunes to nominal frequency, for want of a signal on the phases.
    void reset_tuning();
    /// Returns the phasor, still rotating and with the first stage's droop. It is NaN if too few
    /// samples are known.
    phasor at_frame(std::size_t channel);
    /// Returns the phasors of a phase that `follow` has measured: a stride before the frame, at it
    /// and a stride after.
    const std::array<phasor, 3>& around_frame(std::size_t phase) const { return around_[phase]; }

private:
    using ticks = std::array<phasor, most_back + 1 + ahead>;
    struct history {
        ticks values;
        int back = -1; ///< So many before the frame are known, and all after.
        std::optional<nulling_taps> nulls;
    };

    void tune(double offset);
    /// Turns the channel into `at_rest_`, and fits its nulls unless they are held.
    const std::optional<nulling_taps>& fit(std::size_t channel);

    design design_;
    std::vector<history> channels_;
    std::int64_t last_newest_ = 0;
    double last_age_ = 0;
    int steady_back_ = most_back; ///< So many ticks before the frame may be used for a fit.
    bool tuned_ = false, holding_ = false;
    double coarse_ = 0, fine_ = 0;
    ticks turns_, at_rest_;
    std::array<std::array<phasor, 3>, 3> around_;
    /// The phases' filters and what they gave, kept from `follow`.
    std::vector<std::pair<nulling_taps::taps, phasor>> followed_;
};

} // namespace gr::phasor::kernel
