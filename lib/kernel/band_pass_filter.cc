// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/band_pass_filter.h>

#include <volk/volk.h>

namespace gr::phasor::kernel
{

band_pass_filter::band_pass_filter(shared_taps taps, std::size_t oldest_age)
    : taps_(std::move(taps)), samples_(taps_->real.size() + oldest_age)
{
}

std::complex<double> band_pass_filter::phasor(std::size_t age) const
{
    const std::size_t length = taps_->real.size();
    const float* samples = samples_.from(age + length - 1);
    // Always the unaligned form, so that rounding does not depend on where the samples lie. Two
    // real products, since VOLK 2.5's unaligned complex-by-real one crashes on unaligned samples.
    float real, imag;
    volk_32f_x2_dot_prod_32f_u(&real, samples, taps_->real.data(), length);
    volk_32f_x2_dot_prod_32f_u(&imag, samples, taps_->imag.data(), length);
    return {real, imag};
}

} // namespace gr::phasor::kernel
