// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/sliding_sum.h>

#include <stdexcept>

// Four neighbouring terms are added directly. Every eighth of those sums makes up the window,
// so each lane of a vector runs a sum of its own and no lane needs another.
namespace gr::phasor::kernel
{
namespace
{

/// Replaces each of a finished block's terms by the sum from there to the block's end.
PHASOR_INLINE void sum_backwards(float* tails, std::size_t block)
{
    lanes sum{};
    for (std::size_t at = block - lane_count; at > 0; at -= lane_count) {
        sum += load(tails + at);
        store(tails + at, sum);
    }
}

PHASOR_VECTORISED std::size_t slide(const float* in, float* __restrict out, std::size_t count,
                                    float* __restrict heads, float* __restrict tails,
                                    std::size_t block, std::size_t position)
{
    for (const float* const end = in + count; in < end;) {
        if (position % lane_count || std::size_t(end - in) < lane_count) {
            const float four = (in[0] + in[-2]) + (in[-4] + in[-6]);
            *out++ = (heads[position % lane_count] += four) + tails[position + lane_count];
            tails[position++] = four;
            ++in;
        } else {
            const std::size_t stop =
                std::min(block, position + (end - in) / lane_count * lane_count);
            lanes head = load(heads), earlier = load(in - 8) + load(in - 10);
            for (; position < stop; position += lane_count, in += lane_count, out += lane_count) {
                const lanes two = load(in) + load(in - 2);
                const lanes four =
                    two + __builtin_shufflevector(earlier, two, 4, 5, 6, 7, 8, 9, 10, 11);
                earlier = two;
                head += four;
                store(out, head + load(tails + position + lane_count));
                store(tails + position, four);
            }
            store(heads, head);
        }
        if (position == block) {
            sum_backwards(tails, block);
            store(heads, lanes{});
            position = 0;
        }
    }
    return position;
}

PHASOR_VECTORISED void add_to(float* __restrict sum, const float* in, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        sum[k] += in[k];
}

} // namespace

sliding_sum::sliding_sum(std::size_t length)
    : length_(length), block_(2 * length / lane_count * lane_count), tails_(block_ + lane_count)
{
    if (length == 0)
        throw std::invalid_argument("a window must hold at least one sample");
}

void sliding_sum::process(const complex* in, complex* out, std::size_t count)
{
    process(floats(in), floats(out), 2 * count);
}

void sliding_sum::process(const float* in, float* out, std::size_t count)
{
    if (block_)
        position_ = slide(in, out, count, heads_.data(), tails_.data(), block_, position_);
    else
        std::fill_n(out, count, 0.0f);
    for (std::size_t delay = block_; delay < 2 * length_; delay += 2)
        add_to(out, in - delay, count);
}

} // namespace gr::phasor::kernel
