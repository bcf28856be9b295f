// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::phasor::kernel
{

/// The mean of a·b from position `start` to `stop`, which may lie between samples: the square of
/// an RMS value, or an active power. Sample n stands for n − ½ to n + ½. The result is NaN if the
/// range leaves the `available` samples.
double mean_product(const float* a, const float* b, std::size_t available, double start,
                    double stop);

} // namespace gr::phasor::kernel
