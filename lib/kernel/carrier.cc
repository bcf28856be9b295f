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

PHASOR_VECTORISED void turn_by(carrier_values in, pair turn, complex* __restrict out,
                               float* __restrict real, float* __restrict imag, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k) {
        const pair value = get(in, k) * turn;
        put(out, k, value);
        real[k] = value.re;
        imag[k] = value.im;
    }
}

PHASOR_VECTORISED void multiply(const complex* in, const complex* turn, complex* out,
                                std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, get(in, k) * get(turn, k));
}

PHASOR_VECTORISED void multiply(const float* in, carrier_values turn, float gain,
                                complex* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        put(out, k, gain * in[k] * get(turn, k));
}

PHASOR_VECTORISED void take_away(const float* in, float* __restrict out, std::size_t count)
{
    for (std::size_t k = 0; k < count; ++k)
        out[k] -= in[k];
}

} // namespace

carrier::carrier(double period) : period_(period), repeat_(repeat_of(std::abs(period)))
{
    if (!(std::abs(period) >= 1))
        throw std::invalid_argument("a carrier's period must be at least one sample");
    table all(repeat_ + tile);
    for (std::size_t k = 0; k < all.values.size(); ++k) {
        all.values[k] = value_at(repeat_ ? k % repeat_ : k, period);
        all.real[k] = all.values[k].real();
        all.imag[k] = all.values[k].imag();
    }
    table_ = std::make_shared<const table>(std::move(all));
    if (!repeat_)
        computed_.emplace(tile);
}

carrier_values carrier::next(std::size_t count)
{
    if (repeat_) {
        const carrier_values values = table_->start().from(position_);
        position_ = (position_ + count) % repeat_;
        return values;
    }
    // The value at the last multiple of a tile, times the table's first tile.
    for (std::size_t done = 0; done < count;) {
        const std::size_t offset = position_ % tile;
        const std::size_t size = std::min(count - done, tile - offset);
        turn_by(table_->start().from(offset), parts(value_at(position_ - offset, period_)),
                &computed_->values[done], &computed_->real[done], &computed_->imag[done], size);
        position_ += size;
        done += size;
    }
    return computed_->start();
}

void rotate(const complex* in, const complex* turn, complex* out, std::size_t count)
{
    multiply(in, turn, out, count);
}

void subtract(const complex* in, complex* out, std::size_t count)
{
    take_away(floats(in), floats(out), 2 * count);
}

void mix(const float* in, carrier_values turn, float gain, complex* out, std::size_t count)
{
    multiply(in, turn, gain, out, count);
}

} // namespace gr::phasor::kernel
