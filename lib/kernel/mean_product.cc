// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/mean_product.h>

namespace gr::phasor::kernel
{

PHASOR_VECTORISED double mean_product(const float* a, const float* b, std::size_t available,
                                      double start, double stop)
{
    if (!(start >= -0.5 && start < stop && stop < available - 0.5))
        return not_a_number;
    const std::size_t first = start + 0.5, last = stop + 0.5;
    double total = double(a[last]) * b[last] * (stop + 0.5 - last) -
                   double(a[first]) * b[first] * (start + 0.5 - first);
    std::size_t n = first;
    // Sums move to double this often, so that they stay exact to a millionth.
    constexpr std::size_t float_run = 32 * lane_count;
    while (n + lane_count <= last) {
        lanes sums{};
        for (const std::size_t end = std::min(last, n + float_run); n + lane_count <= end;
             n += lane_count)
            sums += load(a + n) * load(b + n);
        for (std::size_t lane = 0; lane < lane_count; ++lane)
            total += sums[lane];
    }
    for (; n < last; ++n)
        total += double(a[n]) * b[n];
    return total / (stop - start);
}

} // namespace gr::phasor::kernel
