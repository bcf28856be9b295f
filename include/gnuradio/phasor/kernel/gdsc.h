// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/smart_dft.h>

// Generalised delayed signal cancellation. Dias Filho, Neves, Arcanjo and Cavalcanti, CBA 2012.
namespace gr::phasor::kernel
{

/// ½·(s[k] + e^{j2πh/q}·s[k − N/q]). It keeps harmonic h and nulls h + q/2 + n·q for every n.
class gdsc_stage
{
public:
    /// `longest_cycle` is the largest N that `tune` will be given, if more than this one.
    gdsc_stage(double samples_per_cycle, int divisor, int harmonic, double longest_cycle = 0);

    /// `out` may be `in`.
    void process(const complex* in, complex* out, std::size_t count);

    /// Sets N. A fractional delay is interpolated so that it is exact for the fundamental.
    void tune(double samples_per_cycle);

private:
    int divisor_;
    complex rotation_;
    delay_line<complex> samples_;
    std::size_t delay_ = 0;
    float nearer_ = 1, farther_ = 0;
};

/// One phase through the stages q = 2, 4, … 2^stages, as a phasor. N is a multiple of 2^stages.
/// The carrier is applied first, which turns each stage's rotation into 1.
class gdsc_cascade
{
public:
    gdsc_cascade(std::size_t samples_per_cycle, int stages);
    void process(const float* in, complex* out, std::size_t count);

private:
    std::size_t cycle_;
    float gain_;
    carrier carrier_;
    std::vector<delay_line<complex>> inputs_;
};

/// The cascade with delays that follow the frequency. They are set once a cycle from the median
/// of the meter's last five one-cycle means, which a fault's transient hardly moves.
class tracking_gdsc
{
public:
    /// `meter` gives the frequency as a share of nominal.
    tracking_gdsc(std::size_t samples_per_cycle, int stages, smart_dft meter);
    void process(const float* in, complex* out, std::size_t count);

private:
    void retune();

    std::size_t cycle_;
    smart_dft meter_;
    carrier carrier_;
    std::vector<gdsc_stage> stages_;
    std::array<double, 5> means_{1, 1, 1, 1, 1};
    double sum_ = 0;
    std::size_t position_ = 0;
};

} // namespace gr::phasor::kernel
