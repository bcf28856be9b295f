// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>
#include <volk/volk_alloc.hh>

namespace gr::phasor::kernel
{

/// Keeps a signal's past directly before its newest tile, so that a filter can index x[k − d].
/// The past starts as zeros.
template <class T>
class delay_line
{
public:
    explicit delay_line(std::size_t longest_delay)
        : history_((longest_delay + 15) / 16 * 16), end_(history_), items_(4 * history_ + tile)
    {
    }

    /// Room for the next `count` items, at most a tile, which the caller fills.
    T* extend(std::size_t count)
    {
        if (end_ + count > items_.size()) {
            std::copy_n(items_.data() + end_ - history_, history_, items_.data());
            end_ = history_;
        }
        end_ += count;
        return items_.data() + end_ - count;
    }

    const T* append(const T* in, std::size_t count)
    {
        T* room = extend(count);
        std::copy_n(in, count, room);
        return room;
    }

private:
    std::size_t history_;
    std::size_t end_;
    volk::vector<T> items_;
};

} // namespace gr::phasor::kernel
