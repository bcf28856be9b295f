// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/recent_samples.h>

#include <array>
#include <cstddef>
#include <vector>

namespace gr::phasor::kernel
{

/// Tells a power-system waveform from silence, noise or a bare offset, whatever its scale.
class signal_detector
{
public:
    /// It watches the first `phases` channels, and remembers `span` samples.
    signal_detector(std::size_t phases, double samples_per_cycle, std::size_t span);

    /// Takes samples `first` to `first + count` of each channel.
    void push(const float* const* in, std::size_t first, std::size_t count);

    /// Whether the span holds a part of a quarter cycle in which every phase was 0 or missing, or
    /// of a time in which every phase stood still for longer than a square wave does.
    bool has_dropout() const { return since_dropout_ < span_; }

    /// The mean square, less the offset, of the cycle around the sample `age` before the newest.
    /// It is never below the rounding noise of that offset.
    double power(std::size_t phase, std::size_t age) const;

    /// The cycles a sample of a tone below 16 times nominal that all but fills the last two cycles
    /// of the phases, or NaN. It needs no filter, so it finds a signal that a filter has stopped.
    double tone() const;

private:
    /// The radians through which such a tone turns in `lag` samples, folded into 0 to π, or NaN.
    double turn(std::size_t lag) const;

    std::size_t cycle_;
    std::size_t span_;
    std::size_t quiet_ = 0;
    std::size_t still_ = 0;
    std::array<float, 3> last_{};
    std::size_t since_dropout_;
    std::vector<recent_samples<float>> samples_;
};

} // namespace gr::phasor::kernel
