// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/phasor_filter.h>
#include <gnuradio/phasor/kernel/recent_samples.h>

#include <memory>
#include <vector>

namespace gr::phasor::kernel
{

/// An FIR filter with complex taps, oldest sample first, that runs only when asked for a phasor.
class band_pass_filter : public phasor_filter
{
public:
    struct taps {
        std::vector<float> real;
        std::vector<float> imag;
    };
    using shared_taps = std::shared_ptr<const taps>;

    band_pass_filter(shared_taps taps, std::size_t oldest_age);

    void push(const float* in, std::size_t count) override { samples_.push(in, count); }
    std::complex<double> phasor(std::size_t age) const override;

private:
    shared_taps taps_;
    recent_samples<float> samples_;
};

} // namespace gr::phasor::kernel
