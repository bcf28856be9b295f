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

/// Adds to `sum` the product of `Height` vectors of `matrix`, whose columns lie `stride` apart.
template <std::size_t Height>
PHASOR_INLINE void multiply(const float* matrix, std::size_t stride, const float* samples,
                            const float* state, std::size_t order, lanes (&sum)[Height])
{
    for (std::size_t j = 0; j < row_length; ++j, matrix += stride)
        for (std::size_t i = 0; i < Height; ++i)
            sum[i] += samples[j] * load(matrix + i * lane_count);
    for (std::size_t j = 0; j < order; ++j, matrix += stride)
        for (std::size_t i = 0; i < Height; ++i)
            sum[i] += state[j] * load(matrix + i * lane_count);
}

/// From the state before the first row, writes the state after each row behind it.
PHASOR_VECTORISED void advance(const float* matrix, std::size_t order, const float* in,
                               float* states, std::size_t rows)
{
    const std::size_t stride = padded(order);
    for (; rows > 0; --rows, in += row_length, states += stride) {
        for (std::size_t i = 0; i < stride; i += lane_count) {
            lanes change[1] = {};
            multiply(matrix + i, stride, in, states, order, change);
            store(states + stride + i, load(states + i) + change[0]);
        }
    }
}

template <std::size_t Width>
PHASOR_INLINE void observe_rows(const float* matrix, std::size_t order, const float* in,
                                const float* states, float* out, std::size_t rows)
{
    for (; rows > 0; --rows, in += row_length, states += padded(order)) {
        lanes sum[Width] = {};
        multiply(matrix, Width * lane_count, in, states, order, sum);
        for (std::size_t i = 0; i < Width; ++i, out += lane_count)
            store(out, sum[i]);
    }
}

PHASOR_VECTORISED void observe(const float* matrix, std::size_t order, std::size_t width,
                               const float* in, const float* states, float* out, std::size_t rows)
{
    if (width == 1)
        observe_rows<1>(matrix, order, in, states, out, rows);
    else
        observe_rows<2>(matrix, order, in, states, out, rows);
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
    for (std::size_t column = 0; column < row_length + order; ++column) {
        std::vector<double> start(order), next(order);
        if (column >= row_length)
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
    if (a.size() != order_ ||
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
        advance(matrices_->back().data(), order_, samples, state_.data(), rows);
        for (std::size_t port = 0; port < widths_.size(); ++port) {
            if (!out[port])
                continue;
            const std::size_t width = widths_[port];
            float row[2 * row_length];
            observe((*matrices_)[port].data(), order_, width, samples, state_.data(),
                    whole ? out[port] + at * width : row, rows);
            if (!whole)
                std::copy_n(row + filled_ * width, size * width, out[port] + at * width);
        }
        filled_ = (filled_ + size) % row_length;
        if (filled_ == 0)
            std::copy_n(state_.begin() + rows * padded(order_), order_, state_.begin());
        at += size;
    }
}

} // namespace gr::phasor::kernel
