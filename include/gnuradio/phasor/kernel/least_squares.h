// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/sliding_dft.h>

#include <vector>

namespace gr::phasor::kernel
{

/// Any filter whose weights are a sum of a few sinusoids, as those of a least-squares fit are:
/// X[k] = e^{−jδk}·Σ (a·Re z + b·Im z), with a term for each sinusoid, whose sliding DFT z is
/// referred to the newest sample. The window and the cycle need not be whole multiples.
class least_squares
{
public:
    struct term {
        double period; ///< In samples. The first term is the fundamental.
        complex a, b;
    };

    least_squares(std::size_t length, std::vector<term> terms);
    void process(const float* in, complex* out, std::size_t count);

private:
    std::vector<term> terms_;
    std::vector<sliding_dft> dfts_;
};

} // namespace gr::phasor::kernel
