// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>
#include <volk/volk_alloc.hh>

#include <cstdint>
#include <memory>
#include <optional>

namespace gr::phasor::kernel
{

/// A carrier's values, in two layouts. A loop that holds real and imaginary parts in separate
/// vectors reads `real` and `imag`, which spares it the shuffles.
struct carrier_values {
    const complex* values;
    const float *real, *imag;

    operator const complex*() const { return values; }
    carrier_values from(std::size_t k) const { return {values + k, real + k, imag + k}; }
};

/// e^{−j2πk/P} for a period of P samples, which may be fractional or negative.
/// It is looked up by k and never accumulated, so it cannot drift.
class carrier
{
public:
    explicit carrier(double period);

    /// The next `count` values, at most a tile. They are valid until the next call.
    carrier_values next(std::size_t count);

private:
    struct table {
        explicit table(std::size_t size) : values(size), real(size), imag(size) {}
        carrier_values start() const { return {values.data(), real.data(), imag.data()}; }

        volk::vector<complex> values;
        volk::vector<float> real, imag;
    };

    double period_;
    std::size_t repeat_; ///< Samples until it repeats exactly; 0 if that takes too long.
    std::uint64_t position_ = 0;
    std::shared_ptr<const table> table_;
    std::optional<table> computed_; ///< The last values, if it does not repeat.
};

/// out[k] = in[k]·turn[k]. `out` may be `in`.
void rotate(const complex* in, const complex* turn, complex* out, std::size_t count);

/// out[k] −= in[k].
void subtract(const complex* in, complex* out, std::size_t count);

/// out[k] = gain·in[k]·turn[k].
void mix(const float* in, carrier_values turn, float gain, complex* out, std::size_t count);

} // namespace gr::phasor::kernel
