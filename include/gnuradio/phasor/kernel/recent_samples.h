// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace gr::phasor::kernel
{

/// The newest `length` samples of a stream, in one piece of memory. Zeros precede the stream.
template <typename T>
class recent_samples
{
public:
    explicit recent_samples(std::size_t length)
        : d_length(length), d_end(length), d_store(2 * length)
    {
    }

    void push(const T* in, std::size_t count)
    {
        if (count > d_length) {
            in += count - d_length;
            count = d_length;
        }
        if (d_end + count > d_store.size()) {
            const std::size_t kept = d_length - count;
            std::copy_n(d_store.data() + d_end - kept, kept, d_store.data());
            d_end = kept;
        }
        std::copy_n(in, count, d_store.data() + d_end);
        d_end += count;
    }

    /// The sample `age` before the newest. The later ones follow it.
    const T* from(std::size_t age) const { return d_store.data() + d_end - 1 - age; }

private:
    std::size_t d_length;
    std::size_t d_end;
    std::vector<T> d_store;
};

} // namespace gr::phasor::kernel
