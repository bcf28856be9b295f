// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::phasor::kernel
{

/// The instantaneous flicker sensation Pinst of IEC 61000-4-15, from a voltage's square.
///
/// A sixth-order Butterworth low-pass at 0.7 of the nominal frequency demodulates the square, which
/// is divided by its mean over 27.3 s. A high-pass at 0.05 Hz and the filter of lamp and eye weigh
/// the fluctuation. Its square is smoothed over 0.3 s, and is 1 at the threshold of perception.
class flickermeter
{
public:
    /// `lamp_volts` is 120 or 230. The rate should be 30 samples a cycle or more.
    flickermeter(double samp_rate, double nominal_freq, int lamp_volts);

    /// The output is NaN for 1.5 s after the start, a missing sample, or a dead line's return.
    void process(const float* squares, float* out, std::size_t count);

private:
    /// The bilinear transform of (b0 + b1·s + b2·s²) / (a0 + a1·s + a2·s²), with s = k·(z−1)/(z+1).
    class biquad
    {
    public:
        biquad() = default;
        biquad(std::array<double, 3> b, std::array<double, 3> a, double k);
        double operator()(double x);
        double gain_at(double radians_a_sample) const;
        void reset() { d_state = {}; }

    private:
        std::array<double, 3> d_b{}, d_a{};
        std::array<double, 2> d_state{};
    };

    void restart();

    double d_samp_rate, d_scale;
    std::array<biquad, 3> d_low_pass, d_weighting;
    double d_mean = 0, d_smoothed = 0;
    std::int64_t d_count = 0;
};

} // namespace gr::phasor::kernel
