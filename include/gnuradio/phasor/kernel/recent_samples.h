// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/delay_line.h>

namespace gr::phasor::kernel
{

/// A delay line that is read between pushes: the newest `length` samples, in one piece of memory.
template <class T>
class recent_samples
{
public:
    explicit recent_samples(std::size_t length) : line_(length), end_(line_.extend(0)) {}
    recent_samples(recent_samples&&) = default;

    void push(const T* in, std::size_t count)
    {
        for_each_tile(count,
                      [&](auto at, auto size) { end_ = line_.append(in + at, size) + size; });
    }

    /// The sample `age` before the newest. The later ones follow it.
    const T* from(std::size_t age) const { return end_ - 1 - age; }

private:
    delay_line<T> line_;
    const T* end_;
};

} // namespace gr::phasor::kernel
