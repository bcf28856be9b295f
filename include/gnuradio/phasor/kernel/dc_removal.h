// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/state_space.h>

namespace gr::phasor::kernel
{

/// The high-pass H(z) = (1 − z⁻¹)/(1 − α·z⁻¹), 0 ≤ α < 1. Ouadi, Bentarzi and Maun.
class dc_removal
{
public:
    explicit dc_removal(double alpha);
    void process(const float* in, float* out, std::size_t count);

    /// The complex gain at a frequency given in cycles a sample.
    std::complex<double> response(double frequency) const;

    /// Samples until a transient has fallen to 1e-5.
    std::size_t settling() const;

private:
    double alpha_;
    state_space pole_;
    float previous_ = 0;
};

} // namespace gr::phasor::kernel
