// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/carrier.h>

#include <stdexcept>

namespace gr::phasor::kernel
{
namespace
{

constexpr double longest_repeat = 1 << 17; // samples; a table of 1 MB

std::size_t repeat_of(double period)
{
    for (double cycles = 1; cycles <= 1000 && cycles * period <= longest_repeat; ++cycles) {
        const double samples = cycles * period;
        if (std::abs(samples - std::round(samples)) <= 1e-15 * samples)
            return std::lround(samples);
    }
    return 0;
}

complex value_at(std::uint64_t k, double period)
{
    return complex(std::polar(1.0, -two_pi * std::fmod(double(k), period) / period));
}

PHASOR_VECTORISED void turn_by(const complex* in, pair turn, complex* __restrict out,
                               std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, get(in, k) * turn);
}

PHASOR_VECTORISED void multiply(const complex* in, const complex* turn, complex* out,
                                std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, get(in, k) * get(turn, k));
}

PHASOR_VECTORISED void multiply(const float* in, const complex* turn, float gain,
                                complex* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, gain * in[k] * get(turn, k));
}

PHASOR_VECTORISED void subtract_product(const complex* in, const complex* turn,
                                        complex* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, get(out, k) - get(in, k) * get(turn, k));
}

} // namespace

carrier::carrier(double period) : period_(period), repeat_(repeat_of(std::abs(period)))
{
    if (!(std::abs(period) >= 1))
        throw std::invalid_argument("a carrier's period must be at least one sample");
    volk::vector<complex> table(repeat_ + tile);
    for (std::size_t k = 0; k < table.size(); ++k)
        table[k] = value_at(repeat_ ? k % repeat_ : k, period);
    table_ = std::make_shared<const volk::vector<complex>>(std::move(table));
    computed_.resize(repeat_ ? 1 : tile);
}

const complex* carrier::next(std::size_t count)
{
    if (repeat_) {
        const complex* values = table_->data() + position_;
        position_ = (position_ + count) % repeat_;
        return values;
    }
    // The value at the last multiple of a tile, times the table's first tile.
    for (std::size_t done = 0; done < count;) {
        const std::size_t offset = position_ % tile;
        const std::size_t size = std::min(count - done, tile - offset);
        turn_by(table_->data() + offset, parts(value_at(position_ - offset, period_)),
                computed_.data() + done, size);
        position_ += size;
        done += size;
    }
    return computed_.data();
}

void rotate(const complex* in, const complex* turn, complex* out, std::size_t count)
{
    multiply(in, turn, out, count);
}

void subtract_rotated(const complex* in, const complex* turn, complex* out, std::size_t count)
{
    subtract_product(in, turn, out, count);
}

void mix(const float* in, const complex* turn, float gain, complex* out, std::size_t count)
{
    multiply(in, turn, gain, out, count);
}

} // namespace gr::phasor::kernel
