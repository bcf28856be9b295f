// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>
#include <volk/volk_alloc.hh>

namespace gr::phasor::kernel
{

/// The sum of the last `length` complex items, at a cost that does not grow with the length.
///
/// Time is cut into blocks as long as the window. A window is the tail of one block plus the
/// head of the next, and both are running sums (after van Herk's running maximum). Nothing is
/// ever subtracted, so rounding cannot build up, and a NaN or a huge item is gone without trace
/// once it leaves the window.
class sliding_sum
{
public:
    explicit sliding_sum(std::size_t length);

    /// `in` must come from a delay line of at least `length`.
    void process(const complex* in, complex* out, std::size_t count);

    /// Sums every second float: out[k] = in[k] + in[k − 2] + …, `length` terms.
    void process(const float* in, float* out, std::size_t count);

private:
    std::size_t length_;
    std::size_t block_; ///< In floats: the window, rounded down to whole vectors.
    std::size_t position_ = 0;
    std::array<float, 8> heads_{};
    volk::vector<float> tails_;
};

} // namespace gr::phasor::kernel
