// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/state_space.h>

#include <numeric>
#include <stdexcept>

// A row is eight samples. Each matrix has a column for each of them, then one for each state.
namespace gr::phasor::kernel
{
namespace
{

constexpr std::size_t row_length = lane_count;

std::size_t padded(std::size_t order) { return (order + lane_count - 1) / lane_count * lane_count; }

/// Four columns at once, added as a tree, since the next row has to wait for the sum.
PHASOR_INLINE lanes four_columns(const float* matrix, std::size_t stride, const float* x)
{
    return (x[0] * load(matrix) + x[1] * load(matrix + stride)) +
           (x[2] * load(matrix + 2 * stride) + x[3] * load(matrix + 3 * stride));
}

/// One vector of the product of `matrix`, whose columns lie `stride` apart.
PHASOR_INLINE lanes multiply(const float* matrix, std::size_t stride, const float* samples,
                             const float* state, std::size_t order)
{
    lanes sum = four_columns(matrix, stride, samples) +
                four_columns(matrix + 4 * stride, stride, samples + 4);
    for (std::size_t j = 0; j < order; j += 4)
        sum += four_columns(matrix + (row_length + j) * stride, stride, state + j);
    return sum;
}

/// One output of each row. With `next`, the matrix of the change of state, it also writes the
/// state after each row behind the one before it. That waits on itself, and the output's
/// arithmetic fills the wait.
PHASOR_VECTORISED void run_rows(const float* next, const float* matrix, std::size_t order,
                                std::size_t width, const float* in, float* states, float* out,
                                std::size_t rows)
{
    const std::size_t stride = padded(order);
    for (std::size_t row = 0; row < rows; ++row, in += row_length, states += stride) {
        for (std::size_t i = 0; next && i < stride; i += lane_count)
            store(states + stride + i,
                  load(states + i) + multiply(next + i, stride, in, states, order));
        if (out && width == 1) {
            store(out + row * row_length, multiply(matrix, lane_count, in, states, order));
        } else if (out) {
            const lanes first = multiply(matrix, 2 * lane_count, in, states, order);
            const lanes second = multiply(matrix + lane_count, 2 * lane_count, in, states, order);
            store(out + 2 * row * row_length, first);
            store(out + 2 * row * row_length + lane_count, second);
        }
    }
}

PHASOR_VECTORISED int count_missing(const float* in, std::size_t count)
{
    int missing = 0;
    for (std::size_t k = 0; k < count; ++k)
        missing += !(std::abs(in[k]) <= largest_sample);
    return missing;
}

/// Each column is the recursion's response to that one sample or state.
std::vector<volk::vector<float>> row_matrices(const state_space::matrix& a,
                                              const std::vector<double>& b,
                                              const std::vector<std::size_t>& widths)
{
    const std::size_t order = b.size();
    std::vector<volk::vector<float>> matrices(widths.size() + 1);
    for (std::size_t column = 0; column < row_length + padded(order); ++column) {
        std::vector<double> start(order), next(order);
        if (column >= row_length && column < row_length + order)
            start[column - row_length] = 1;
        std::vector<double> state = start;
        for (std::size_t k = 0; k < row_length; ++k) {
            for (std::size_t i = 0; i < order; ++i)
                next[i] = std::inner_product(state.begin(), state.end(), a[i].begin(),
                                             k == column ? b[i] : 0.0);
            state = next;
            auto value = state.begin();
            for (std::size_t port = 0; port < widths.size(); value += widths[port++])
                matrices[port].insert(matrices[port].end(), value, value + widths[port]);
        }
        // The change of state keeps its precision in floats where the state itself would not.
        for (std::size_t i = 0; i < padded(order); ++i)
            matrices.back().push_back(i < order ? state[i] - start[i] : 0);
    }
    return matrices;
}

} // namespace

std::size_t usable_samples(const float* in, std::size_t count)
{
    if (count == 0 || !(std::abs(in[0]) <= largest_sample))
        return 0;
    if (count_missing(in, count) == 0)
        return count;
    return std::find_if(in, in + count, [](float x) { return !(std::abs(x) <= largest_sample); }) -
           in;
}

state_space::state_space(const matrix& a, const std::vector<double>& b,
                         std::vector<std::size_t> widths, std::size_t settling)
    : order_(b.size()),
      widths_(std::move(widths)),
      settling_(std::max<std::size_t>(settling, 1)),
      state_(padded(order_) * (tile / row_length + 1))
{
    if (a.size() != order_ || widths_.empty() ||
        std::any_of(a.begin(), a.end(), [&](const auto& row) { return row.size() != order_; }) ||
        std::any_of(widths_.begin(), widths_.end(), [](auto w) { return w < 1 || w > 2; }) ||
        std::accumulate(widths_.begin(), widths_.end(), std::size_t(0)) > order_)
        throw std::invalid_argument("state_space: A, b and the outputs do not fit each other");
    matrices_ = std::make_shared<std::vector<volk::vector<float>>>(row_matrices(a, b, widths_));
}

void state_space::restart(const float* state)
{
    std::copy_n(state, order_, state_.begin());
    filled_ = 0;
}

void state_space::process(const float* in, float* const* out, std::size_t count)
{
    [[maybe_unused]] const no_denormals guard;
    for (std::size_t at = 0; at < count;) {
        std::size_t size = usable_samples(in + at, std::min(tile, count - at));
        if (size > 0) {
            filter(in, out, at, size);
        } else {
            std::fill_n(state_.begin(), order_, 0.0f);
            filled_ = 0;
            unsettled_ = settling_;
            size = 1;
        }
        const std::size_t blank = std::min(size, unsettled_);
        for (std::size_t port = 0; port < widths_.size(); ++port)
            if (out[port])
                std::fill_n(out[port] + at * widths_[port], blank * widths_[port], not_a_number);
        unsettled_ -= blank;
        at += size;
    }
}

void state_space::filter(const float* in, float* const* out, std::size_t at, std::size_t count)
{
    for (const std::size_t end = at + count; at < end;) {
        // A row that is cut short is computed whole, and again when more of it has come. Its
        // later samples have no weight in the earlier outputs.
        const bool whole = filled_ == 0 && end - at >= row_length;
        const std::size_t rows = whole ? (end - at) / row_length : 1;
        const std::size_t size = std::min(end - at, rows * row_length - filled_);
        if (!whole)
            std::copy_n(in + at, size, row_.begin() + filled_);
        const float* samples = whole ? in + at : row_.data();
        for (std::size_t port = 0; port < widths_.size(); ++port) {
            const std::size_t width = widths_[port];
            float row[2 * row_length];
            float* const to = out[port] ? out[port] + at * width : nullptr;
            if (to || port == 0)
                run_rows(port == 0 ? matrices_->back().data() : nullptr, (*matrices_)[port].data(),
                         order_, width, samples, state_.data(), whole ? to : row, rows);
            if (to && !whole)
                std::copy_n(row + filled_ * width, size * width, to);
        }
        filled_ = (filled_ + size) % row_length;
        if (filled_ == 0)
            std::copy_n(state_.begin() + rows * padded(order_), order_, state_.begin());
        at += size;
    }
}

} // namespace gr::phasor::kernel
