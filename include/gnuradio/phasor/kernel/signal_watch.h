// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/recent_samples.h>

#include <cstddef>
#include <vector>

namespace gr::phasor::kernel
{

/// Tells a power-system waveform from silence, noise or a bare offset, whatever its scale.
class signal_watch
{
public:
    /// It watches the first `phases` channels, and remembers `span` samples.
    signal_watch(std::size_t phases, double samples_per_cycle, std::size_t span);

    /// Takes samples `first` to `first + count` of each channel.
    void push(const float* const* in, std::size_t first, std::size_t count);

    /// Whether the span holds a part of a quarter cycle in which every phase was 0 or missing.
    bool heard_silence() const { return d_since_silence < d_span; }

    /// The mean square, less the offset, of the cycle around the sample `age` before the newest.
    /// It is never below the rounding noise of that offset.
    double power(std::size_t phase, std::size_t age) const;

private:
    std::size_t d_cycle;
    std::size_t d_span;
    std::size_t d_quiet = 0;
    std::size_t d_since_silence;
    std::vector<recent_samples<float>> d_samples;
};

} // namespace gr::phasor::kernel
