// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/signal_watch.h>

#include <algorithm>
#include <cmath>

namespace gr::phasor::kernel
{

signal_watch::signal_watch(std::size_t phases, double samples_per_cycle, std::size_t span)
    : d_cycle(std::lround(samples_per_cycle)),
      d_span(span),
      d_since_silence(span),
      d_samples(phases, recent_samples<float>(span + d_cycle))
{
}

void signal_watch::push(const float* const* in, std::size_t first, std::size_t count)
{
    const std::size_t phases = d_samples.size();
    const std::size_t longest_quiet = std::max<std::size_t>(d_cycle / 4, 2);
    for (std::size_t k = first; k < first + count; ++k) {
        const bool heard =
            std::any_of(in, in + phases, [k](const float* x) { return std::abs(x[k]) > 0; });
        d_quiet = heard ? 0 : d_quiet + 1;
        d_since_silence = d_quiet > longest_quiet ? 0 : d_since_silence + 1;
    }
    for (std::size_t phase = 0; phase < phases; ++phase)
        d_samples[phase].push(in[phase] + first, count);
}

double signal_watch::power(std::size_t phase, std::size_t age) const
{
    const float* x = d_samples[phase].from(std::max(age + d_cycle / 2, d_cycle - 1));
    double sum = 0, squares = 0;
    for (std::size_t k = 0; k < d_cycle; ++k) {
        sum += x[k];
        squares += static_cast<double>(x[k]) * x[k];
    }
    const double offset = sum / d_cycle;
    return squares / d_cycle - offset * offset * (1 - 1e-9);
}

} // namespace gr::phasor::kernel
