// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::phasor
{

/// Compares a block's settings with the tags `samp_rate` and `nominal_freq` on its inputs.
///
/// A stock resampler passes a tag on with its value unchanged. So the tagged rate is multiplied by
/// the relative rate of each block between the tag's source and this block. If one of them does
/// not state a constant relative rate, only the nominal frequency is compared.
class rate_check
{
public:
    static const pmt::pmt_t& samp_rate_key();
    static const pmt::pmt_t& nominal_freq_key();

    /// Call this in `work`. It reads the tags of the next `count` items on every input.
    void follow(gr::block& block, std::uint64_t count);
    /// Whether these settings, in S/s and Hz, suit every input. A new mismatch is logged once.
    bool agrees(double samp_rate, double nominal_freq);

private:
    /// A value of 0 is unknown.
    struct rates {
        double samp_rate = 0, nominal_freq = 0;
    };

    std::vector<rates> inputs_;
    std::vector<gr::tag_t> tags_;
    std::string block_name_, logged_;
};

} // namespace gr::phasor
