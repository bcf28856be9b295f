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

constexpr std::size_t row_length = state_space::row_length;
static_assert(row_length == lane_count);

std::size_t padded(std::size_t order) { return (order + lane_count - 1) / lane_count * lane_count; }

/// Adds `count` columns of `matrix`, which lie `stride` apart, each times its factor. They are
/// added as a tree, since the next row has to wait for the sum.
template <std::size_t count, std::size_t first = 0, class Factors>
PHASOR_INLINE lanes add_columns(const float* matrix, std::size_t stride, const Factors& factors)
{
    if constexpr (count == 1)
        return factors[first] * load(matrix + first * stride);
    else
        return add_columns<count / 2, first>(matrix, stride, factors) +
               add_columns<count - count / 2, first + count / 2>(matrix, stride, factors);
}

/// A filter of any order, whose state stays in memory.
struct any_order {
    std::size_t order;
    const float* state;

    PHASOR_INLINE lanes times(const float* columns, std::size_t stride) const
    {
        lanes sum{};
        for (std::size_t j = 0; j < order; j += 4)
            sum += add_columns<4>(columns + j * stride, stride, state + j);
        return sum;
    }
};

/// A filter whose state fits a register.
template <std::size_t order>
struct low_order {
    lanes each[lane_count]; ///< One state in all lanes.

    PHASOR_INLINE explicit low_order(lanes state)
    {
        spread(__builtin_shufflevector(state, state, 0, 1, 2, 3, 0, 1, 2, 3), each);
        spread(__builtin_shufflevector(state, state, 4, 5, 6, 7, 4, 5, 6, 7), each + 4);
    }

    /// Shuffles within the halves of a vector are the cheap ones.
    PHASOR_INLINE static void spread(lanes four, lanes* to)
    {
        to[0] = __builtin_shufflevector(four, four, 0, 0, 0, 0, 4, 4, 4, 4);
        to[1] = __builtin_shufflevector(four, four, 1, 1, 1, 1, 5, 5, 5, 5);
        to[2] = __builtin_shufflevector(four, four, 2, 2, 2, 2, 6, 6, 6, 6);
        to[3] = __builtin_shufflevector(four, four, 3, 3, 3, 3, 7, 7, 7, 7);
    }

    PHASOR_INLINE lanes times(const float* columns, std::size_t stride) const
    {
        return add_columns<order>(columns, stride, each);
    }
};

/// The arguments of `run_rows`.
struct row_job {
    const float* next;   ///< The matrix of the change of state, or null if the states are known.
    const float* matrix; ///< The output's.
    std::size_t order;
    const float* in;
    float* states; ///< The state before each row, and after the last.
    state_space::port port;
    std::size_t rows;
};

/// Returns one vector of a row's product, to which only the first `samples` contribute.
template <std::size_t samples, class State>
PHASOR_INLINE lanes product(const float* matrix, std::size_t stride, const float* in,
                            const State& state)
{
    return add_columns<samples>(matrix, stride, in) +
           state.times(matrix + row_length * stride, stride);
}

/// Multiplies four complex numbers by those at `turn`.
PHASOR_INLINE lanes rotated(lanes z, const complex* turn)
{
    const lanes by = load(floats(turn));
    const lanes direct = z * __builtin_shufflevector(by, by, 0, 0, 2, 2, 4, 4, 6, 6);
    const lanes crossed = swapped(z) * __builtin_shufflevector(by, by, 1, 1, 3, 3, 5, 5, 7, 7);
    return __builtin_shufflevector(direct - crossed, direct + crossed, 0, 9, 2, 11, 4, 13, 6, 15);
}

template <class State>
PHASOR_INLINE void write_row(const row_job& job, std::size_t row, const State& state)
{
    const std::size_t at = row * row_length;
    const auto [out, turn] = job.port;
    if (out && turn) {
        const float* in = job.in + at;
        const lanes first = product<row_length / 2>(job.matrix, 2 * lane_count, in, state);
        const lanes second =
            product<row_length>(job.matrix + lane_count, 2 * lane_count, in, state);
        store(out + 2 * at, rotated(first, turn + at));
        store(out + 2 * at + lane_count, rotated(second, turn + at + row_length / 2));
    } else if (out) {
        store(out + at, product<row_length>(job.matrix, lane_count, job.in + at, state));
    }
}

