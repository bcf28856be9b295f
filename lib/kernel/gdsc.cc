// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/gdsc.h>

#include <numeric>
#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

constexpr double lowest_share = 0.7;  // of nominal frequency, just beyond the meter's range
constexpr double highest_share = 1.3; // of nominal frequency

PHASOR_VECTORISED void cancel(const complex* in, const complex* nearer, float nearer_weight,
                              const complex* farther, float farther_weight, pair rotation,
                              complex* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair delayed = nearer_weight * get(nearer, k) + farther_weight * get(farther, k);
        put(out, k, 0.5f * (get(in, k) + rotation * delayed));
    }
}

PHASOR_VECTORISED void add(const float* a, const float* b, float* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        out[k] = a[k] + b[k];
}

} // namespace

gdsc_stage::gdsc_stage(double samples_per_cycle, int divisor, int harmonic, double longest_cycle)
    : divisor_(std::max(divisor, 1)),
      rotation_(std::polar(1.0, two_pi * harmonic / divisor_)),
      samples_(std::size_t(std::max(samples_per_cycle, longest_cycle) / divisor_) + 1)
{
    if (divisor < 1)
        throw std::invalid_argument("a GDSC stage's divisor must be at least 1");
    tune(samples_per_cycle);
}

void gdsc_stage::tune(double samples_per_cycle)
{
    const double delay = samples_per_cycle / divisor_, step = two_pi / samples_per_cycle;
    delay_ = delay;
    const double fraction = delay - delay_;
    nearer_ = fraction > 0 ? std::sin(step * (1 - fraction)) / std::sin(step) : 1;
    farther_ = fraction > 0 ? std::sin(step * fraction) / std::sin(step) : 0;
}

void gdsc_stage::process(const complex* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto at, auto size) {
        const complex* samples = samples_.append(in + at, size);
        const complex* nearer = samples - delay_;
        cancel(samples, nearer, nearer_, nearer - (farther_ != 0), farther_, parts(rotation_),
               out + at, size);
    });
}

gdsc_cascade::gdsc_cascade(std::size_t samples_per_cycle, int stages)
    : cycle_(samples_per_cycle), gain_(std::ldexp(root_two, -stages)), carrier_(samples_per_cycle)
{
    if (stages < 1 || stages > 30 || cycle_ % (std::size_t(1) << stages))
        throw std::invalid_argument("GDSC needs a multiple of 2^stages samples per cycle");
    for (int stage = 1; stage <= stages; ++stage)
        inputs_.emplace_back(cycle_ >> stage);
}

void gdsc_cascade::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto at, auto size) {
        complex* signal = inputs_[0].extend(size);
        mix(in + at, carrier_.next(size), gain_, signal, size);
        for (std::size_t stage = 1; stage <= inputs_.size(); ++stage) {
            complex* next = stage < inputs_.size() ? inputs_[stage].extend(size) : out + at;
            add(floats(signal), floats(signal - (cycle_ >> stage)), floats(next), 2 * size);
            signal = next;
        }
    });
}

tracking_gdsc::tracking_gdsc(std::size_t samples_per_cycle, int stages, smart_dft meter)
    : cycle_(samples_per_cycle), meter_(std::move(meter)), carrier_(samples_per_cycle)
{
    if (stages < 1 || stages > 30)
        throw std::invalid_argument("GDSC needs 1 to 30 stages");
    for (int stage = 1; stage <= stages; ++stage)
        stages_.emplace_back(cycle_, 1 << stage, 1, cycle_ / lowest_share);
}

void tracking_gdsc::process(const float* in, complex* out, std::size_t count)
{
    scratch<float> frequency;
    scratch<complex> signal;
    for (std::size_t at = 0; at < count;) {
        const std::size_t size = std::min({tile, count - at, cycle_ - position_});
        for (std::size_t k = 0; k < size; ++k)
            signal[k] = float(root_two) * in[at + k];
        for (gdsc_stage& stage : stages_)
            stage.process(signal.data(), signal.data(), size);
        rotate(signal.data(), carrier_.next(size), out + at, size);

        meter_.process(in + at, nullptr, frequency.data(), size);
        sum_ = std::accumulate(frequency.begin(), frequency.begin() + size, sum_);
        if ((position_ += size) == cycle_)
            retune();
        at += size;
    }
}

void tracking_gdsc::retune()
{
    if (std::isfinite(sum_)) {
        std::rotate(means_.begin(), means_.begin() + 1, means_.end());
        means_.back() = std::clamp(sum_ / cycle_, lowest_share, highest_share);
        auto sorted = means_;
        std::sort(sorted.begin(), sorted.end());
        for (gdsc_stage& stage : stages_)
            stage.tune(cycle_ / sorted[sorted.size() / 2]);
    }
    sum_ = 0;
    position_ = 0;
}

} // namespace gr::phasor::kernel
