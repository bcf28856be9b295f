// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/step_detector.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::phasor::kernel
{
namespace
{

/// In ticks. Fewer may all lie at a zero crossing.
constexpr std::size_t least_background = 3;
/// A transient becomes the background once it has been stationary for six cycles, and anyway after
/// thirty.
constexpr std::int64_t stationary_cycles = 6;
constexpr std::int64_t longest_transient_cycles = 30;
/// Between its energies in spans of two cycles. The slowest tone, at 10 Hz, ripples by 1.6.
constexpr double stationary_ratio = 1.7;
constexpr std::int64_t long_ago = -(std::int64_t{1} << 60);

double sum_of(const float* x, std::size_t count)
{
    double even = 0, odd = 0;
    for (std::size_t k = 1; k < count; k += 2) {
        even += x[k - 1];
        odd += x[k];
    }
    return even + odd + (count % 2 ? x[count - 1] : 0);
}

double square(double x) { return x * x; }

/// The larger one, where NaN counts least.
double larger(double largest, double x) { return x > largest ? x : largest; }

} // namespace

step_detector::notch::notch(std::size_t lag, double nominal, double range)
    : lag_(lag), nominal_(nominal), range_(range), fitted_(nominal), steady_(nominal)
{
}

double step_detector::notch::residual(const recent_ticks& changes) const
{
    double with_fitted = -1, with_steady = -1;
    for (std::size_t phase = 0; phase < changes[0].size(); ++phase) {
        const double outer = changes[0][phase] + changes[2 * lag_][phase];
        with_fitted = larger(with_fitted, square(outer - fitted_ * changes[lag_][phase]));
        with_steady = larger(with_steady, square(outer - steady_ * changes[lag_][phase]));
    }
    return with_fitted < 0 ? not_a_number : std::min(with_fitted, with_steady);
}

void step_detector::notch::learn(const recent_ticks& changes, bool steady)
{
    double products = 0, squares = 0;
    for (std::size_t phase = 0; phase < changes[0].size(); ++phase) {
        const double outer = changes[0][phase] + changes[2 * lag_][phase];
        if (const double middle = changes[lag_][phase]; std::isfinite(outer + middle)) {
            products += outer * middle;
            squares += middle * middle;
        }
    }
    products_[ticks_ % ticks_a_cycle] = products;
    squares_[ticks_ % ticks_a_cycle] = squares;
    squares = std::accumulate(squares_.begin(), squares_.end(), 0.0);
    products = std::accumulate(products_.begin(), products_.end(), 0.0);
    if (squares > 0)
        fitted_ = std::clamp(products / squares, nominal_ - range_, nominal_ + range_);
    if (steady)
        steady_ = fitted_;
    ++ticks_;
}

step_detector::threshold::threshold(std::size_t ticks, double floor, double ratio)
    : ticks_(ticks), floor_(floor), ratio_(ratio)
{
}

bool step_detector::threshold::is_passed(double residual, double peak_squared) const
{
    const double mean = (residual + earlier_[0] + earlier_[1] + earlier_[2]) / ticks_;
    const double floor = square(floor_) * peak_squared;
    if (!(mean > floor) || kept_ < least_background)
        return false;
    // A background that is not yet full may have missed the peaks of noise or of a beat.
    const double shortfall = std::max(static_cast<double>(background_.size()) / kept_, 1.0);
    const double background = *std::max_element(background_.begin(), background_.end());
    return mean > floor + square(ratio_ * shortfall) * background;
}

void step_detector::threshold::learn(double residual, bool steady)
{
    const double mean = (residual + earlier_[0] + earlier_[1] + earlier_[2]) / ticks_;
    if (ticks_ > 1)
        earlier_[seen_ % (ticks_ - 1)] = residual;
    latest_[seen_ % latest_.size()] = mean;
    // The first residual had no fit to go by.
    if (seen_++ < ticks_ || !steady) {
        steady_ticks_ = 0;
        return;
    }
    double& waited = waiting_[steady_ticks_ % guard()];
    if (steady_ticks_++ >= guard())
        background_[kept_++ % background_.size()] = waited;
    waited = mean;
}

bool step_detector::threshold::is_stationary() const
{
    std::array<double, 3> energies{};
    for (std::size_t k = 0; k < latest_.size(); ++k)
        energies[k * energies.size() / latest_.size()] += latest_[(seen_ + k) % latest_.size()];
    const auto [least, most] = std::minmax_element(energies.begin(), energies.end());
    return *most < stationary_ratio * *least;
}

void step_detector::threshold::accept()
{
    background_ = latest_;
    kept_ = seen_;
}

step_detector::model::model(double radians_a_tick, std::size_t samples_a_tick)
    : // It follows the fundamental up to 16 % off nominal.
      fundamental(longest_lag, 2 * std::cos(longest_lag * radians_a_tick), 0.5),
      // It follows any tone, as long as the fundamental is near nominal.
      tone(1, 2 * std::cos(radians_a_tick), 4),
      // The floor lies between the 0.13 % that a ramp of 1 Hz/s leaves and the 0.35 % of a jump by
      // 0.2°. Three times the peak of six cycles of noise is about seven standard deviations.
      instantaneous(1, 0.002, 3),
      // Over half a cycle, that jump has an RMS of 0.25 %, and noise is steadier. Ticks of few
      // samples let noise at 60 dB reach the floor, and then the ratio alone must keep it out.
      in_noise(4, 0.0016, samples_a_tick < 6 ? 2.6 : 2),
      // Above what the standard's modulation leaves of this notch.
      in_interference(1, 0.02, 3)
{
}

step_detector::step_detector(std::size_t phases, double samples_per_cycle)
    : cycle_(std::lround(samples_per_cycle)),
      tick_(std::max(std::lround(samples_per_cycle / ticks_a_cycle), 1L)),
      radians_a_tick_(two_pi * tick_ / samples_per_cycle),
      model_(radians_a_tick_, tick_)
{
    while (samples_.size() < phases)
        samples_.emplace_back(cycle_ + changes_.size() * tick_ + tile);
    restart();
}

void step_detector::restart()
{
    taken_ = 0;
    step_at_ = transient_from_ = transient_until_ = long_ago;
    for (per_phase& changes : changes_)
        changes.fill(not_a_number);
    model_ = model(radians_a_tick_, tick_);
}

void step_detector::push(const float* const* in, std::size_t first, std::size_t count)
{
    for_each_tile(count, [&](std::size_t at, std::size_t size) {
        for (std::size_t phase = 0; phase < samples_.size(); ++phase)
            samples_[phase].push(in[phase] + first + at, size);
        const std::size_t to_next_end = tick_ - taken_ % tick_;
        taken_ += size;
        for (std::size_t end = to_next_end; end <= size; end += tick_)
            end_tick(size - end);
    });
}

void step_detector::measure(std::size_t age, per_phase& sums, per_phase& changes) const
{
    sums.fill(not_a_number);
    changes.fill(not_a_number);
    const bool has_a_past = taken_ >= static_cast<std::int64_t>(age + cycle_ + tick_);
    for (std::size_t phase = 0; has_a_past && phase < samples_.size(); ++phase) {
        const float* x = samples_[phase].from(age + tick_ - 1);
        const double sum = sum_of(x, tick_), change = sum - sum_of(x - cycle_, tick_);
        if (std::isfinite(change)) {
            sums[phase] = sum;
            changes[phase] = change;
        }
    }
}

void step_detector::end_tick(std::size_t age)
{
    std::copy_backward(sums_.begin(), sums_.end() - 1, sums_.end());
    std::copy_backward(changes_.begin(), changes_.end() - 1, changes_.end());
    measure(age, sums_[0], changes_[0]);
    // The sine and the cosine of the middle tick, free of any offset.
    peak_squared_ = 0;
    for (std::size_t phase = 0; phase < samples_.size(); ++phase) {
        const double newest = sums_[0][phase], middle = sums_[2][phase], oldest = sums_[4][phase];
        const double sine = (newest - oldest) / 2, cosine = middle - (newest + oldest) / 2;
        peak_squared_ = larger(peak_squared_, square(sine) + square(cosine));
    }

    const double of_fundamental = model_.fundamental.residual(changes_);
    const double of_tone = model_.tone.residual(changes_);
    if (std::isnan(of_fundamental)) {
        model_ = model(radians_a_tick_, tick_);
        return;
    }
    const std::int64_t now = taken_ - age, cycle = cycle_;
    if (const std::size_t ticks = ticks_to_find(of_fundamental, of_tone)) {
        if (now > transient_until_)
            step_at_ = transient_from_ = now - (ticks - 1) * tick_;
        transient_until_ = now + cycle;
        // A step echoes for a cycle and two lags. What comes later is a further step.
        const std::int64_t echo = cycle + (2 * longest_lag + ticks - 1) * tick_;
        step_at_ = std::max(step_at_, now - echo);
    }
    const bool steady = now > transient_until_;
    model_.fundamental.learn(changes_, steady);
    model_.tone.learn(changes_, steady);
    model_.instantaneous.learn(of_fundamental, steady);
    model_.in_noise.learn(of_fundamental, steady);
    model_.in_interference.learn(larger(0, of_tone), steady);

    const std::int64_t cycles = (now - transient_from_) / cycle;
    if (!steady && cycles >= stationary_cycles &&
        (cycles >= longest_transient_cycles || model_.instantaneous.is_stationary())) {
        for (threshold* each : {&model_.instantaneous, &model_.in_noise, &model_.in_interference})
            each->accept();
        transient_until_ = now;
    }
}

std::size_t step_detector::ticks_to_find(double of_fundamental, double of_tone) const
{
    if (model_.instantaneous.is_passed(of_fundamental, peak_squared_) ||
        model_.in_interference.is_passed(of_tone, peak_squared_))
        return 1;
    return model_.in_noise.is_passed(of_fundamental, peak_squared_) ? model_.in_noise.ticks() : 0;
}

bool step_detector::step_within(std::size_t count) const
{
    if (taken_ - step_at_ < static_cast<std::int64_t>(count))
        return true;
    // A large step spoils a frame with its first few samples, which need not complete a tick.
    if (taken_ % tick_ == 0)
        return false;
    recent_ticks changes;
    per_phase sums;
    for (std::size_t k = 0; k < changes.size(); ++k)
        measure(k * tick_, sums, changes[k]);
    return ticks_to_find(model_.fundamental.residual(changes), model_.tone.residual(changes)) == 1;
}

} // namespace gr::phasor::kernel
