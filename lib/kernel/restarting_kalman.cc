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
}

void restarting_kalman::process(const float* in, complex* out, std::size_t count)
{
    [[maybe_unused]] const no_denormals guard;
    scratch<complex> rotating;
    for_each_tile(count, [&](auto first, auto size) {
        const float* samples = samples_.append(in + first, size);
        for (std::size_t at = 0; at < size;) {
            const std::size_t quiet = detector_.quiet_samples(samples + at, size - at);
            filter(samples + at, rotating.data() + at, quiet);
            if ((at += quiet) < size)
                restart(phasor_);
        }
        rotate(rotating.data(), carrier_.next(size), out + first, size);
    });
}

void restarting_kalman::restart(std::complex<double> phasor)
{
    phasor_ = phasor;
    offset_ = 0;
    age_ = 0;
}

void restarting_kalman::filter(const float* in, complex* out, std::size_t count)
{
    while (count > 0) {
        std::size_t size = usable_samples(in, count);
        if (size == 0) {
            restart(0);
            unsettled_ = settling_ + 1;
            size = 1;
        } else if (age_ < gains_->size()) {
            size = follow_event(in, out, size);
        } else {
            float* port = floats(out);
            steady_.process(in, &port, size);
            phasor_ = out[size - 1];
        }
        const std::size_t blank = std::min(size, unsettled_);
        std::fill_n(floats(out), 2 * blank, not_a_number);
        unsettled_ -= blank;
        in += size, out += size, count -= size;
    }
}

std::size_t restarting_kalman::follow_event(const float* in, complex* out, std::size_t count)
{
    count = std::min(count, gains_->size() - age_);
    double re = phasor_.real(), im = phasor_.imag(), offset = offset_;
    for (std::size_t k = 0; k < count; ++k) {
        const std::vector<double>& gain = (*gains_)[age_++];
        const double next_re = re * turn_.real() - im * turn_.imag();
        const double next_im = re * turn_.imag() + im * turn_.real();
        const double innovation = in[k] - decay_ * offset - root_two * next_re;
        re = next_re + gain[0] * innovation;
        im = next_im + gain[1] * innovation;
        offset = decay_ * offset + gain[2] * innovation;
        out[k] = complex(re, im);
    }
    phasor_ = {re, im};
    offset_ = offset;
    if (age_ == gains_->size()) {
        const float state[] = {float(re), float(im), float(offset)};
        steady_.restart(state);
    }
    return count;
}

} // namespace gr::phasor::kernel
