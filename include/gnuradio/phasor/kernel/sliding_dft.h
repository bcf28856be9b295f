// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/carrier.h>
#include <gnuradio/phasor/kernel/delay_line.h>
#include <gnuradio/phasor/kernel/sliding_sum.h>

namespace gr::phasor::kernel
{

/// X[k] = Σ u[n] over the last L samples, u[n] = (√2/L)·x[n]·e^{−j2πn/P}.
/// With P = L = N this is the full-cycle DFT, and with P = N/h that of harmonic h.
class sliding_dft
{
public:
    sliding_dft(double period, std::size_t length);
    void process(const float* in, complex* out, std::size_t count);

    /// What a tile was made of, for the kernels that build on this one.
    struct intermediates {
        carrier_values carrier;
        const complex* products; ///< u, which reaches L + 1 samples back.
    };
    intermediates process_tile(const float* in, complex* out, std::size_t count);

    std::size_t length() const { return length_; }

private:
    std::size_t length_;
    carrier carrier_;
    delay_line<complex> products_;
    sliding_sum sum_;
};

} // namespace gr::phasor::kernel
