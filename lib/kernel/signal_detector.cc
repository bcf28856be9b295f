// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/signal_detector.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::phasor::kernel
{
namespace
{

/// This is a share of a tone's power. Harmonics of 10 % leave less, and noise leaves twenty times
/// as much.
constexpr double most_unexplained = 0.05;

/// The sum and the sum of squares, in four parts that a processor adds side by side.
PHASOR_VECTORISED std::pair<double, double> moments(const float* x, std::size_t count)
{
    using quad = double __attribute__((vector_size(32)));
    quad sums{}, squares{};
    std::size_t k = 0;
    for (; k + 4 <= count; k += 4) {
        const quad values{x[k], x[k + 1], x[k + 2], x[k + 3]};
        sums += values;
        squares += values * values;
    }
    double sum = sums[0] + sums[1] + sums[2] + sums[3];
    double sum_of_squares = squares[0] + squares[1] + squares[2] + squares[3];
    for (; k < count; ++k) {
        sum += x[k];
        sum_of_squares += static_cast<double>(x[k]) * x[k];
    }
    return {sum, sum_of_squares};
}

} // namespace

signal_detector::signal_detector(std::size_t phases, double samples_per_cycle, std::size_t span)
    : cycle_(std::lround(samples_per_cycle)), span_(span), since_dropout_(span)
{
    while (samples_.size() < phases)
        samples_.emplace_back(std::max(span, cycle_) + cycle_);
}

void signal_detector::push(const float* const* in, std::size_t first, std::size_t count)
{
    const std::size_t phases = samples_.size();
    const std::size_t longest_quiet = std::max<std::size_t>(cycle_ / 4, 2);
    const std::size_t longest_still = cycle_ * 3 / 4;
    std::size_t quiet = quiet_, since_dropout = since_dropout_;
    for (std::size_t k = first; k < first + count; ++k) {
        const bool has_signal =
            std::abs(in[0][k]) > 0 ||
            std::any_of(in + 1, in + phases, [k](const float* x) { return std::abs(x[k]) > 0; });
        quiet = has_signal ? 0 : quiet + 1;
        bool moved = false;
        for (std::size_t phase = 0; phase < phases; ++phase)
            moved |= std::abs(in[phase][k] - std::exchange(last_[phase], in[phase][k])) > 0;
        still_ = moved ? 0 : still_ + 1;
        since_dropout = quiet > longest_quiet || still_ > longest_still ? 0 : since_dropout + 1;
    }
    quiet_ = quiet;
    since_dropout_ = since_dropout;
    for (std::size_t phase = 0; phase < phases; ++phase)
        samples_[phase].push(in[phase] + first, count);
}

double signal_detector::power(std::size_t phase, std::size_t age) const
{
    const float* x = samples_[phase].from(std::max(age + cycle_ / 2, cycle_ - 1));
    const auto [sum, squares] = moments(x, cycle_);
    const double offset = sum / cycle_;
    return squares / cycle_ - offset * offset * (1 - 1e-9);
}

double signal_detector::tone() const
{
    // A long lag is the most exact, but it folds a tone that goes half a turn in it, or nearly.
    std::size_t lag = std::max<std::size_t>(cycle_ / 4, 1);
    double radians = turn(lag);
    for (std::size_t shorter = lag; shorter > 1 && shorter > cycle_ / 32;) {
        const std::size_t longer = std::exchange(shorter, (shorter + 1) / 2);
        if (const double found = turn(shorter); found * longer / shorter > 0.4 * two_pi) {
            radians = found;
            lag = shorter;
        }
    }
    return radians / (two_pi * lag);
}

double signal_detector::turn(std::size_t lag) const
{
    // A tone's differences u obey u[k − lag] + u[k + lag] = 2·cos(ω·lag)·u[k], and hold no offset.
    double products = 0, squares = 0, outer_squares = 0;
    for (const auto& phase : samples_) {
        const float* x = phase.from(2 * cycle_ - 1);
        if (!std::isfinite(moments(x, 2 * cycle_).first))
            continue;
        const auto u = [&](std::size_t k) { return static_cast<double>(x[k + lag]) - x[k]; };
        for (std::size_t k = lag; k + 2 * lag < 2 * cycle_; ++k) {
            const double middle = u(k), outer = u(k - lag) + u(k + lag);
            products += middle * outer;
            squares += middle * middle;
            outer_squares += outer * outer;
        }
    }
    const double unexplained = outer_squares - products * products / squares;
    if (!(unexplained < most_unexplained * squares))
        return not_a_number;
    return std::acos(products / squares / 2);
}

} // namespace gr::phasor::kernel
