// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/synchrophasor.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

using complex = std::complex<double>;

constexpr double turn = 2 * M_PI;
constexpr float unknown = std::numeric_limits<float>::quiet_NaN();
constexpr std::complex<float> unknown_phasor(unknown, unknown);
/// The fundamental of a signal holds at least this share of its power.
constexpr double least_share = 0.4;
/// The image depends on the frequency and disturbs its measurement; each pass gains two digits.
constexpr int passes = 3;

bool is_finite(complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

/// Undoes a filter's gain and image at one frequency.
class equaliser
{
public:
    equaliser(const pmu_design& design, double offset_hz)
    {
        const double x = std::clamp(offset_hz / design.range_hz, -1.0, 1.0);
        const auto horner = [x](double sum, double coefficient) { return sum * x + coefficient; };
        const double gain = std::accumulate(design.gain.begin(), design.gain.end(), 0.0, horner);
        const double image = std::accumulate(design.image.begin(), design.image.end(), 0.0, horner);
        d_real = 1 / (gain + image);
        d_imag = 1 / (gain - image);
    }

    complex operator()(complex z) const { return {z.real() * d_real, z.imag() * d_imag}; }

private:
    double d_real;
    double d_imag;
};

} // namespace

synchrophasor::synchrophasor(pmu_design design, std::vector<std::unique_ptr<phasor_filter>> filters)
    : d_design(std::move(design)),
      d_filters(std::move(filters)),
      d_clock(d_design.samp_rate, d_design.nominal_freq, d_design.frame_rate),
      d_watch(d_design.phases, d_design.samp_rate / d_design.nominal_freq, span())
{
    if ((d_design.phases != 1 && d_design.phases != 3) || channels() < d_design.phases)
        throw std::invalid_argument("a PMU needs one phase or three, and a filter for each");
    d_frame.phasors.resize(channels() + (d_design.phases == 3));
}

void synchrophasor::set_time(instant time)
{
    if (d_clock.set_time(d_taken, time))
        d_since_jump = 0;
}

std::size_t synchrophasor::samples_wanted() const
{
    // The nudge settles a frame midway between two samples the same way every time.
    const double nearest = std::floor(d_clock.frame_after(d_taken - 1) + 0.499);
    return static_cast<std::size_t>(std::max(nearest + latency(), 0.0));
}

void synchrophasor::push(const float* const* in, std::size_t first, std::size_t count)
{
    for (std::size_t channel = 0; channel < channels(); ++channel)
        d_filters[channel]->push(in[channel] + first, count);
    d_watch.push(in, first, count);
    d_taken += count;
    d_since_jump += count;
}

const synchrophasor::frame& synchrophasor::pop()
{
    d_frame.time = d_clock.frame_time();
    d_frame.frequency = d_frame.rocof = unknown;
    std::fill(d_frame.phasors.begin(), d_frame.phasors.end(), unknown_phasor);
    if (d_since_jump >= span())
        measure();
    d_clock.next_frame();
    return d_frame;
}

void synchrophasor::measure()
{
    const std::size_t stride = d_design.stride;
    std::array<triple, 3> phases{};
    std::array<bool, 3> usable{};
    double power = 0;
    for (std::size_t phase = 0; phase < d_design.phases; ++phase) {
        const phasor_filter& filter = *d_filters[phase];
        const triple found{filter.phasor(2 * stride), filter.phasor(stride), filter.phasor(0)};
        usable[phase] = std::all_of(found.begin(), found.end(), is_finite);
        if (usable[phase]) {
            phases[phase] = found;
            power += d_watch.power(phase, latency());
        }
    }
    const double fundamental =
        std::norm(phases[0][1]) + std::norm(phases[1][1]) + std::norm(phases[2][1]);
    const bool present = !d_watch.heard_silence() && fundamental > least_share * power;

    // Without a signal on the phases, the further channels are taken to be at nominal frequency.
    const auto [offset_hz, rocof] = present ? measure_swing(phases) : swing{0, 0};
    const double ahead_s = d_clock.frame_after(d_taken - 1 - latency()) / d_design.samp_rate;
    const double turns = (d_design.nominal_freq + offset_hz) * ahead_s + offset_hz * d_design.lag_s;
    const complex rotation = std::polar(1.0, turn * turns) * d_clock.to_utc();
    const equaliser equalise(d_design, offset_hz);

    auto& phasors = d_frame.phasors;
    for (std::size_t channel = 0; channel < channels(); ++channel) {
        const bool is_phase = channel < d_design.phases;
        if (is_phase && !(present && usable[channel]))
            continue;
        const complex found = is_phase ? phases[channel][1] : d_filters[channel]->phasor(stride);
        if (is_finite(found))
            phasors[channel] = equalise(found) * rotation;
    }
    if (d_design.phases == 3) {
        const std::complex<float> a(-0.5f, std::sqrt(0.75f));
        phasors.back() = (phasors[0] + a * phasors[1] + std::conj(a) * phasors[2]) / 3.0f;
    }
    if (present) {
        d_frame.frequency = d_design.nominal_freq + offset_hz + rocof * ahead_s;
        d_frame.rocof = rocof;
    }
}

synchrophasor::swing synchrophasor::measure_swing(const std::array<triple, 3>& phases) const
{
    if (d_filters[0]->frequency(0)) {
        const swing found = from_filters(phases);
        if (std::isfinite(found.offset_hz) && std::isfinite(found.rocof))
            return found;
    }
    return from_angles(phases);
}

synchrophasor::swing synchrophasor::from_angles(const std::array<triple, 3>& phases) const
{
    const double stride_s = d_design.stride / d_design.samp_rate;
    const complex nominal_advance = std::polar(1.0, -turn * d_design.nominal_freq * stride_s);
    swing found{0, 0};
    for (int pass = 0; pass < passes; ++pass) {
        const equaliser equalise(d_design, found.offset_hz);
        complex early, late;
        for (const auto& [before, now, after] : phases) {
            early += equalise(now) * std::conj(equalise(before));
            late += equalise(after) * std::conj(equalise(now));
        }
        const double early_hz = std::arg(early * nominal_advance) / (turn * stride_s);
        const double late_hz = std::arg(late * nominal_advance) / (turn * stride_s);
        found = {(early_hz + late_hz) / 2, (late_hz - early_hz) / stride_s};
    }
    return found;
}

synchrophasor::swing synchrophasor::from_filters(const std::array<triple, 3>& phases) const
{
    const std::size_t stride = d_design.stride;
    double weights = 0, now_hz = 0, change_hz = 0;
    for (std::size_t phase = 0; phase < d_design.phases; ++phase) {
        const phasor_filter& filter = *d_filters[phase];
        if (const double weight = std::norm(phases[phase][1]); weight > 0) {
            weights += weight;
            now_hz += weight * *filter.frequency(stride);
            change_hz += weight * (*filter.frequency(0) - *filter.frequency(2 * stride));
        }
    }
    return {now_hz / weights - d_design.nominal_freq,
            change_hz / weights * d_design.samp_rate / (2 * stride)};
}

} // namespace gr::phasor::kernel
