// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/sliding_dft.h>

namespace gr::phasor::kernel
{

/// Sums over a cycle, in which the harmonics cancel and a decaying offset A·Γ^k remains.
class partial_sums
{
public:
    /// The sums will reach `reach` samples back.
    explicit partial_sums(std::size_t samples_per_cycle, std::size_t reach = 1);

    /// Sums P for at most a tile, with P[k]/P[k−1] = Γ. For an even N they cover every second
    /// sample of the cycle, and for an odd N the whole cycle.
    const float* process_tile(const float* in, std::size_t count);

    /// The sum over the whole cycle is P[k] + overlap()·P[k−1].
    float overlap() const { return cycle_ % 2 ? 0 : 1; }

private:
    std::size_t cycle_;
    sliding_sum sum_;
    delay_line<float> samples_, halves_, wholes_;
};

/// The DFT less the part that a decaying offset has in it, found from the partial sums.
/// Guo, Kezunovic and Chen's first simplified algorithm, as compared by Silva and Küsel.
class partial_sum_dft
{
public:
    explicit partial_sum_dft(std::size_t samples_per_cycle);
    void process(const float* in, complex* out, std::size_t count);

private:
    sliding_dft dft_;
    partial_sums sums_;
    complex step_; ///< e^{jδ} − 1
};

} // namespace gr::phasor::kernel
