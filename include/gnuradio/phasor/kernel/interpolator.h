// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::phasor::kernel
{

/// Reads a sampled signal between its samples: y(p) = Σ x[n]·h(n − p), for any positions p.
/// h is tabulated for evenly spaced fractions of a sample, and linear in between.
class interpolator
{
public:
    /// Row r of `taps` is for the fraction r/(rows − 1), and weighs the `length` samples from
    /// ⌊p⌋ − length/2 + 1 on. `length` is a multiple of 8.
    interpolator(std::vector<float> taps, std::size_t length);

    /// `in` is [channel][available], and `out` is [channel][count].
    /// A position whose filter would reach outside the `available` samples gives NaN.
    void process(const float* in, std::size_t channels, std::size_t available,
                 const double* positions, float* out, std::size_t count) const;

private:
    std::vector<float> d_taps;
    std::size_t d_length;
};

} // namespace gr::phasor::kernel
