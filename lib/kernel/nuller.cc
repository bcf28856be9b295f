// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/nuller.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

using phasor = nuller::phasor;

constexpr double radians_a_tick = two_pi / nuller::ticks_a_cycle;
constexpr phasor unknown(not_a_number, not_a_number);
/// In ticks. Narrow taps give the phasor within class P's step response. Frequency and ROCOF may
/// take longer, and need the quiet of wide ones.
constexpr int narrow = 4; // ticks
constexpr int wide = 10;  // ticks
/// As shares of nominal. Tuned further off, the image would come near the fundamental.
constexpr double widest_tuning = 0.3;
/// Further from where they are tuned, the taps' gain may be near 0, and is not made up for.
constexpr double widest_correction = 0.1;
/// In cycles: ticks that are off the frames by no more than rounding are kept.
constexpr double same_grid = 1e-6;

/// Weights that read between four samples, `offset` after their middle. They are exact, and flat,
/// for a tone of `omega` radians a sample and for its image, so they serve at any sampling rate.
std::array<double, 4> between_samples(double offset, double omega)
{
    const double s1 = std::sin(omega / 2), s3 = std::sin(1.5 * omega), s = std::sin(offset * omega);
    const double c1 = std::cos(omega / 2), c3 = std::cos(1.5 * omega), c = std::cos(offset * omega);
    const double even = 2 * (3 * c1 * s3 - c3 * s1), odd = 2 * (3 * s1 * c3 - s3 * c1);
    const double even_inner = (3 * c * s3 - 2 * c3 * offset * s) / even;
    const double even_outer = (2 * c1 * offset * s - c * s1) / even;
    const double odd_inner = (3 * s * c3 - 2 * s3 * offset * c) / odd;
    const double odd_outer = (2 * s1 * offset * c - s * c1) / odd;
    return {even_outer - odd_outer, even_inner - odd_inner, even_inner + odd_inner,
            even_outer + odd_outer};
}

} // namespace

nuller::nuller(design settings, std::size_t channels)
    : design_(std::move(settings)), channels_(channels)
{
    const int strides = design_.rocof_weights.size();
    if (strides < 2 || (strides - 1) * stride + nulling_taps::half > least_back)
        throw std::invalid_argument("a nuller's ROCOF needs 2 to 20 weights");
}

void nuller::move_to(const std::vector<std::unique_ptr<phasor_filter>>& filters,
                     std::int64_t newest, double age, std::size_t known)
{
    const double cycle = design_.samples_per_cycle, tick = cycle / ticks_a_cycle;
    // A trimmed clock moves the ticks. Those from before it would show that as a phase jump.
    const double moved = (newest - last_newest_) - (age - last_age_);
    const bool follows = last_newest_ > 0 && std::abs(moved / cycle - 1) < same_grid;
    tuned_ = tuned_ && std::abs(moved / cycle - 1) < 0.5;
    last_newest_ = newest;
    last_age_ = age;

    const int count = std::tuple_size_v<ticks>, fresh = follows ? ticks_a_cycle : count;
    for (history& channel : channels_) {
        std::copy(channel.values.begin() + fresh, channel.values.end(), channel.values.begin());
        channel.back = follows ? channel.back : -1 - ahead;
    }
    for (int k = count - fresh; k < count; ++k) {
        const double wanted = age - design_.delay - (k - most_back) * tick;
        const double nearest = std::round(wanted);
        const bool on_a_sample = std::abs(wanted - nearest) < same_grid * tick;
        const std::size_t oldest = on_a_sample ? nearest : std::floor(wanted) + 2;
        const auto weights = between_samples(oldest - 1.5 - wanted, two_pi / cycle);
        const bool is_known = oldest + 2 * design_.delay < known;
        for (std::size_t row = 0; row < channels_.size(); ++row) {
            phasor value = is_known ? 0 : unknown;
            for (std::size_t n = 0; is_known && n < (on_a_sample ? 1 : weights.size()); ++n)
                value += (on_a_sample ? 1 : weights[n]) * filters[row]->phasor(oldest - n);
            history& channel = channels_[row];
            channel.values[k] = value;
            channel.back = std::isfinite(std::norm(value)) ? std::min(channel.back + 1, most_back)
                                                           : -1 - ahead;
        }
    }
}

