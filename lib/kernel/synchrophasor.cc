// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/synchrophasor.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace gr::phasor::kernel
{
namespace
{

using precise = std::complex<double>;

constexpr std::complex<float> unknown_phasor(not_a_number, not_a_number);
/// The fundamental of a signal holds at least this share of its power.
constexpr double least_share = 0.4;
/// The image depends on the frequency and disturbs its measurement; each pass gains two digits.
constexpr int passes = 3;
/// A frequency out of range counts as the signal's own, and not as noise, once it lasts so long.
constexpr double steady_s = 0.1;
/// The arcing and ringing after a step hide further steps. For so long, a ROCOF in Hz/s that is
/// beyond a power system's, even an island's, is put down to one.
constexpr double post_step_s = 0.5;
constexpr double largest_rocof = 5; // Hz/s

bool is_finite(precise z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

/// A PMU without a nuller has no ticks.
std::size_t samples_of_ticks(const pmu_design& design, int ticks)
{
    return design.nulling
               ? std::ceil(ticks * design.nulling->samples_per_cycle / nuller::ticks_a_cycle)
               : 0;
}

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
        real_ = 1 / (gain + image);
        imag_ = 1 / (gain - image);
    }

    precise operator()(precise z) const { return {z.real() * real_, z.imag() * imag_}; }

private:
    double real_;
    double imag_;
};

} // namespace

synchrophasor::synchrophasor(pmu_design design, std::vector<std::unique_ptr<phasor_filter>> filters)
    : design_(std::move(design)),
      filters_(std::move(filters)),
      clock_(design_.samp_rate, design_.nominal_freq, design_.frame_rate),
      signal_(design_.phases, design_.samp_rate / design_.nominal_freq, span()),
      steps_(design_.phases, design_.samp_rate / design_.nominal_freq)
{
    if ((design_.phases != 1 && design_.phases != 3) || channels() < design_.phases)
        throw std::invalid_argument("a PMU needs one phase or three, and a filter for each");
    frame_.phasors.resize(channels() + (design_.phases == 3));
    if (design_.nulling)
        nuller_.emplace(*design_.nulling, channels());
}

std::size_t synchrophasor::span() const
{
    return design_.length + 2 * design_.stride +
           samples_of_ticks(design_, nuller::least_back - nuller::ahead);
}

std::size_t synchrophasor::window() const
{
    const int strides = design_.nulling ? design_.nulling->rocof_weights.size() : 2;
    return design_.length + 2 * design_.stride +
           samples_of_ticks(design_, (strides - 2) * nuller::stride);
}

void synchrophasor::set_time(instant time)
{
    if (clock_.set_time(taken_, time)) {
        since_jump_ = 0;
        steps_.restart();
    }
}

std::size_t synchrophasor::samples_wanted() const
{
    // The nudge settles a frame midway between two samples the same way every time.
    const double nearest = std::floor(clock_.frame_after(taken_ - 1) + 0.499);
    return static_cast<std::size_t>(std::max(nearest + latency(), 0.0));
}

void synchrophasor::push(const float* const* in, std::size_t first, std::size_t count)
{
    for (std::size_t channel = 0; channel < channels(); ++channel)
        filters_[channel]->push(in[channel] + first, count);
    signal_.push(in, first, count);
    steps_.push(in, first, count);
    taken_ += count;
    since_jump_ += count;
}

const synchrophasor::frame& synchrophasor::pop()
{
    frame_.time = clock_.frame_time();
    frame_.frequency = frame_.rocof = not_a_number;
    std::fill(frame_.phasors.begin(), frame_.phasors.end(), unknown_phasor);
    frame_.transient = steps_.step_within(window());
    if (since_jump_ >= span())
        measure();
    if (frame_.transient || std::isnan(frame_.frequency))
        steady_.clear();
    clock_.next_frame();
    return frame_;
}

