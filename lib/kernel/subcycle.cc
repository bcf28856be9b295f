// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/subcycle.h>

namespace gr::phasor::kernel
{
namespace
{

/// Per cycle. An offset that decays faster is gone before the fit ends.
constexpr float fastest_decay = 1.5f;

/// Like partial_sum_dft, but it reads the decay off sums that lie `spacing` apart and limits it.
/// So noise and an off-nominal frequency leave the DFT all but untouched.
PHASOR_VECTORISED void remove_offset(const float* sums, float overlap, std::size_t spacing,
                                     float cycle, pair step, const complex* carrier,
                                     complex* __restrict dft, std::size_t count)
{
    const float *sums1 = sums - 1, *older = sums - spacing, *older1 = older - 1;
    const float per_sample = 2.0f / spacing, fastest = fastest_decay / cycle;
    const float gain = root_two / cycle;
    for (std::size_t k = 0; k < count; ++k) {
        const float now = sums[k] + overlap * sums1[k], then = older[k] + overlap * older1[k];
        const float rate = limited(per_sample * (then - now) / (then + now), 0, fastest);
        const float fall = rate - 0.5f * rate * rate;
        const pair divisor = pair{fall, 0} + step;
        const float size = gain * now * fall / dot(divisor, divisor);
        put(dft, k, get(dft, k) - (size * conj(divisor)) * get(carrier, k));
    }
}

/// Takes `count` more samples into the fit, and blends it into the DFT in `out`.
PHASOR_VECTORISED void follow(subcycle::event& state, const subcycle::step* steps, const float* in,
                              const complex* carrier, complex* out, std::size_t count)
{
    subcycle::event event = state;
    lanes fit[] = {load(&event.fit[0]), load(&event.fit[lane_count])};
    const pair before = parts(event.before);
    for (std::size_t k = 0; k < count; ++k) {
        const subcycle::step& step = steps[event.age++];
        const float rest = in[k] - float(root_two) * dot(before, get(carrier, k));
        const lanes p = fit[0] * load(&step.basis[0]) + fit[1] * load(&step.basis[lane_count]);
        const float residual =
            rest - (((p[0] + p[1]) + (p[2] + p[3])) + ((p[4] + p[5]) + (p[6] + p[7])));
        fit[0] += residual * load(&step.gain[0]);
        fit[1] += residual * load(&step.gain[lane_count]);
        event.misfit += step.tolerance * residual * residual;
        event.lowest = std::min(event.lowest, rest);
        event.highest = std::max(event.highest, rest);

        const pair change = pair{fit[0][0], fit[0][1]} * parts(event.turn);
        const float power = dot(change, change);
        const float reach = step.reach * (event.highest - event.lowest);
        const float scale = std::min(step.shrink, reach / std::sqrt(power));
        // The model is trusted fully up to the misfit that it allows, and not at all from twice.
        const float trust = step.weight * limited(2 - event.misfit / power, 0, 1);
        if (trust > 0)
            put(out, k, get(out, k) + trust * (before + scale * change - get(out, k)));
    }
    store(&event.fit[0], fit[0]);
    store(&event.fit[lane_count], fit[1]);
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
      detector_(samples_per_cycle, false)
{
    event_.age = steps_->size();
}

void subcycle::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto first, auto size) {
        complex* phasors = out + first;
        const float* samples = samples_.append(in + first, size);
        const complex* turn = dft_.process_tile(samples, phasors, size).carrier;
        remove_offset(sums_.process_tile(samples, size), sums_.overlap(), spacing_, dft_.length(),
                      parts(step_), turn, phasors, size);
        for (std::size_t at = 0; at < size;) {
            const std::size_t quiet = detector_.quiet_samples(samples + at, size - at);
            if (const std::size_t left = steps_->size() - event_.age)
                follow(event_, steps_->data(), samples + at, turn + at, phasors + at,
                       std::min(quiet, left));
            if ((at += quiet) > 0)
                last_ = phasors[at - 1];
            if (at < size)
                event_ = {{}, last_, turn[at]};
        }
    });
}

} // namespace gr::phasor::kernel
