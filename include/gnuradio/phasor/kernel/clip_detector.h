// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::phasor::kernel
{

/// Finds where one channel was clipped, at whatever level.
///
/// A flat top is a run of equal samples at the waveform's extreme, which the waveform enters like
/// a sine that would have gone on. Its level is then known as a rail, and later samples on that
/// rail are clipped at once, until a sample passes it. Square and stepped waves have no such
/// entry. The peak of a coarsely quantised sine would not have gone on by more than a few counts.
/// Inrush, rectifier currents and a saturated CT rest at zero, which is no rail.
class clip_detector
{
public:
    /// Samples `start` to `stop` (exclusive), counted from the stream's first. The sample
    /// `known_at` was the first to show that they are clipped.
    struct range {
        std::int64_t start, known_at, stop;
    };

    /// `low` and `high` are the limits that the input states, or NaN. They lower the evidence that
    /// a flat top needs, but prove nothing: many files state the extremes of their own data.
    /// A channel that `may_be_counts` of a converter without a sign can have a rail at zero.
    clip_detector(double samples_per_cycle, float low, float high, bool may_be_counts);

    /// Appends the ranges that these samples reveal. They may overlap, and begin in earlier calls.
    /// The flat top that reveals a rail includes the sample after it.
    void process(const float* in, std::size_t count, std::vector<range>& found);

    /// Starts the stream again, with the rails and the extremes that are known.
    void rewind();

private:
    /// Consecutive samples within a band.
    struct run {
        std::int64_t start = 0;
        float low = NAN, high = NAN;
    };
    static constexpr run no_samples{0, INFINITY, -INFINITY};
    /// The sign of the low rail is turned over, so that both lie above the waveform.
    struct rail {
        float level = INFINITY, tolerance = 0;
        std::int64_t samples_on = 0;
    };

    float at(std::int64_t sample) const { return d_history[sample & (d_history.size() - 1)]; }
    void end_cycle();
    void follow_rails(float value, std::vector<range>& found);
    void end_run(const run& flat, std::vector<range>& found);
    bool is_flat_top(const run& flat, float sign) const;
    std::vector<float> recent() const;
    bool is_overload(const run& flat) const;
    bool is_noise(const run& flat) const;
    bool is_beyond_chance(const run& flat, double slope, double overshoot, bool at_limit) const;

    double d_cycle;
    float d_low, d_high;
    bool d_may_be_counts;
    std::int64_t d_step, d_shortest, d_shortest_noisy, d_look_back;
    std::vector<float> d_history;
    std::int64_t d_now = 0, d_left_in_cycle = 0, d_cycles = 0;
    run d_equal{}, d_noisy{}, d_this_cycle = no_samples, d_last_cycle = no_samples;
    std::array<float, 2> d_peaks{-INFINITY, -INFINITY}, d_old_peaks = d_peaks;
    float d_noise_band = 0;
    std::array<rail, 2> d_rails;
};

} // namespace gr::phasor::kernel
