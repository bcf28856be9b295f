// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>
#include <volk/volk_alloc.hh>

#include <cstdint>
#include <memory>

namespace gr::phasor::kernel
{

/// e^{−j2πk/P} for a period of P samples, which may be fractional or negative.
/// It is looked up by k and never accumulated, so it cannot drift.
class carrier
{
public:
    explicit carrier(double period);

    /// The next `count` values, at most a tile. They are valid until the next call.
    const complex* next(std::size_t count);

private:
    double period_;
    std::size_t repeat_; ///< Samples until it repeats exactly; 0 if that takes too long.
    std::uint64_t position_ = 0;
    std::shared_ptr<const volk::vector<complex>> table_;
    volk::vector<complex> computed_;
};

/// out[k] = in[k]·turn[k]. `out` may be `in`.
void rotate(const complex* in, const complex* turn, complex* out, std::size_t count);

/// out[k] −= in[k]·turn[k].
void subtract_rotated(const complex* in, const complex* turn, complex* out, std::size_t count);

/// out[k] = gain·in[k]·turn[k].
void mix(const float* in, const complex* turn, float gain, complex* out, std::size_t count);

} // namespace gr::phasor::kernel
