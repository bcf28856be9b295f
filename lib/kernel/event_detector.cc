// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/event_detector.h>

namespace gr::phasor::kernel
{
namespace
{

constexpr float share_of_peak = 0.08f; // of the last cycle's peak; our own choice
constexpr float times_last_change = 3; // a margin over that cycle's largest difference
constexpr float disarmed = std::numeric_limits<float>::infinity();

/// Integers in the order of the magnitudes, NaN highest. Their maximum vectorises.
PHASOR_INLINE std::int32_t magnitude_bits(float value)
{
    std::int32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits & 0x7fffffff;
}

float magnitude(std::int32_t bits)
{
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

PHASOR_VECTORISED event_detector::peaks raise(event_detector::peaks peaks, const float* in,
                                              const float* earlier, std::size_t count)
{
    std::int32_t sample = peaks.sample, change = peaks.change;
    for (std::size_t k = 0; k < count; ++k) {
        sample = std::max(sample, magnitude_bits(in[k]));
        change = std::max(change, magnitude_bits(in[k] - earlier[k]));
    }
    return {sample, change};
}

} // namespace

event_detector::event_detector(std::size_t samples_per_cycle, bool from_silence)
    : cycle_(samples_per_cycle), threshold_(from_silence ? 0 : disarmed)
{
}

std::size_t event_detector::quiet_samples(const float* in, std::size_t count)
{
    const float* earlier = in - cycle_;
    for (std::size_t at = 0; at < count;) {
        const std::size_t size = std::min(count - at, cycle_ - position_);
        peaks_ = raise(peaks_, in + at, earlier + at, size);
        if (!(magnitude(peaks_.change) <= threshold_)) {
            for (std::size_t k = at; k < at + size; ++k) {
                const float change = std::abs(in[k] - earlier[k]);
                if (change > threshold_ && change <= largest_sample) {
                    peaks_ = {};
                    position_ = 0;
                    threshold_ = disarmed;
                    return k;
                }
            }
        }
        if ((position_ += size) == cycle_) {
            // After a NaN the threshold is NaN, which nothing exceeds.
            threshold_ = std::max(times_last_change * magnitude(peaks_.change),
                                  share_of_peak * magnitude(peaks_.sample));
            peaks_ = {};
            position_ = 0;
        }
        at += size;
    }
    return count;
}

} // namespace gr::phasor::kernel
