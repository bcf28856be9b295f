// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/sinusoid_filter.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

/// The table's vectors for each position in a block: the sinusoids there and one block earlier,
/// and the weights of their sums in the output. `direct` takes real part to real part and
/// imaginary to imaginary, and `crossed` each to the other.
enum column : std::size_t { in_head, in_tail, direct, crossed, columns };

PHASOR_INLINE lanes entry(const float* table, std::size_t position, column which)
{
    return load(table + (position * columns + which) * lane_count);
}

/// Takes one sample into `head`, and returns each term's part in the output.
PHASOR_INLINE lanes step(const float* table, const float* tails, std::size_t position, float sample,
                         lanes& head)
{
    head += sample * entry(table, position, in_head);
    const lanes window = head + load(tails + position * lane_count);
    return window * entry(table, position, direct) +
           swapped(window) * entry(table, position, crossed);
}

/// Adds neighbouring terms. Each half of the result has a sum of `a`, then one of `b`.
PHASOR_INLINE lanes add_pairs(lanes a, lanes b)
{
    return __builtin_shufflevector(a, b, 0, 1, 8, 9, 4, 5, 12, 13) +
           __builtin_shufflevector(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
}

/// Filters samples within one block.
PHASOR_VECTORISED void filter(const float* table, const float* tails, const float* in, float* heads,
                              complex* __restrict out, std::size_t count)
{
    lanes head = load(heads);
    std::size_t k = 0;
    for (; k + 4 <= count; k += 4) {
        lanes parts[4];
#pragma GCC unroll 4
        for (std::size_t i = 0; i < 4; ++i)
            parts[i] = step(table, tails, k + i, in[k + i], head);
        const lanes a = add_pairs(parts[0], parts[1]), b = add_pairs(parts[2], parts[3]);
        store(floats(out + k), __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11) +
                                   __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15));
    }
    for (; k < count; ++k) {
        const lanes part = step(table, tails, k, in[k], head), sums = add_pairs(part, part);
        out[k] = {sums[0] + sums[4], sums[1] + sums[5]};
    }
    store(heads, head);
}

/// Gives each position the sum over the later samples of a finished block.
PHASOR_VECTORISED void sum_tails(const float* table, const float* block, float* __restrict tails,
                                 std::size_t length)
{
    lanes sum{};
    std::size_t position = length - 1;
    // Two samples a step halve the chain of additions that wait for each other.
    for (; position > 1; position -= 2) {
        const lanes newer = block[position] * entry(table, position, in_tail);
        const lanes older = block[position - 1] * entry(table, position - 1, in_tail);
        store(tails + (position - 1) * lane_count, sum + newer);
        store(tails + (position - 2) * lane_count, sum += newer + older);
    }
    if (position == 1)
        store(tails, sum + block[1] * entry(table, 1, in_tail));
}

std::optional<carrier> carrier_for(std::size_t length,
                                   const std::vector<least_squares::term>& terms)
{
    if (terms.empty() || terms.size() > sinusoid_filter::most_terms || length == 0 ||
        length > sinusoid_filter::longest_window)
        throw std::invalid_argument("sinusoid_filter needs one to four terms and a short window");
    if (std::fmod(length, terms[0].period) == 0)
        return std::nullopt;
    return carrier(terms[0].period);
}

/// Without the carrier, the table gives phasors that are referred to the newest sample.
volk::vector<float> table_of(std::size_t length, const std::vector<least_squares::term>& terms,
                             bool with_carrier)
{
    volk::vector<float> table(length * columns * lane_count);
    for (std::size_t position = 0; position < length; ++position) {
        const auto frame = std::polar(1.0, with_carrier ? -two_pi * position / terms[0].period : 0);
        for (std::size_t i = 0; i < terms.size(); ++i) {
            const auto set = [&](column which, std::complex<double> value) {
                float* const vector = &table[(position * columns + which) * lane_count];
                vector[2 * i] = value.real();
                vector[2 * i + 1] = value.imag();
            };
            const auto& [period, a, b] = terms[i];
            const auto turn = std::polar(1.0, -two_pi * position / period);
            set(in_head, root_two / length * turn);
            set(in_tail, std::polar(root_two / length, two_pi * (length - position) / period));
            const auto by_a = frame * std::complex<double>(a),
                       by_b = frame * std::complex<double>(b);
            const auto to_real = std::complex(by_a.real(), by_b.real()) * turn;
            const auto to_imag = std::complex(by_a.imag(), by_b.imag()) * turn;
            set(direct, {to_real.real(), to_imag.imag()});
            set(crossed, {to_real.imag(), to_imag.real()});
        }
    }
    return table;
}

} // namespace

sinusoid_filter::sinusoid_filter(std::size_t length, const std::vector<least_squares::term>& terms)
    : length_(length),
      carrier_(carrier_for(length, terms)),
      table_(std::make_shared<volk::vector<float>>(table_of(length, terms, !carrier_))),
      block_(length),
      tails_(length * lane_count)
{
}

void sinusoid_filter::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto first, auto size) {
        for (std::size_t at = 0; at < size;) {
            const std::size_t part = std::min(size - at, length_ - position_);
            filter(table_->data() + position_ * columns * lane_count,
                   tails_.data() + position_ * lane_count, in + first + at, head_.data(),
                   out + first + at, part);
            std::copy_n(in + first + at, part, block_.data() + position_);
            at += part;
            if ((position_ += part) == length_) {
                sum_tails(table_->data(), block_.data(), tails_.data(), length_);
                head_ = {};
                position_ = 0;
            }
        }
        if (carrier_)
            rotate(out + first, carrier_->next(size), out + first, size);
    });
}

} // namespace gr::phasor::kernel