PHASOR_INLINE void run_any_order(const row_job& job)
{
    const std::size_t stride = padded(job.order);
    for (std::size_t row = 0; row < job.rows; ++row) {
        float* const state = job.states + row * stride;
        const any_order now{job.order, state};
        for (std::size_t i = 0; job.next && i < stride; i += lane_count)
            store(state + stride + i,
                  load(state + i) +
                      product<row_length>(job.next + i, stride, job.in + row * row_length, now));
        write_row(job, row, now);
    }
}

template <std::size_t order>
PHASOR_INLINE void run_low_order(const row_job& job)
{
    lanes state = load(job.states);
    for (std::size_t row = 0; row < job.rows; ++row) {
        const low_order<order> now(state);
        state += product<row_length>(job.next, lane_count, job.in + row * row_length, now);
        write_row(job, row, now);
        store(job.states + (row + 1) * lane_count, state);
    }
}

/// A single pole's output is its state. The samples' part in it is a prefix sum in three steps.
PHASOR_INLINE void run_one_pole(const row_job& job)
{
    const float gain = job.matrix[0], change = job.next[row_length * lane_count];
    const lanes decay = load(job.matrix + row_length * lane_count), zero{};
    const lanes upper_decay = __builtin_shufflevector(zero, decay, 0, 1, 2, 3, 8, 9, 10, 11);
    float state = job.states[0];
    for (std::size_t row = 0; row < job.rows; ++row) {
        lanes sum = gain * load(job.in + row * row_length);
        sum += decay[0] * __builtin_shufflevector(zero, sum, 0, 8, 9, 10, 4, 12, 13, 14);
        sum += decay[1] * __builtin_shufflevector(zero, sum, 0, 1, 8, 9, 4, 5, 12, 13);
        sum += upper_decay * sum[3];
        if (job.port.out)
            store(job.port.out + row * row_length, sum + state * decay);
        state = (state + sum[row_length - 1]) + change * state;
    }
    job.states[job.rows * lane_count] = state;
}

/// Computes one output of each row, and the states unless they are known. A state waits on the one
/// before it, and the output's arithmetic fills the wait. The usual orders have unrolled loops.
PHASOR_VECTORISED void run_rows(const row_job& given)
{
    const row_job job = given;
    if (job.order == 1)
        run_one_pole(job);
    else if (!job.next || !job.port.out || !job.port.turn || job.order > 7)
        run_any_order(job);
    else if (job.order <= 3)
        run_low_order<3>(job);
    else
        run_low_order<7>(job);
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

void state_space::process(const float* in, const port* ports, std::size_t count)
{
    [[maybe_unused]] const no_denormals guard;
    for (std::size_t at = 0; at < count;) {
        std::size_t size = usable_samples(in + at, std::min(tile, count - at));
        if (size > 0) {
            filter(in, ports, at, size);
        } else {
            std::fill_n(state_.begin(), order_, 0.0f);
            filled_ = 0;
            unsettled_ = settling_;
            size = 1;
        }
        const std::size_t blank = std::min(size, unsettled_);
        for (std::size_t i = 0; blank > 0 && i < widths_.size(); ++i)
            if (ports[i].out)
                std::fill_n(ports[i].out + at * widths_[i], blank * widths_[i], not_a_number);
        unsettled_ -= blank;
        at += size;
    }
}

void state_space::filter(const float* in, const port* ports, std::size_t at, std::size_t count)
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
        for (std::size_t i = 0; i < widths_.size(); ++i) {
            const std::size_t width = widths_[i];
            const port given{ports[i].out ? ports[i].out + at * width : nullptr,
                             width == 2 ? ports[i].turn + at : nullptr};
            const auto run = [&](const port& to) {
                run_rows({i == 0 ? matrices_->back().data() : nullptr, (*matrices_)[i].data(),
                          order_, samples, state_.data(), to, rows});
            };
            if (given.out && !whole) {
                float out[2 * row_length];
                complex turn[row_length];
                std::copy_n(given.turn, given.turn ? size : 0, turn + filled_);
                run({out, given.turn ? turn : nullptr});
                std::copy_n(out + filled_ * width, size * width, given.out);
            } else if (given.out || i == 0) {
                run(given);
            }
        }
        filled_ = (filled_ + size) % row_length;
        if (filled_ == 0)
            std::copy_n(state_.begin() + rows * padded(order_), order_, state_.begin());
        at += size;
    }
}

} // namespace gr::phasor::kernel
