// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/subcycle.h>

namespace gr::phasor::kernel
{
namespace
{

/// In 1/cycle. An offset that decays faster is gone before the fit ends.
constexpr float fastest_decay = 1.5f;

/// The part that a decaying offset has in the DFT, but for the carrier. Like partial_sum_dft, but
/// it reads the decay off sums that lie `spacing` apart and limits it. So noise and an off-nominal
/// frequency leave the DFT all but untouched.
struct offset_part {
    PHASOR_INLINE offset_part(std::size_t spacing, float cycle, pair step)
        : per_sample(2.0f / spacing),
          fastest(fastest_decay / cycle),
          gain(root_two / cycle),
          step(step)
    {
    }

    PHASOR_INLINE pair operator()(float now, float then) const
    {
        return at_rate(now, rate(now, then));
    }

    /// The offset's rate of decay, per sample.
    PHASOR_INLINE float rate(float now, float then) const
    {
        return limited(per_sample * (then - now) / (then + now), 0, fastest);
    }

    PHASOR_INLINE pair at_rate(float now, float rate) const
    {
        const float fall = rate - 0.5f * rate * rate;
        const pair divisor = pair{fall, 0} + step;
        return gain * now * fall / dot(divisor, divisor) * conj(divisor);
    }

    float per_sample, fastest, gain;
    pair step;
};

PHASOR_VECTORISED void remove_offset(const float* sums, float overlap, std::size_t spacing,
                                     offset_part offset, carrier_values carrier,
                                     complex* __restrict dft, std::size_t count)
{
    const float *sums1 = sums - 1, *older = sums - spacing, *older1 = older - 1;
    // In one loop, each division would wait for the one before it.
    scratch<float> now, rate;
    scratch<complex> part;
    for (std::size_t k = 0; k < count; ++k) {
        now[k] = sums[k] + overlap * sums1[k];
        rate[k] = offset.rate(now[k], older[k] + overlap * older1[k]);
    }
    for (std::size_t k = 0; k < count; ++k)
        put(part.data(), k, offset.at_rate(now[k], rate[k]) * get(carrier, k));
    subtract(part.data(), dft, count);
}

/// Does the same off nominal, where the sinusoid leaks into the sums and leaves an image in the
/// DFT.
PHASOR_VECTORISED void remove_offset_and_image(const float* sums, float overlap,
                                               std::size_t spacing, offset_part offset,
                                               const subcycle::detuning& detuning,
                                               carrier_values carrier, complex* __restrict dft,
                                               std::size_t count)
{
    const float *sums1 = sums - 1, *older = sums - spacing, *older1 = older - 1;
    const pair in_sum = conj(parts(detuning.in_sum)), in_older = conj(parts(detuning.in_older));
    const pair image = parts(detuning.image);
    const float direct = detuning.direct;
    for (std::size_t k = 0; k < count; ++k) {
        const pair rotating = get(dft, k) * conj(get(carrier, k));
        const pair rough = direct * rotating - image * conj(rotating);
        const pair clean = rotating - offset(sums[k] + overlap * sums1[k] - dot(rough, in_sum),
                                             older[k] + overlap * older1[k] - dot(rough, in_older));
        put(dft, k, (direct * clean - image * conj(clean)) * get(carrier, k));
    }
}

/// The mean of e^{jθm} over m = 0 … count − 1.
std::complex<double> mean_turn(double theta, double count)
{
    return std::sin(theta * count / 2) / (count * std::sin(theta / 2)) *
           std::polar(1.0, theta * (count - 1) / 2);
}

/// The sum of all lanes, in each lane.
PHASOR_INLINE lanes total(lanes terms)
{
    terms += swapped(terms);
    terms += __builtin_shufflevector(terms, terms, 2, 3, 0, 1, 6, 7, 4, 5);
    return terms + __builtin_shufflevector(terms, terms, 4, 5, 6, 7, 0, 1, 2, 3);
}

/// Takes `count` more samples into the fit, and blends it into the DFT in `out`.
PHASOR_VECTORISED void follow(subcycle::event& state, const subcycle::step* steps, const float* in,
                              const complex* carrier, complex* out, std::size_t count)
{
    subcycle::event event = state;
    lanes fit[] = {load(&event.fit[0]), load(&event.fit[lane_count])};
    pair before = parts(event.before);
    const pair rotation = parts(event.rotation), lag = parts(event.lag);
    const bool off_nominal = rotation.im != 0;
    for (std::size_t k = 0; k < count; ++k) {
        const subcycle::step& step = steps[event.age++];
        if (off_nominal) {
            before = before * rotation;
            const pair turned = pair{fit[0][0], fit[0][1]} * rotation;
            fit[0][0] = turned.re;
            fit[0][1] = turned.im;
        }
        const float superimposed = in[k] - float(root_two) * dot(before, get(carrier, k));
        const lanes fitted =
            total(fit[0] * load(&step.basis[0]) + fit[1] * load(&step.basis[lane_count]));
        const lanes residual = superimposed - fitted;
        fit[0] += residual * load(&step.gain[0]);
        fit[1] += residual * load(&step.gain[lane_count]);
        event.misfit += step.tolerance * residual[0] * residual[0];
        event.lowest = std::min(event.lowest, superimposed);
        event.highest = std::max(event.highest, superimposed);
        if (step.weight == 0)
            continue;

        const pair change = pair{fit[0][0], fit[0][1]} * parts(event.turn);
        const float power = dot(change, change);
        const float reach = step.reach * (event.highest - event.lowest);
        const float scale = std::min(step.shrink, reach / std::sqrt(power));
        // The model is trusted fully up to the misfit that it allows, and not at all from twice.
        const float share = step.weight * limited(2 - event.misfit / power, 0, 1);
        if (share > 0)
            put(out, k, get(out, k) + share * (lag * (before + scale * change) - get(out, k)));
    }
    store(&event.fit[0], fit[0]);
    store(&event.fit[lane_count], fit[1]);
    event.before = {before.re, before.im};
    state = event;
}

} // namespace

subcycle::subcycle(std::size_t samples_per_cycle, std::vector<step> steps)
    : steps_(std::make_shared<std::vector<step>>(std::move(steps))),
      spacing_((samples_per_cycle + 2) / 4),
      step_(std::polar(1.0, two_pi / samples_per_cycle) - 1.0),
      dft_(samples_per_cycle, samples_per_cycle),
      sums_(samples_per_cycle, spacing_ + 1),
      samples_(samples_per_cycle),
      detector_(samples_per_cycle, false),
      cycle_left_(samples_per_cycle)
{
    event_.age = steps_->size();
}

void subcycle::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto first, auto size) {
        complex* phasors = out + first;
        const float* samples = samples_.append(in + first, size);
        prefetch_next_tile(in + first, count - first);
        const carrier_values turn = dft_.process_tile(samples, phasors, size).carrier;
        prefetch_next_tile(phasors, count - first);
        const float* sums = sums_.process_tile(samples, size);
        const offset_part offset(spacing_, dft_.length(), parts(step_));
        std::size_t done = 0;
        const auto finish_to = [&](std::size_t end) {
            if (detuning_.rotation.imag() == 0)
                remove_offset(sums + done, sums_.overlap(), spacing_, offset, turn.from(done),
                              phasors + done, end - done);
            else
                remove_offset_and_image(sums + done, sums_.overlap(), spacing_, offset, detuning_,
                                        turn.from(done), phasors + done, end - done);
            follow_events(samples + done, turn.from(done), phasors + done, end - done);
            done = end;
        };
        for (; cycle_left_ <= size; cycle_left_ += dft_.length()) {
            if (frequency_.update(phasors[cycle_left_ - 1])) {
                finish_to(cycle_left_);
                retune();
            }
        }
        cycle_left_ -= size;
        finish_to(size);
    });
}

