// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/recent_samples.h>

#include <array>
#include <cstdint>
#include <vector>

namespace gr::phasor::kernel
{

/// Finds steps in the magnitude or angle of one to three phases, whatever their scale.
///
/// A tick is an eighth of a cycle. Each tick's mean, less that of a cycle before, is a change d
/// that holds no offset and no harmonic. What is left of a steady signal is a sinusoid, which the
/// notch e[k] = d[k] − c·d[k − lag] + d[k − 2·lag] removes, with c fitted to the last cycle. A step
/// is an e above a floor, and well above any e of the last six steady cycles. The transient after a
/// step counts as further steps until it dies away, or proves stationary and so becomes the
/// background.
class step_detector
{
public:
    step_detector(std::size_t phases, double samples_per_cycle);

    /// Takes samples `first` to `first + count` of each channel.
    void push(const float* const* in, std::size_t first, std::size_t count);
    /// The next sample does not follow on the last, and that is no step.
    void restart();
    /// Whether there was a step among the newest `count` samples.
    bool step_within(std::size_t count) const;
    /// The samples since the last step, or since the first of several that came without a pause.
    std::int64_t since_onset() const { return taken_ - transient_from_; }

private:
    static constexpr std::size_t ticks_a_cycle = 8;
    static constexpr std::size_t longest_lag = 2;

    /// A value of each phase.
    using per_phase = std::array<double, 3>;
    /// The values of the last ticks, newest first.
    using recent_ticks = std::array<per_phase, 2 * longest_lag + 1>;

    class notch
    {
    public:
        /// c is `nominal` ± `range`.
        notch(std::size_t lag, double nominal, double range);

        /// The largest e² of any phase, or NaN if none is known.
        double residual(const recent_ticks& changes) const;
        /// Fits c to a further tick.
        void learn(const recent_ticks& changes, bool steady);

    private:
        std::size_t lag_;
        double nominal_, range_;
        double fitted_;
        double steady_; ///< The last c that no step can have spoilt.
        std::size_t ticks_ = 0;
        std::array<double, ticks_a_cycle> products_{}, squares_{};
    };

    /// Tests the mean of a notch's last residuals, one to four, against their past.
    class threshold
    {
    public:
        /// `floor` is a share of the signal's peak, and `ratio` a multiple of the background.
        threshold(std::size_t ticks, double floor, double ratio);

        bool is_passed(double residual, double peak_squared) const;
        /// Takes a further tick, which counts as background if it is `steady`.
        void learn(double residual, bool steady);
        /// Whether the last six cycles were alike, steady or not.
        bool is_stationary() const;
        /// Makes those cycles the background.
        void accept();
        std::size_t ticks() const { return ticks_; }

    private:
        /// A step may begin some ticks before it passes, and must not raise its own background.
        std::size_t guard() const { return ticks_ + 2; }

        std::size_t ticks_;
        double floor_, ratio_;
        std::size_t seen_ = 0, steady_ticks_ = 0, kept_ = 0;
        std::array<double, 3> earlier_{}; ///< The residuals of the mean before the newest.
        std::array<double, 6> waiting_{};
        std::array<double, 6 * ticks_a_cycle> background_{}, latest_{};
    };

    /// All that has been learnt of the signal.
    struct model {
        model(double radians_a_tick, std::size_t samples_a_tick);

        notch fundamental, tone;
        threshold instantaneous, in_noise, in_interference;
    };

    /// Measures the tick that ends `age` samples before the newest.
    void measure(std::size_t age, per_phase& sums, per_phase& changes) const;
    void end_tick(std::size_t age);
    /// How many ticks the quickest test took that finds a step, or 0 if none does.
    std::size_t ticks_to_find(double of_fundamental, double of_tone) const;

    std::size_t cycle_, tick_;
    std::vector<recent_samples<float>> samples_;
    double radians_a_tick_;
    model model_;
    recent_ticks sums_{}, changes_{};
    double peak_squared_ = 0;
    std::int64_t taken_ = 0; ///< Since the start or restart, as are the times below.
    std::int64_t step_at_, transient_from_, transient_until_;
};

} // namespace gr::phasor::kernel
