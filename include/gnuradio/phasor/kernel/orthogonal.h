// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/sliding_dft.h>

// The DFT's relatives that take the phasor's two parts from other pairs of one-cycle filters.
namespace gr::phasor::kernel
{

/// The phasor from two outputs of the sine filter S: Im = S[k], Re = (S[k]·cos δ − S[k−1])/sin δ.
/// Silva and Küsel, IPST 2011, eq. 10. The newest sample has the weight sin 0, and the
/// expression reduces exactly to the DFT of one sample earlier. That form is used, since it
/// does not divide rounding errors by sin δ.
class modified_sine
{
public:
    explicit modified_sine(std::size_t samples_per_cycle);
    void process(const float* in, complex* out, std::size_t count);

private:
    sliding_dft dft_;
    complex held_;
};

/// The phasor from two outputs of the cosine filter, a quarter of a cycle apart. It passes much
/// less of a decaying offset than the sine filter. Schweitzer and Hou, as used by Silva and Küsel.
class cosine
{
public:
    explicit cosine(std::size_t samples_per_cycle);
    void process(const float* in, complex* out, std::size_t count);

private:
    sliding_dft dft_;
    std::size_t quarter_;
    delay_line<float> filtered_;
    complex newer_gain_, older_gain_;
};

/// Correlation with two square waves a quarter of a cycle apart, their gain and their shift of
/// half a sample taken out. N is a multiple of 4. Coury and Brito, 1996, eq. 11 and 12.
class walsh
{
public:
    explicit walsh(std::size_t samples_per_cycle);
    void process(const float* in, complex* out, std::size_t count);

private:
    std::size_t quarter_;
    complex gain_;
    carrier carrier_;
    delay_line<float> samples_;
    delay_line<complex> folded_;
    sliding_sum sum_;
};

} // namespace gr::phasor::kernel
