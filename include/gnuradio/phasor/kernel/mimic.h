// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/partial_sums.h>

namespace gr::phasor::kernel
{

/// Nulls a decaying DC offset: y[k] = K·((1 + τ)·x[k] − τ·x[k−1]), τ = Γ/(1 − Γ) for a decay of
/// Γ a sample. K makes the gain 1 at nominal frequency. Silva and Küsel, IPST 2011, appendix I.
class mimic
{
public:
    mimic(double samples_per_cycle, double tau_cycles);
    void process(const float* in, float* out, std::size_t count);

    /// The complex gain at a frequency given in cycles a sample.
    std::complex<double> response(double frequency) const;

private:
    double tau_;
    double gain_ = 1;
    float previous_ = 0;
};

/// The DFT of the mimic's output, with the mimic's phase shift taken out.
class mimic_dft
{
public:
    mimic_dft(std::size_t samples_per_cycle, double tau_cycles);
    void process(const float* in, complex* out, std::size_t count);

private:
    sliding_dft dft_;
    complex weight_;
};

/// The modified sine filter behind a mimic whose τ follows the partial sums, kept between 0.5
/// and 5 cycles and averaged over two samples. Silva and Küsel, IPST 2011, section II.
class adaptive_mimic
{
public:
    /// `as_printed` takes the paper's τ = round(1/(1 − Γ)), which is one sample too long.
    explicit adaptive_mimic(std::size_t samples_per_cycle, bool as_printed = false);
    void process(const float* in, complex* out, std::size_t count);

private:
    sliding_dft dft_;
    partial_sums sums_;
    delay_line<complex> phasors_;
    delay_line<float> taus_;
    bool as_printed_;
    float shortest_, longest_;
    complex step_; ///< e^{jδ} − 1
};

} // namespace gr::phasor::kernel
