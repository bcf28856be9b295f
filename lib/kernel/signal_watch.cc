// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/signal_watch.h>

#include <algorithm>
#include <cmath>

namespace gr::phasor::kernel
{

signal_watch::signal_watch(std::size_t phases, double samples_per_cycle, std::size_t span)
    : cycle_(std::lround(samples_per_cycle)), span_(span), since_silence_(span)
{
    while (samples_.size() < phases)
        samples_.emplace_back(span + cycle_);
}

void signal_watch::push(const float* const* in, std::size_t first, std::size_t count)
{
    const std::size_t phases = samples_.size();
    const std::size_t longest_quiet = std::max<std::size_t>(cycle_ / 4, 2);
    for (std::size_t k = first; k < first + count; ++k) {
        const bool heard =
            std::any_of(in, in + phases, [k](const float* x) { return std::abs(x[k]) > 0; });
        quiet_ = heard ? 0 : quiet_ + 1;
        since_silence_ = quiet_ > longest_quiet ? 0 : since_silence_ + 1;
    }
    for (std::size_t phase = 0; phase < phases; ++phase)
        samples_[phase].push(in[phase] + first, count);
}

double signal_watch::power(std::size_t phase, std::size_t age) const
{
    const float* x = samples_[phase].from(std::max(age + cycle_ / 2, cycle_ - 1));
    double sum = 0, squares = 0;
    for (std::size_t k = 0; k < cycle_; ++k) {
        sum += x[k];
        squares += static_cast<double>(x[k]) * x[k];
    }
    const double offset = sum / cycle_;
    return squares / cycle_ - offset * offset * (1 - 1e-9);
}

} // namespace gr::phasor::kernel