void synchrophasor::measure()
{
    const std::size_t stride = design_.stride;
    double ahead = clock_.frame_after(taken_ - 1 - latency());
    std::array<triple, 3> phases{};
    std::array<bool, 3> usable{};
    frequency_estimate found{0, 0};
    if (nuller_) {
        // Its ticks lie on the frames, between samples if need be.
        nuller_->move_to(filters_, taken_ - 1, latency() - std::exchange(ahead, 0), since_jump_);
        const double after_step = static_cast<double>(steps_.since_onset()) - latency();
        const auto [offset, rocof] = nuller_->follow(design_.phases, after_step);
        found = {offset * design_.nominal_freq, rocof * design_.nominal_freq};
    }
    for (std::size_t phase = 0; phase < design_.phases; ++phase) {
        const phasor_filter& filter = *filters_[phase];
        phases[phase] =
            nuller_ ? nuller_->around_frame(phase)
                    : triple{filter.phasor(2 * stride), filter.phasor(stride), filter.phasor(0)};
    }
    const bool present = have_signal(phases, usable);
    if (present && !nuller_)
        found = measure_frequency(phases);
    if (!present && nuller_)
        nuller_->reset_tuning();
    if (const double hz = out_of_range_hz(present, found.offset_hz); hz > 0) {
        if (refused_hz_ == 0 && ++refused_frames_ >= steady_s * design_.frame_rate)
            refused_hz_ = hz;
        return;
    }
    refused_frames_ = 0;
    // A step can read as any frequency. One that is out of range is unknown, and corrects nothing.
    const bool is_known =
        present && !(design_.keeps_to_range && std::abs(found.offset_hz) > design_.range_hz);
    const auto [offset_hz, rocof] =
        is_known ? found : frequency_estimate{present ? steady_offset_hz_ : 0, 0};
    if (!frame_.transient)
        steady_offset_hz_ = offset_hz;
    const double ahead_s = ahead / design_.samp_rate;
    const double turns = (design_.nominal_freq + offset_hz) * ahead_s + offset_hz * design_.lag_s;
    const precise rotation = std::polar(1.0, two_pi * turns) * clock_.to_utc();
    const equaliser equalise(design_, offset_hz), equalise_further(design_, steady_offset_hz_);

    auto& phasors = frame_.phasors;
    for (std::size_t channel = 0; channel < channels(); ++channel) {
        const bool is_phase = channel < design_.phases;
        if (is_phase && !(present && usable[channel]))
            continue;
        const precise phasor = nuller_    ? nuller_->at_frame(channel)
                               : is_phase ? phases[channel][1]
                                          : filters_[channel]->phasor(stride);
        if (is_finite(phasor))
            phasors[channel] =
                (is_phase || !present ? equalise : equalise_further)(phasor)*rotation;
    }
    if (design_.phases == 3) {
        const std::complex<float> a(-0.5f, std::sqrt(0.75f));
        phasors.back() = (phasors[0] + a * phasors[1] + std::conj(a) * phasors[2]) / 3.0f;
    }
    if (is_known) {
        if (!frame_.transient && std::abs(rocof) > largest_rocof)
            frame_.transient = steps_.step_within(window() + post_step_s * design_.samp_rate);
        const double at_frame_hz = offset_hz + rocof * (ahead_s + design_.frequency_lag_s);
        frame_.frequency = design_.nominal_freq + at_frame_hz;
        frame_.rocof = frame_.transient ? rocof : smoothed_rocof({at_frame_hz, rocof});
    }
}

bool synchrophasor::have_signal(std::array<triple, 3>& phases, std::array<bool, 3>& usable) const
{
    double power = 0, fundamental = 0;
    for (std::size_t phase = 0; phase < design_.phases; ++phase) {
        triple& found = phases[phase];
        usable[phase] = std::all_of(found.begin(), found.end(), is_finite);
        if (!usable[phase])
            found = {};
        for (std::size_t k = 0; usable[phase] && k < found.size(); ++k) {
            fundamental += std::norm(found[k]);
            power += signal_.power(phase, design_.delay + k * design_.stride);
        }
    }
    return !signal_.has_dropout() && fundamental > least_share * power;
}

double synchrophasor::out_of_range_hz(bool present, double offset_hz) const
{
    if (!design_.keeps_to_range || frame_.transient || signal_.has_dropout())
        return 0;
    const double hz =
        present ? design_.nominal_freq + offset_hz : signal_.tone() * design_.samp_rate;
    return std::abs(hz - design_.nominal_freq) > design_.range_hz ? hz : 0;
}

double synchrophasor::smoothed_rocof(frequency_estimate newest)
{
    if (steady_.size() > design_.smoothing.size())
        steady_.pop_back();
    steady_.insert(steady_.begin(), newest);
    if (steady_.size() == 1)
        return newest.rocof;
    const std::vector<double>& weights = design_.smoothing[steady_.size() - 2];
    double rocof = 0;
    for (std::size_t k = 0; k < steady_.size(); ++k)
        rocof +=
            weights.at(2 * k) * steady_[k].offset_hz + weights.at(2 * k + 1) * steady_[k].rocof;
    return rocof;
}

synchrophasor::frequency_estimate
synchrophasor::measure_frequency(const std::array<triple, 3>& phases) const
{
    if (filters_[0]->frequency(0)) {
        const frequency_estimate found = from_filters(phases);
        if (std::isfinite(found.offset_hz) && std::isfinite(found.rocof))
            return found;
    }
    return from_angles(phases);
}

synchrophasor::frequency_estimate
synchrophasor::from_angles(const std::array<triple, 3>& phases) const
{
    const double stride_s = design_.stride / design_.samp_rate;
    const precise nominal_advance = std::polar(1.0, -two_pi * design_.nominal_freq * stride_s);
    frequency_estimate found{0, 0};
    for (int pass = 0; pass < passes; ++pass) {
        const equaliser equalise(design_, found.offset_hz);
        precise early, late;
        for (const auto& [before, now, after] : phases) {
            early += equalise(now) * std::conj(equalise(before));
            late += equalise(after) * std::conj(equalise(now));
        }
        const double early_hz = std::arg(early * nominal_advance) / (two_pi * stride_s);
        const double late_hz = std::arg(late * nominal_advance) / (two_pi * stride_s);
        found = {(early_hz + late_hz) / 2, (late_hz - early_hz) / stride_s};
    }
    return found;
}

synchrophasor::frequency_estimate
synchrophasor::from_filters(const std::array<triple, 3>& phases) const
{
    const std::size_t stride = design_.stride;
    double weights = 0, now_hz = 0, change_hz = 0;
    for (std::size_t phase = 0; phase < design_.phases; ++phase) {
        const phasor_filter& filter = *filters_[phase];
        if (const double weight = std::norm(phases[phase][1]); weight > 0) {
            weights += weight;
            now_hz += weight * *filter.frequency(stride);
            change_hz += weight * (*filter.frequency(0) - *filter.frequency(2 * stride));
        }
    }
    return {now_hz / weights - design_.nominal_freq,
            change_hz / weights * design_.samp_rate / (2 * stride)};
}

} // namespace gr::phasor::kernel
