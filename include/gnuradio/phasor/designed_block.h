// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel_block.h>

#include <map>

namespace gr::phasor
{

namespace design
{
struct plan;
}

/// A block whose settings can change while it runs: by a setter, from any thread, or by a
/// dictionary on the message port "cmd". A bad value throws std::invalid_argument from a setter,
/// and is logged from a message. Either way the block goes on as it was.
class designed_block : public kernel_block
{
public:
    /// A number is a list of one, and no value is an empty list.
    using settings = std::map<std::string, std::vector<double>>;

    /// Changes several settings at once. The sample rate is fixed.
    void configure(const settings& changes);
    /// So many outputs have not settled at the start, nor after a missing sample.
    std::size_t settling_samples() const;

protected:
    using designer = design::plan (*)(const settings&);

    designed_block(const std::string& name, const settings& given, designer design);
    std::vector<double> setting(const std::string& key) const;

private:
    designed_block(const std::string& name, const settings& given, designer design,
                   const design::plan& first);

    mutable std::mutex settings_mutex_;
    settings settings_;
    designer design_;
    std::size_t settling_;
};

/// A designed block that has a sample rate in S/s and a nominal frequency in Hz.
class sampled_block : public designed_block
{
public:
    double samp_rate() const { return setting("samp_rate")[0]; }
    double nominal_freq() const { return setting("nominal_freq")[0]; }
    void set_nominal_freq(double value) { configure({{"nominal_freq", {value}}}); }

protected:
    using designed_block::designed_block;
};

} // namespace gr::phasor
