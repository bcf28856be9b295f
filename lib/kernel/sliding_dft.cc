// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd.h"

#include <gnuradio/phasor/kernel/sliding_dft.h>

namespace gr::phasor::kernel
{

sliding_dft::sliding_dft(double period, std::size_t length)
    : length_(length), carrier_(period), products_(length + 1), sum_(length)
{
}

void sliding_dft::process(const float* in, complex* out, std::size_t count)
{
    for_each_tile(count, [&](auto at, auto size) { process_tile(in + at, out + at, size); });
}

sliding_dft::intermediates sliding_dft::process_tile(const float* in, complex* out,
                                                     std::size_t count)
{
    const carrier_values turn = carrier_.next(count);
    complex* products = products_.extend(count);
    mix(in, turn, root_two / length_, products, count);
    sum_.process(products, out, count);
    return {turn, products};
}

} // namespace gr::phasor::kernel
