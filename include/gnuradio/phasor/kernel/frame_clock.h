// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>

namespace gr::phasor::kernel
{

/// Unix time in two parts, as in an rx_time tag.
struct instant {
    std::uint64_t second = 0;
    double fraction = 0;
};

/// Finds the frames, which lie at whole multiples of 1/frame_rate after each UTC second, in a
/// stream of samples. Until it is told otherwise, sample 0 and the first frame lie at time 0.
class frame_clock
{
public:
    frame_clock(double samp_rate, int nominal_freq, int frame_rate);

    /// Gives `sample` its time. Within half a sample of the time that it had, this only trims the
    /// clock. Otherwise the frames go on from the first at or after `time`, and it returns true.
    bool set_time(std::int64_t sample, instant time);
    void next_frame() { ++frame_; }

    instant frame_time() const;
    /// Where the frame lies, in samples after `sample`.
    double frame_after(std::int64_t sample) const;
    /// exp(−j2π·f0·t) at the frame: it refers an angle to a cosine that peaks on the second.
    std::complex<double> to_utc() const;

private:
    double samp_rate_;
    std::int64_t nominal_freq_;
    std::int64_t frame_rate_;
    std::int64_t anchor_sample_ = 0;
    instant anchor_;
    std::int64_t frame_ = 0; ///< Counted from the Unix epoch.
};

} // namespace gr::phasor::kernel
