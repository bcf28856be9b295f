// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/restarting_kalman.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

const state_space::matrix& checked(const state_space::matrix& gains)
{
    if (gains.empty() ||
        std::any_of(gains.begin(), gains.end(), [](const auto& row) { return row.size() != 3; }))
        throw std::invalid_argument("restarting_kalman needs rows of three gains");
    return gains;
}

} // namespace

restarting_kalman::restarting_kalman(std::size_t samples_per_cycle, double decay,
                                     const state_space::matrix& gains,
                                     const state_space::matrix& closed_loop, std::size_t settling)
    : turn_(std::polar(1.0, two_pi / samples_per_cycle)),
      decay_(decay),
      gains_(std::make_shared<state_space::matrix>(checked(gains))),
      settling_(settling),
      steady_(closed_loop, gains.back(), {2}, settling),
      carrier_(samples_per_cycle),
      samples_(samples_per_cycle),
      detector_(samples_per_cycle, true)
{
    restart(0);
}

void restarting_kalman::process(const float* in, complex* out, std::size_t count)
{
    [[maybe_unused]] const no_denormals guard;
    for_each_tile(count, [&](auto first, auto size) {
        const float* samples = samples_.append(in + first, size);
        const complex* turn = carrier_.next(size);
        for (std::size_t at = 0; at < size;) {
            const std::size_t quiet = detector_.quiet_samples(samples + at, size - at);
            filter(samples + at, turn + at, out + first + at, quiet);
            if ((at += quiet) < size)
                restart(phasor_);
        }
    });
}

void restarting_kalman::restart(std::complex<double> phasor)
{
    phasor_ = phasor;
    offset_ = 0;
    age_ = 0;
    // The steady filter takes over where its rows fit the tiles, since a cut row costs double.
    const std::size_t row = state_space::row_length;
    steady_age_ = gains_->size() + (row - (position_ + gains_->size()) % row) % row;
}

void restarting_kalman::filter(const float* in, const complex* turn, complex* out,
                               std::size_t count)
{
    while (count > 0) {
        std::size_t size = usable_samples(in, count);
        const bool missing = size == 0;
        if (missing) {
            unsettled_ = settling_ + 1;
            size = 1;
        } else if (age_ < steady_age_) {
            size = follow_event(in, out, size);
            rotate(out, turn, out, size);
        } else {
            const state_space::port port{floats(out), turn};
            steady_.filter(in, &port, 0, size);
            const pair newest = get(out, size - 1) * conj(get(turn, size - 1));
            phasor_ = {newest.re, newest.im};
        }
        position_ += size;
        if (missing)
            restart(0);
        const std::size_t blank = std::min(size, unsettled_);
        std::fill_n(floats(out), 2 * blank, not_a_number);
        unsettled_ -= blank;
        in += size, turn += size, out += size, count -= size;
    }
}

std::size_t restarting_kalman::follow_event(const float* in, complex* out, std::size_t count)
{
    count = std::min(count, steady_age_ - age_);
    const std::complex<double> to_sample = root_two * turn_;
    const std::size_t last = gains_->size() - 1;
    double re = phasor_.real(), im = phasor_.imag(), offset = offset_;
    for (std::size_t k = 0; k < count; ++k) {
        const std::vector<double>& gain = (*gains_)[std::min(age_ + k, last)];
        const double next_re = re * turn_.real() - im * turn_.imag();
        const double next_im = re * turn_.imag() + im * turn_.real();
        // Predicted from the last state, so that it need not wait for the next.
        const double innovation =
            (in[k] - decay_ * offset) - (re * to_sample.real() - im * to_sample.imag());
        re = next_re + gain[0] * innovation;
        im = next_im + gain[1] * innovation;
        offset = decay_ * offset + gain[2] * innovation;
        out[k] = complex(re, im);
    }
    phasor_ = {re, im};
    offset_ = offset;
    if ((age_ += count) == steady_age_) {
        const float state[] = {float(re), float(im), float(offset)};
        steady_.restart(state);
    }
    return count;
}

} // namespace gr::phasor::kernel