void subcycle::retune()
{
    detuning_ = {};
    if (frequency_.deviation() == 0)
        return;
    const double cycle = dft_.length(), nominal = two_pi / cycle;
    const double slip = nominal * frequency_.deviation();
    const auto kept = mean_turn(-slip, cycle), lag = kept / std::abs(kept);
    const auto image = mean_turn(2 * nominal + slip, cycle) * lag;
    const auto in_sum = root_two * cycle * mean_turn(-nominal - slip, cycle) / lag;
    const double determinant = std::norm(kept) - std::norm(image);
    detuning_ = {complex(std::polar(1.0, slip)),
                 complex(lag),
                 float(std::abs(kept) / determinant),
                 complex(image / determinant),
                 complex(in_sum),
                 complex(in_sum * std::polar(1.0, -(nominal + slip) * spacing_))};
}

void subcycle::follow_events(const float* samples, const complex* carrier, complex* out,
                             std::size_t count)
{
    for (std::size_t at = 0; at < count;) {
        const std::size_t quiet = detector_.quiet_samples(samples + at, count - at);
        if (const std::size_t left = steps_->size() - event_.age)
            follow(event_, steps_->data(), samples + at, carrier + at, out + at,
                   std::min(quiet, left));
        if ((at += quiet) > 0)
            last_ = out[at - 1];
        if (at < count) {
            event_ = {{}, last_ * std::conj(detuning_.lag), carrier[at]};
            event_.rotation = detuning_.rotation;
            event_.lag = detuning_.lag;
        }
    }
}

} // namespace gr::phasor::kernel
