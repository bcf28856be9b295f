// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/dc_removal.h>
#include <gnuradio/phasor/kernel/sliding_dft.h>

#include <optional>

namespace gr::phasor::kernel
{

/// The DFT with its errors off nominal frequency taken out. Ouadi, Bentarzi and Maun.
///
/// With z the DFT referred to the newest sample, any sinusoid of frequency ω obeys
/// c = cos(ωm) = Re[(z[k] + z[k−2m])/(2·z[k−m])], and its phasor is a(c)·Re z + b(c)·Im z.
/// a, b and the frequency are polynomials in c, so that a sample needs no trigonometry. Near
/// nominal frequency, a and b are cubics, which take half the time.
class smart_dft
{
public:
    /// a and b as polynomials in c, highest power first, from c = `lowest` to `highest`.
    template <std::size_t terms>
    struct correction {
        float lowest, highest;
        std::array<float, terms> a_real, a_imag, b_real, b_imag;
    };
    struct design {
        std::size_t spacing; ///< m, about N/4
        correction<4> near;
        correction<8> wide;
        std::array<float, 8> frequency; ///< Over the range of `wide`.
    };

    /// With a `prefilter`, a and b must include the inverse of its gain.
    smart_dft(std::size_t samples_per_cycle, const design& fit,
              std::optional<dc_removal> prefilter = {});

    /// Either output may be null. The frequency is NaN without a signal, and out of range.
    void process(const float* in, complex* out, float* frequency, std::size_t count);

private:
    design fit_;
    std::optional<dc_removal> prefilter_;
    sliding_dft dft_;
    delay_line<float> real_, imag_;
};

} // namespace gr::phasor::kernel
