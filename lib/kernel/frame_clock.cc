// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/frame_clock.h>

#include <cmath>

namespace gr::phasor::kernel
{
namespace
{

/// In frames: one that falls on the first sample but for rounding is not left out.
constexpr double rounding = 1e-6;

double seconds_between(instant earlier, instant later)
{
    return static_cast<std::int64_t>(later.second - earlier.second) +
           (later.fraction - earlier.fraction);
}

} // namespace

frame_clock::frame_clock(double samp_rate, int nominal_freq, int frame_rate)
    : samp_rate_(samp_rate), nominal_freq_(nominal_freq), frame_rate_(frame_rate)
{
}

bool frame_clock::set_time(std::int64_t sample, instant time)
{
    const double slip = seconds_between(anchor_, time) * samp_rate_ - (sample - anchor_sample_);
    const bool jumped = sample == 0 || std::abs(slip) > 0.5;
    anchor_sample_ = sample;
    anchor_ = time;
    if (jumped)
        frame_ = static_cast<std::int64_t>(time.second) * frame_rate_ +
                 static_cast<std::int64_t>(std::ceil(time.fraction * frame_rate_ - rounding));
    return jumped;
}

instant frame_clock::frame_time() const
{
    return {static_cast<std::uint64_t>(frame_ / frame_rate_),
            static_cast<double>(frame_ % frame_rate_) / frame_rate_};
}

double frame_clock::frame_after(std::int64_t sample) const
{
    return seconds_between(anchor_, frame_time()) * samp_rate_ - (sample - anchor_sample_);
}

std::complex<double> frame_clock::to_utc() const
{
    const std::int64_t steps = frame_ % frame_rate_ * nominal_freq_ % frame_rate_;
    return std::polar(1.0, -two_pi * steps / frame_rate_);
}

} // namespace gr::phasor::kernel
