// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/phasor/errors.h>
#include <gnuradio/phasor/rate_check.h>

#include <cmath>
#include <cstdio>
#include <set>

namespace gr::phasor
{
namespace
{

constexpr double tolerance = 1e-4; // relative; 5 mHz at 50 Hz, a PMU's limit of frequency error

bool differs(double stated, double setting)
{
    return stated > 0 && std::abs(stated - setting) > tolerance * stated;
}

/// A general block that was never given a relative rate has 1, whatever it does.
bool states_its_rate(const gr::block& block)
{
    return !block.update_rate() && (block.fixed_rate() || block.relative_rate() != 1);
}

/// The items at an input for each item that the block `source` writes, or 0 if that is unknown.
double ratio_to(const std::string& source, const gr::block& block, int port,
                std::set<const gr::block*>& visited)
{
    const gr::block_sptr upstream = block.detail()->input(port)->buffer()->link();
    if (upstream->symbol_name() == source)
        return 1;
    if (!states_its_rate(*upstream) || !visited.insert(upstream.get()).second)
        return 0;
    for (int input = 0; input < upstream->detail()->ninputs(); ++input)
        if (const double ratio = ratio_to(source, *upstream, input, visited))
            return ratio * upstream->relative_rate();
    return 0;
}

} // namespace

const pmt::pmt_t& rate_check::samp_rate_key()
{
    static const pmt::pmt_t key = pmt::intern("samp_rate");
    return key;
}

const pmt::pmt_t& rate_check::nominal_freq_key()
{
    static const pmt::pmt_t key = pmt::intern("nominal_freq");
    return key;
}

void rate_check::follow(gr::block& block, std::uint64_t count)
{
    const gr::block_detail_sptr detail = block.detail();
    if (block_name_.empty())
        block_name_ = block.name();
    inputs_.resize(detail->ninputs());
    for (int port = 0; port < detail->ninputs(); ++port) {
        const std::uint64_t first = detail->nitems_read(port);
        // The flowgraph may have been rewired, and a source tags anew when it restarts.
        if (first == 0)
            inputs_[port] = {};
        detail->get_tags_in_range(tags_, port, first, first + count, block.unique_id());
        for (const gr::tag_t& tag : tags_) {
            if (!pmt::is_real(tag.value))
                continue;
            if (tag.key == nominal_freq_key())
                inputs_[port].nominal_freq = pmt::to_double(tag.value);
            if (tag.key == samp_rate_key()) {
                std::set<const gr::block*> visited;
                inputs_[port].samp_rate =
                    pmt::to_double(tag.value) *
                    ratio_to(pmt::write_string(tag.srcid), block, port, visited);
            }
        }
    }
}

bool rate_check::agrees(double samp_rate, double nominal_freq)
{
    for (const rates& input : inputs_) {
        std::string stated, set;
        const auto compare = [&](double value, double setting, const char* unit) {
            const auto append = [&](std::string& text, double number) {
                char written[48];
                std::snprintf(written, sizeof written, "%.7g %s", number, unit);
                text += (text.empty() ? "" : " and ") + std::string(written);
            };
            if (differs(value, setting)) {
                append(stated, value);
                append(set, setting);
            }
        };
        compare(input.samp_rate, samp_rate, "S/s");
        compare(input.nominal_freq, nominal_freq, "Hz nominal");
        if (stated.empty())
            continue;
        const std::string message = block_name_ + " is set to " + set + ", but its input has " +
                                    stated + ". It gives no values until they agree.";
        if (message != logged_)
            log_error(logged_ = message);
        return false;
    }
    logged_.clear();
    return true;
}

} // namespace gr::phasor
