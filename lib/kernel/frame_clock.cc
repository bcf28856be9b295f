// SPDX-License-Identifier: GPL-3.0-or-later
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
    : d_samp_rate(samp_rate), d_nominal_freq(nominal_freq), d_frame_rate(frame_rate)
{
}

bool frame_clock::set_time(std::int64_t sample, instant time)
{
    const double slip = seconds_between(d_anchor, time) * d_samp_rate - (sample - d_anchor_sample);
    const bool jumped = sample == 0 || std::abs(slip) > 0.5;
    d_anchor_sample = sample;
    d_anchor = time;
    if (jumped)
        d_frame = static_cast<std::int64_t>(time.second) * d_frame_rate +
                  static_cast<std::int64_t>(std::ceil(time.fraction * d_frame_rate - rounding));
    return jumped;
}

instant frame_clock::frame_time() const
{
    return {static_cast<std::uint64_t>(d_frame / d_frame_rate),
            static_cast<double>(d_frame % d_frame_rate) / d_frame_rate};
}

double frame_clock::frame_after(std::int64_t sample) const
{
    return seconds_between(d_anchor, frame_time()) * d_samp_rate - (sample - d_anchor_sample);
}

std::complex<double> frame_clock::to_utc() const
{
    const std::int64_t steps = d_frame % d_frame_rate * d_nominal_freq % d_frame_rate;
    return std::polar(1.0, -2 * M_PI * steps / d_frame_rate);
}

} // namespace gr::phasor::kernel
