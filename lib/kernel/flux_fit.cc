// SPDX-License-Identifier: GPL-3.0-or-later
#include "core_fit.h"
#include "simd.h"

#include <gnuradio/phasor/kernel/flux_fit.h>

#include <numeric>

// Times are in cycles, and currents are shares of the window's peak.
// The thresholds are this project's own choice; docs/choosing.md has the accuracy that they give.
namespace gr::phasor::kernel
{
namespace
{

/// Over a longer window, the offset of a real fault no longer keeps to its model.
constexpr double window_cycles = 3;
constexpr double shortest_window = 0.4; // cycles
constexpr std::size_t fewest_samples = 8;

// Saturation sets off the event detector too, but it never makes the current grow.
constexpr float growth = 1.3f; // times the peak before the onset
// A fault that the detector missed: a whole cycle stays under this, and it began a little earlier.
constexpr float quiet_share = 0.3f;
constexpr double rise_cycles = 0.125;

// The time between inspections: while the fit still improves fast; while it may be needed; at the
// stream's start, which is seldom a fault's; and at rest.
constexpr double fast_cycles = 2;
constexpr double fast_interval = 0.125;   // cycles
constexpr double suspect_interval = 0.25; // cycles
constexpr double first_interval = 1.125;  // cycles
constexpr double idle_interval = 100;     // cycles
// Between inspections, a check of `subcycle` shows at once when saturation starts to move it.
constexpr double monitor_interval = 1.0 / 32; // cycles
constexpr float trigger_move = 0.03f;         // of the phasor
constexpr double early_distortion = 0.06;     // of the window's peak
// Even a small offset drives the flux on, and can saturate the core this long after the event.
constexpr double least_offset = 0.02; // of the window's peak
constexpr double longest_offset_cycles = 30;

// A fit costs as much as 50,000 plain samples, so it waits for distortion that is new.
constexpr double least_distortion = 0.008; // of the window's peak
constexpr double more_distortion = 1.25;   // times the usual
// Just after an onset it must also be this many times the load's own, which noise seldom reaches.
constexpr double over_background = 1.5;

// A window that nothing explains may hold a change of the fault. Its end is then tried alone.
constexpr double changed_noise = 0.02; // of the window's peak
constexpr double retry_cycles = 1.5;
constexpr double retry_lead = 0.5; // log odds a sample

/// What a fit leaves of a CT that does saturate is seldom more.
constexpr double close_noise = 0.012;
/// A CT leaves saturation in every cycle. A current that stays away has been cleared.
constexpr double most_recent_least = 0.15;

/// Whether a fit that has been believed may still be.
bool plausible(const core_estimate& core)
{
    constexpr double least_gain = 2;     // the plain fit's noise over this fit's
    constexpr double most_noise = 0.035; // of the window's peak
    constexpr double most_spread = 0.2;  // of the phasor
    constexpr double least_depth = 0.03; // of the window's peak
    // A close fit may trail an alternative for a while. A loose one that does has mistaken a 2nd
    // harmonic.
    const double least_lead = core.noise < close_noise ? -0.8 : 0;
    // A fully offset sinusoid has half its peak. Much less is a slow swell that nothing explains.
    constexpr double least_amplitude = 0.35;
    return core.plain_noise > least_gain * core.noise && core.noise < most_noise &&
           core.spread < most_spread && core.depth > least_depth &&
           (core.lead > least_lead || core.cut_off) && core.recent_least < most_recent_least &&
           std::abs(core.phasor) > least_amplitude;
}

/// Whether the samples prove saturation. Inrush, an inverter's limit or a spreading fault look like
/// a shallow one for a while, so that needs a longer window and a clear lead over the alternatives.
bool convincing(const core_estimate& core, double cycles)
{
    const double gain = core.plain_noise / core.noise;
    constexpr double deep_depth = 0.45;   // of the window's peak
    constexpr double deep_gain = 9;       // the plain fit's noise over this fit's
    constexpr double deep_spread = 0.09;  // of the phasor
    constexpr double deep_lead = 0.3;     // log odds a sample
    constexpr double collapsed_depth = 1; // of the window's peak
    constexpr double collapsed_gain = 15; // the plain fit's noise over this fit's
    constexpr double shallow_cycles = 1.1;
    constexpr double shallow_gain = 3;      // the plain fit's noise over this fit's
    constexpr double shallow_spread = 0.04; // of the phasor
    constexpr double shallow_lead = 0.8;    // log odds a sample
    const bool deep = core.depth > deep_depth && gain > deep_gain && core.lead > deep_lead;
    const bool collapsed =
        core.depth > (core.cut_off ? deep_depth : collapsed_depth) && gain > collapsed_gain;
    const bool shallow = cycles > shallow_cycles && gain > shallow_gain && core.lead > shallow_lead;
    return core.noise < close_noise && (((deep || collapsed) && core.spread < deep_spread) ||
                                        (shallow && core.spread < shallow_spread));
}

/// Whether saturation seems to be starting. The healthy cycle before it then holds the fit in
/// place, so that a mistake only keeps the phasor as it was.
bool likely(const core_estimate& core, double cycles)
{
    constexpr double least_cycles = 1.1;
    constexpr double least_gain = 1.3;   // the plain fit's noise over this fit's
    constexpr double most_noise = 0.01;  // of the window's peak
    constexpr double most_spread = 0.02; // of the phasor
    constexpr double least_depth = 0.04; // of the window's peak
    constexpr double least_lead = 0.2;   // log odds a sample
    return cycles > least_cycles && core.plain_noise > least_gain * core.noise &&
           core.noise < most_noise && core.spread < most_spread && core.depth > least_depth &&
           core.lead > least_lead && core.recent_least < most_recent_least;
}

/// The phasor is taken to process_noise by this share in a cycle, so that a sure fit outlasts a
/// poor one.
constexpr double process_noise = 0.02;

/// Saturation is reported once it has put `subcycle` this far out, and while it is this deep.
constexpr double reported_error = 0.05; // of the phasor
constexpr double reported_depth = 0.05; // of the window's peak
/// The start of a second fault can pass for saturation for this long.
constexpr double confirming_cycles = 0.35;

float peak(const float* from, const float* to)
{
    float largest = 0;
    for (; from < to; ++from)
        largest = std::max(largest, std::abs(*from));
    return largest;
}

} // namespace

flux_fit::flux_fit(std::size_t samples_per_cycle, std::vector<subcycle::step> steps)
    : cycle_(samples_per_cycle),
      group_((samples(window_cycles) - 1) / current_window::most_samples + 1),
      plain_(samples_per_cycle, std::move(steps)),
      detector_(samples_per_cycle, false),
      samples_(samples(window_cycles)),
      next_inspection_(samples(first_interval)),
      next_monitor_(next_inspection_)
{
}

std::size_t flux_fit::samples(double cycles) const { return std::max(cycles * cycle_, 1.0); }

void flux_fit::process(const float* in, complex* out, float* saturated, std::size_t count)
{
    for_each_tile(count, [&](auto first, auto size) {
        const float* line = samples_.append(in + first, size);
        for (std::size_t at = 0; at < size;) {
            const std::size_t onset = at + detector_.quiet_samples(line + at, size - at);
            while (at < onset) {
                const std::size_t run = std::min<std::uint64_t>(onset - at, next_monitor_ - now_);
                complex* phasors = out + first + at;
                float* flags = saturated ? saturated + first + at : nullptr;
                plain_.process(line + at, phasors, run);
                at += run;
                write(phasors, flags, run - 1);
                if ((now_ += run) == next_monitor_)
                    monitor(line + at, phasors[run - 1]);
                write(phasors + run - 1, flags ? flags + run - 1 : nullptr, 1);
            }
            if (at < size)
                note_onset(line + at);
        }
    });
}

/// Moves the output to the fit, as far as the difference stands out of the fit's own variance.
void flux_fit::write(complex* out, float* saturated, std::size_t count)
{
    if (saturated)
        std::fill_n(saturated, count, saturated_);
    if (state_ == ct_state::healthy)
        return;
    for (std::size_t k = 0; k < count; ++k, phasor_ *= rotation_) {
        const auto difference = phasor_ - std::complex<double>(out[k]);
        out[k] +=
            complex(difference * (std::norm(difference) / (std::norm(difference) + variance_)));
    }
}

void flux_fit::note_onset(const float* next)
{
    onset_ = now_;
    peak_before_onset_ = peak(next - cycle_, next);
    usual_distortion_ = 0;
    next_inspection_ = std::min(next_inspection_, now_ + samples(fast_interval));
    next_monitor_ = std::min(next_monitor_, next_inspection_);
}

void flux_fit::monitor(const float* next, complex plain)
{
    if (now_ == next_inspection_ ||
        std::norm(plain - last_plain_) > trigger_move * trigger_move * std::norm(last_plain_)) {
        last_plain_ = plain;
        inspect(next);
    }
    next_monitor_ = monitoring_ ? std::min(next_inspection_, now_ + samples(monitor_interval))
                                : next_inspection_;
}

void flux_fit::inspect(const float* next)
{
    move_start(next);
    const std::size_t length = std::min<std::uint64_t>(now_ - start_, cycle_);
    last_cycle shape{};
    double scale = 0;
    if (length >= std::max(samples(shortest_window), fewest_samples * group_)) {
        current_window window;
        if ((scale = gather(next, length, window)) > 0)
            shape = fit_last_cycle(window);
    }
    const bool after_onset = now_ - onset_ <= samples(window_cycles + 1.5);
    const bool distorted =
        shape.distortion > least_distortion &&
        !(after_onset && shape.distortion * scale < over_background * background_);
    if (state_ != ct_state::healthy || shape.distortion > more_distortion * usual_distortion_) {
        usual_distortion_ = shape.distortion;
        distorted_ = now_;
    }
    // Once the window has passed the change, the same distortion would get the same ct_state.
    const bool unexplained = distorted && now_ - distorted_ <= samples(window_cycles + 0.5);
    if (unexplained || (state_ != ct_state::healthy && shape.distortion > 0))
        fit(next);
    else
        state_ = ct_state::healthy;
    const bool fitting = state_ != ct_state::healthy;
    saturated_ &= fitting;

    const std::uint64_t age = now_ - std::max(onset_, start_);
    const bool suspect =
        fitting || unexplained ||
        (std::abs(shape.offset) > least_offset && age < samples(longest_offset_cycles));
    double interval = suspect ? suspect_interval : idle_interval;
    if (age == now_ && !fitting)
        interval = suspect || age < samples(window_cycles) ? first_interval : idle_interval;
    else if (age < samples(window_cycles))
        interval = age < samples(fast_cycles) ? fast_interval : suspect_interval;
    if (interval == idle_interval)
        background_ = shape.distortion * scale;
    next_inspection_ = now_ + samples(interval);
    monitoring_ = !fitting && length == cycle_ && interval <= suspect_interval &&
                  shape.distortion < early_distortion;
}

/// The window starts where the current last grew, and after any missing sample.
void flux_fit::move_start(const float* next)
{
    const std::uint64_t before = start_;
    if (onset_ > start_ && now_ - onset_ <= cycle_ &&
        peak(next - (now_ - onset_), next) > growth * peak_before_onset_)
        start_ = onset_;

    const float* from = next - std::min<std::uint64_t>(now_ - start_, samples(window_cycles));
    for (const float* sample = from; sample < next; ++sample) {
        if (!(std::abs(*sample) <= largest_sample)) {
            from = sample + 1;
            start_ = now_ - (next - from);
        }
    }
    const float quiet = quiet_share * peak(from, next);
    const float* loud = std::find_if(from, next, [=](float x) { return std::abs(x) > quiet; });
    if (loud < next && std::size_t(loud - from) >= (start_ ? cycle_ : cycle_ / 2))
        start_ = now_ - (next - loud) - samples(rise_cycles);

    if (start_ != before) {
        state_ = ct_state::healthy;
        usual_distortion_ = 0;
    }
}

double flux_fit::gather(const float* next, std::size_t length, current_window& window) const
{
    window.count = length / group_;
    window.interval = double(group_) / cycle_;
    window.first_age = double(now_ - start_ - window.count * group_) / cycle_;
    window.deviation = plain_.frequency().deviation();
    window.frequency_known = plain_.frequency().known();
    double largest = 0;
    const float* from = next - window.count * group_;
    for (std::size_t k = 0; k < window.count; ++k, from += group_) {
        window.samples[k] = std::accumulate(from, from + group_, 0.0);
        largest = std::max(largest, std::abs(window.samples[k]));
    }
    for (std::size_t k = 0; k < window.count; ++k)
        window.samples[k] /= largest;
    return largest / group_;
}

void flux_fit::fit(const float* next)
{
    current_window window;
    const std::size_t length = std::min<std::uint64_t>(now_ - start_, samples(window_cycles));
    double scale = gather(next, length, window);
    std::optional<core_estimate> core = fit_core(window);
    const double cycles = window.count * window.interval;
    const ct_state before = state_;
    if (core && plausible(*core) && (before == ct_state::proven || convincing(*core, cycles)))
        state_ = ct_state::proven;
    else
        state_ = core && likely(*core, cycles) ? ct_state::likely : ct_state::healthy;
    if (before == ct_state::healthy)
        variance_ = std::numeric_limits<double>::infinity();

    if (core && state_ == ct_state::healthy && core->noise > changed_noise &&
        length > samples(retry_cycles + 0.5)) {
        scale = gather(next, samples(retry_cycles), window);
        core = fit_core(window);
        if (core && plausible(*core) && convincing(*core, retry_cycles) &&
            core->lead > retry_lead) {
            state_ = ct_state::proven;
            start_ = now_ - samples(retry_cycles);
            variance_ = std::numeric_limits<double>::infinity();
        }
    }
    if (state_ != ct_state::healthy)
        adopt(*core, scale);

    if (before != ct_state::proven) {
        proven_ = now_;
        significant_ = false;
    }
    significant_ |=
        std::abs(phasor_ - std::complex<double>(last_plain_)) > reported_error * std::abs(phasor_);
    saturated_ = state_ == ct_state::proven && now_ - proven_ >= samples(confirming_cycles) &&
                 significant_ && core->recent_depth > reported_depth;
}

void flux_fit::adopt(const core_estimate& core, double scale)
{
    // Undo the averaging's droop and delay, and take the angle of half a cycle ago like `subcycle`.
    const double nominal = two_pi / cycle_, slip = nominal * plain_.frequency().deviation();
    const double half = (nominal + slip) / 2;
    const double droop = std::sin(half * group_) / (group_ * std::sin(half));
    const double angle =
        half * (group_ - 1) - nominal * ((now_ - 1) % cycle_) - slip * (cycle_ - 1) / 2;
    const auto found = core.phasor * std::polar(scale / root_two / droop, angle);

    const double own_variance = core.spread * core.spread * std::norm(found);
    const double old_variance =
        variance_ + process_noise * process_noise * std::norm(found) * (now_ - last_fit_) / cycle_;
    const double kept = own_variance / (own_variance + old_variance);
    phasor_ = found + kept * (phasor_ - found);
    variance_ = (1 - kept) * own_variance;
    rotation_ = std::polar(1.0, slip);
    last_fit_ = now_;
}

} // namespace gr::phasor::kernel
