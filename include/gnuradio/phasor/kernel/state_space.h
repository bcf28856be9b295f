// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>
#include <volk/volk_alloc.hh>

#include <memory>
#include <vector>

namespace gr::phasor::kernel
{

/// The recursion s[k] = A·s[k−1] + b·x[k], whose states are its outputs. It takes eight steps
/// at once, as one product of a matrix with the state and eight samples.
///
/// A missing sample clears the state, and the output is NaN for `settling` samples from there.
class state_space
{
public:
    using matrix = std::vector<std::vector<double>>;

    static constexpr std::size_t row_length = 8; ///< The steps that are taken at once.

    struct port {
        float* out;          ///< It is null if the output is not wanted.
        const complex* turn; ///< A complex output is multiplied by these values.
    };

    /// Output i is the next `widths[i]` states, interleaved: 1 for a float, 2 for a complex.
    state_space(const matrix& a, const std::vector<double>& b, std::vector<std::size_t> widths,
                std::size_t settling);

    void process(const float* in, const port* ports, std::size_t count);

    /// Filters `count` samples from index `at` on: at most a tile, of which none is missing.
    void filter(const float* in, const port* ports, std::size_t at, std::size_t count);

    /// Continues from the given state.
    void restart(const float* state);

private:
    std::size_t order_;
    std::vector<std::size_t> widths_;
    std::size_t settling_;
    /// A matrix for each output, and last the one for the change of state.
    std::shared_ptr<const std::vector<volk::vector<float>>> matrices_;
    volk::vector<float> state_; ///< The state, then room for that after each row of a tile.
    std::array<float, row_length> row_{};
    std::size_t filled_ = 0;
    std::size_t unsettled_ = 0;
};

/// How many samples come before the first missing one.
std::size_t usable_samples(const float* in, std::size_t count);

} // namespace gr::phasor::kernel
