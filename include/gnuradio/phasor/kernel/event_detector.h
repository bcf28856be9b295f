// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::phasor::kernel
{

/// Finds where a waveform stops repeating: a fault, its spread, its clearing, a reclosure.
///
/// An onset is a sample at which |x[k] − x[k−N]| exceeds both 8 % of the last cycle's peak and
/// three times that cycle's largest such difference. The second bound follows noise, an
/// off-nominal frequency and a decaying offset. No onset comes within a cycle of the last.
class event_detector
{
public:
    /// Unless `from_silence`, a signal that is there in the first cycle is no event.
    event_detector(std::size_t samples_per_cycle, bool from_silence);

    /// Takes the samples before the next onset, and says how many they are. If that is less than
    /// `count`, the next call starts at the onset. `in` comes from a delay line of a cycle.
    std::size_t quiet_samples(const float* in, std::size_t count);

    struct peaks {
        std::int32_t sample = 0, change = 0; ///< Magnitudes, as their floats' bits.
    };

private:
    std::size_t cycle_;
    std::size_t position_ = 0;
    peaks peaks_;
    float threshold_;
};

} // namespace gr::phasor::kernel
