// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/carrier.h>
#include <gnuradio/phasor/kernel/state_space.h>

namespace gr::phasor::kernel
{

/// A Kalman filter at its steady gain K: s[k] = (I − K·H)·F·s[k−1] + K·x[k]. Its states are a
/// rotating phasor for each harmonic, and then the decaying DC offset. Bukh and others,
/// IPST 2007, eq. 4, 5 and 8.
class kalman
{
public:
    /// `periods` has each harmonic's period in samples.
    kalman(const state_space::matrix& closed_loop, const std::vector<double>& gain,
           const std::vector<double>& periods, std::size_t settling);

    /// `harmonics` has an output for each period. Any output may be null.
    void process(const float* in, complex* const* harmonics, float* dc, std::size_t count);

private:
    state_space filter_;
    std::vector<carrier> carriers_;
    std::vector<state_space::port> ports_;
};

} // namespace gr::phasor::kernel