void nuller::tune(double offset)
{
    coarse_ = std::clamp(offset, -widest_tuning, widest_tuning);
    fine_ = 0;
    followed_.clear();
    const phasor turn = std::polar(1.0, -radians_a_tick * (1 + coarse_));
    turns_[0] = std::polar(1.0, radians_a_tick * (1 + coarse_) * most_back);
    for (std::size_t k = 1; k < turns_.size(); ++k)
        turns_[k] = turns_[k - 1] * turn;
}

void nuller::reset_tuning()
{
    tuned_ = holding_ = false;
    tune(0);
}

const std::optional<nulling_taps>& nuller::fit(std::size_t channel)
{
    auto& [values, known_back, nulls] = channels_[channel];
    if (known_back < least_back)
        return nulls = std::nullopt;
    const int back = std::min(known_back, steady_back_);
    const std::size_t first = most_back - back;
    for (std::size_t k = first; k < values.size(); ++k)
        at_rest_[k] = values[k] * turns_[k];
    // The past ends a cycle before the frame, so that a step does not bend the taps that meet it.
    if (!holding_ || !nulls)
        nulls.emplace(&at_rest_[first], back + 1 - ticks_a_cycle,
                      -2 * radians_a_tick * (1 + coarse_));
    return nulls;
}

nuller::frequency_estimate nuller::follow(std::size_t phases, double after_step)
{
    const double steady = (after_step - design_.delay) / design_.samples_per_cycle * ticks_a_cycle;
    holding_ = tuned_ && steady < least_back;
    steady_back_ = steady < least_back ? most_back : std::min<double>(steady, most_back);
    tuned_ = true;

    phasor a_cycle_on;
    for (std::size_t phase = 0; phase < phases; ++phase) {
        const ticks& values = channels_[phase].values;
        const int back = std::min(channels_[phase].back, steady_back_);
        if (back >= least_back)
            for (std::size_t k = most_back - back + ticks_a_cycle; k < values.size(); ++k)
                a_cycle_on += values[k] * std::conj(values[k - ticks_a_cycle]);
    }
    tune(holding_ ? coarse_ : std::arg(a_cycle_on) / two_pi);

    const phasor* frame = &at_rest_[most_back];
    std::array<phasor, least_back / stride> advances{};
    const int strides = design_.rocof_weights.size();
    for (std::size_t phase = 0; phase < phases; ++phase) {
        around_[phase].fill(unknown);
        followed_.emplace_back(nulling_taps::taps{}, unknown);
        const auto& fitted = fit(phase);
        if (!fitted)
            continue;
        const auto for_phasor = fitted->with_smoothing(narrow),
                   for_angles = fitted->with_smoothing(wide);
        followed_[phase] = {for_phasor, nulling_taps::apply(for_phasor, frame)};
        phasor later = around_[phase][2] = nulling_taps::apply(for_angles, frame + stride);
        for (int k = 0; k < strides; ++k) {
            const phasor earlier = nulling_taps::apply(for_angles, frame - k * stride);
            advances[k] += later * std::conj(earlier);
            later = earlier;
            if (k < 2)
                around_[phase][1 - k] = earlier;
        }
    }
    double rocof = 0;
    for (int k = 0; k < strides; ++k) {
        const double offset = std::arg(advances[k]) / (radians_a_tick * stride);
        rocof += design_.rocof_weights[k] * offset;
        fine_ += k < 2 ? offset / 2 : 0;
    }
    return {coarse_ + fine_, rocof};
}

phasor nuller::at_frame(std::size_t channel)
{
    const double radians =
        radians_a_tick * std::clamp(fine_, -widest_correction, widest_correction);
    if (channel < followed_.size()) {
        const auto& [taps, found] = followed_[channel];
        return found / nulling_taps::gain(taps, radians);
    }
    const auto& fitted = fit(channel);
    if (!fitted)
        return unknown;
    const auto taps = fitted->with_smoothing(narrow);
    return nulling_taps::apply(taps, &at_rest_[most_back]) / nulling_taps::gain(taps, radians);
}

} // namespace gr::phasor::kernel
