// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstddef>

/// The per-sample maths, free of the scheduler.
///
/// Every estimator is a value with one verb, `process`, which takes any number of samples and
/// continues where the last call ended. Its output does not depend on how the input is cut.
/// A copy carries on by itself, so a copy of an unused kernel is a reset one. Input and output
/// must not overlap.
///
/// N is the number of samples per cycle, and δ = 2π/N. A phasor is RMS, refers to a cosine, and
/// stands still at nominal frequency.
namespace gr::phasor::kernel
{

using complex = std::complex<float>;

/// Kernels make several plain passes over this many samples, which stay in the first cache.
inline constexpr std::size_t tile = 256;

/// A sample beyond this is no measurement, and a recursive filter takes it as missing.
inline constexpr float largest_sample = 1e15f;

template <class T>
struct alignas(64) scratch : std::array<T, tile> {};

/// Calls `step(offset, size)` for each tile of `count` samples.
template <class Step>
void for_each_tile(std::size_t count, Step step)
{
    for (std::size_t at = 0; at < count; at += tile)
        step(at, std::min(tile, count - at));
}

} // namespace gr::phasor::kernel
