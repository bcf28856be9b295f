// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/least_squares.h>

#include <optional>

namespace gr::phasor::kernel
{

/// The filter of `least_squares` for up to four terms, at about the cost of one.
///
/// The real and imaginary parts of the terms fill one vector, which is summed as in `sliding_sum`:
/// a window is the tail of one block plus the head of the next. Angles count from the start of
/// the present block, so the tables are as long as the window.
class sinusoid_filter
{
public:
    static constexpr std::size_t most_terms = 4;
    /// In samples. Longer tables would leave the second-level cache.
    static constexpr std::size_t longest_window = 2048;

    sinusoid_filter(std::size_t length, const std::vector<least_squares::term>& terms);
    void process(const float* in, complex* out, std::size_t count);

private:
    std::size_t length_;
    std::size_t position_ = 0; ///< In the present block.
    /// Over whole cycles the carrier is the same in each block, and is part of the table instead.
    std::optional<carrier> carrier_;
    std::shared_ptr<const volk::vector<float>> table_;
    std::array<float, 2 * most_terms> head_{};
    volk::vector<float> block_, tails_;
};

} // namespace gr::phasor::kernel
