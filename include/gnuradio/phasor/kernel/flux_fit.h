// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/subcycle.h>

namespace gr::phasor::kernel
{

struct core_estimate;
struct current_window;

/// The primary current's phasor behind a CT that may saturate, and `subcycle` where it does not.
///
/// The integral of the secondary current is the core's flux. Up to eight times a cycle, it fits the
/// samples since the current last grew, at most three cycles, with a sinusoid and an offset less a
/// magnetising current that rises steeply at either extreme of that flux. The fit takes over where
/// it explains the samples far better than a healthy CT does, even with harmonics or an arc.
class flux_fit
{
public:
    flux_fit(std::size_t samples_per_cycle, std::vector<subcycle::step> steps);

    /// `saturated`, which may be null, is 1 where the core was found to saturate within the last
    /// cycle, and else 0.
    void process(const float* in, complex* out, float* saturated, std::size_t count);

private:
    /// `next` points behind the newest sample, in the delay line.
    void note_onset(const float* next);
    void monitor(const float* next, complex plain);
    void inspect(const float* next);
    void move_start(const float* next);
    void fit(const float* next);
    void adopt(const core_estimate& core, double scale);
    /// Fills `window` with the last `length` samples, and returns the peak that it divided by.
    double gather(const float* next, std::size_t length, current_window& window) const;
    void write(complex* out, float* saturated, std::size_t count);
    std::size_t samples(double cycles) const;

    std::size_t cycle_;
    std::size_t group_; ///< So many samples are averaged into one of the fit's.
    subcycle plain_;
    event_detector detector_;
    delay_line<float> samples_;

    // Places in the stream: the detector's last onset, the window's earliest start, and when the
    // distortion last grew, saturation was proven and a fit was adopted.
    std::uint64_t now_ = 0, onset_ = 0, start_ = 0, distorted_ = 0, proven_ = 0, last_fit_ = 0;
    std::uint64_t next_inspection_, next_monitor_;
    float peak_before_onset_ = 0;
    double usual_distortion_ = 0;
    double background_ = 0;   ///< The distortion when last at rest, in the samples' units.
    complex last_plain_;      ///< `subcycle` at the last inspection.
    bool monitoring_ = false; ///< Whether to monitor it until the next.

    enum class ct_state { healthy, likely, proven } state_ = ct_state::healthy;
    bool significant_ = false, saturated_ = false;
    std::complex<double> phasor_, rotation_;
    double variance_ = 0; ///< The variance of `phasor_`.
};

} // namespace gr::phasor::kernel
