// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/flickermeter.h>

#include <complex>
#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

/// The 2010 edition's lamps, as in the flickermeter of Šíra's Q-Wave Toolbox.
struct lamp {
    double gain;
    double damping_hz;
    std::array<double, 4> corners_hz;
    double threshold; ///< The fluctuation from peak to peak, at `reference_hz`, that gives 1.
};
constexpr lamp lamp_230{1.74802, 4.05981, {9.15494, 2.27979, 1.22535, 21.9}, 0.00250};
constexpr lamp lamp_120{1.6357, 4.167375, {9.077169, 2.939902, 1.394468, 17.31512}, 0.00321};

constexpr double reference_hz = 8.8; // where the eye is most sensitive
constexpr double cutoff_share = 0.7; // of nominal: 35 Hz at 50, and 42 Hz at 60
constexpr double high_pass_hz = 0.05;
constexpr double mean_s = 27.3;      // a rise time of a minute
constexpr double memory_s = 0.3;     // the brain's
constexpr double low_pass_s = 0.25;  // in which the low-pass settles to a millionth
constexpr double first_mean_s = 0.1; // whole cycles of the ripple, at 50 and at 60 Hz
constexpr double settling_s = 1.5;   // leaves 2 % of the smoothing's rise
constexpr double largest_rise = 4;   // of the square over its mean; beyond it the line was dead

} // namespace

flickermeter::biquad::biquad(std::array<double, 3> b, std::array<double, 3> a, double k)
{
    const bool first_order = a[2] == 0;
    const auto in_z = [&](std::array<double, 3> c) -> std::array<double, 3> {
        if (first_order)
            return {c[0] + c[1] * k, c[0] - c[1] * k, 0};
        return {c[0] + (c[1] + c[2] * k) * k, 2 * (c[0] - c[2] * k * k),
                c[0] - (c[1] - c[2] * k) * k};
    };
    d_b = in_z(b);
    d_a = in_z(a);
    const double leading = d_a[0];
    for (std::size_t n = 0; n < 3; ++n) {
        d_b[n] /= leading;
        d_a[n] /= leading;
    }
}

double flickermeter::biquad::operator()(double x)
{
    const double y = d_b[0] * x + d_state[0];
    d_state = {d_b[1] * x - d_a[1] * y + d_state[1], d_b[2] * x - d_a[2] * y};
    return y;
}

double flickermeter::biquad::gain_at(double radians_a_sample) const
{
    const auto z = std::polar(1.0, -radians_a_sample);
    return std::abs((d_b[0] + z * (d_b[1] + z * d_b[2])) / (d_a[0] + z * (d_a[1] + z * d_a[2])));
}

flickermeter::flickermeter(double samp_rate, double nominal_freq, int lamp_volts)
    : d_samp_rate(samp_rate)
{
    if ((lamp_volts != 120 && lamp_volts != 230) || !(samp_rate > 4 * nominal_freq))
        throw std::invalid_argument("flickermeter needs a lamp of 120 or 230 V, and a waveform");
    // Frequencies are in hertz, and each filter is exact at the one that matters most to it.
    const auto exact_at = [&](double hz) { return hz / std::tan(two_pi / 2 * hz / samp_rate); };
    const double cutoff = cutoff_share * nominal_freq, k = exact_at(reference_hz);
    for (std::size_t n = 0; n < d_low_pass.size(); ++n) {
        const double damping = 2 * std::sin(two_pi * (2 * n + 1) / 24);
        d_low_pass[n] = {{1, 0, 0}, {1, damping / cutoff, 1 / (cutoff * cutoff)}, exact_at(cutoff)};
    }
    const lamp& chosen = lamp_volts == 120 ? lamp_120 : lamp_230;
    const auto [f1, f2, f3, f4] = chosen.corners_hz;
    d_weighting = {biquad({0, 1, 0}, {high_pass_hz, 1, 0}, k),
                   biquad({0, chosen.gain * f1, 0}, {f1 * f1, 2 * chosen.damping_hz, 1}, k),
                   biquad({1, 1 / f2, 0}, {1, 1 / f3 + 1 / f4, 1 / (f3 * f4)}, k)};
    double amplitude = chosen.threshold;
    for (const biquad& each : d_weighting)
        amplitude *= each.gain_at(two_pi * reference_hz / samp_rate);
    const double ripple = 1 / std::hypot(1, two_pi * 2 * reference_hz * memory_s);
    d_scale = 2 / (amplitude * amplitude * (1 + ripple));
}

void flickermeter::restart()
{
    for (auto* filters : {&d_low_pass, &d_weighting})
        for (biquad& each : *filters)
            each.reset();
    d_mean = d_smoothed = 0;
    d_count = 0;
}

void flickermeter::process(const float* squares, float* out, std::size_t count)
{
    const std::int64_t demodulated = std::lround(low_pass_s * d_samp_rate);
    const std::int64_t averaged = std::lround(first_mean_s * d_samp_rate);
    const std::int64_t settled = std::lround(settling_s * d_samp_rate);
    const double mean_step = -std::expm1(-1 / (mean_s * d_samp_rate));
    const double memory_step = -std::expm1(-1 / (memory_s * d_samp_rate));
    for (std::size_t n = 0; n < count; ++n) {
        out[n] = not_a_number;
        double x = squares[n];
        for (biquad& each : d_low_pass)
            x = each(x);
        if (!std::isfinite(x)) {
            restart();
        } else if (++d_count <= demodulated + averaged) {
            d_mean += d_count > demodulated ? x / averaged : 0;
        } else if (!(d_mean > 0 && x < largest_rise * d_mean)) {
            restart();
        } else {
            d_mean += mean_step * (x - d_mean);
            x = x / d_mean - 1;
            for (biquad& each : d_weighting)
                x = each(x);
            d_smoothed += memory_step * (x * x - d_smoothed);
            if (d_count > settled)
                out[n] = d_scale * d_smoothed;
        }
    }
}

} // namespace gr::phasor::kernel
