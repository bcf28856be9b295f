// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/design.h>
#include <gnuradio/phasor/designed_block.h>

#include <stdexcept>

namespace gr::phasor
{
namespace
{

template <class T>
std::vector<double> doubles(const std::vector<T>& values)
{
    return {values.begin(), values.end()};
}

std::vector<double> numbers_in(const pmt::pmt_t& value)
{
    if (pmt::is_bool(value))
        return {double(pmt::to_bool(value))};
    if (pmt::is_s32vector(value))
        return doubles(pmt::s32vector_elements(value));
    if (pmt::is_f32vector(value))
        return doubles(pmt::f32vector_elements(value));
    if (pmt::is_f64vector(value))
        return pmt::f64vector_elements(value);
    if (!pmt::is_null(value) && !pmt::is_vector(value) && !pmt::is_tuple(value))
        return {pmt::to_double(value)};
    std::vector<double> numbers;
    for (std::size_t i = 0; i < pmt::length(value); ++i)
        numbers.push_back(pmt::to_double(pmt::tuple_ref(pmt::to_tuple(value), i)));
    return numbers;
}

/// Reads a dictionary, or one pair of a name and a value, as the Qt widgets send.
designed_block::settings settings_in(pmt::pmt_t message)
{
    if (pmt::is_pair(message) && pmt::is_symbol(pmt::car(message)))
        message = pmt::list1(message);
    designed_block::settings found;
    for (; !pmt::is_null(message); message = pmt::cdr(message))
        found[pmt::symbol_to_string(pmt::caar(message))] = numbers_in(pmt::cdar(message));
    return found;
}

kernel_block::frames frames_of(const designed_block::settings& checked, const design::plan& plan)
{
    if (!checked.count("samp_rate"))
        return {};
    const sampling rates("", checked.at("samp_rate")[0], checked.at("nominal_freq")[0]);
    return {rates.samp_rate, rates.cycle, plan.harmonics};
}

} // namespace

designed_block::designed_block(const std::string& name, const settings& given, designer design)
    : designed_block(name, given, design, design(given))
{
}

designed_block::designed_block(const std::string& name, const settings& given, designer design,
                               const design::plan& first)
    : kernel_block(name, first.kernel), settings_(given), design_(design), settling_(first.settling)
{
    set_frames(frames_of(given, first), first.settling);
    if (given.empty())
        return;
    message_port_register_in(pmt::mp("cmd"));
    set_msg_handler(pmt::mp("cmd"), [this](const pmt::pmt_t& message) {
        try {
            configure(settings_in(message));
        } catch (const std::exception& error) {
            d_logger->error("ignored a command: {:s}", error.what());
        }
    });
}

void designed_block::configure(const settings& changes)
{
    const std::lock_guard lock(settings_mutex_);
    settings next = settings_;
    for (const auto& [key, value] : changes) {
        if (!next.count(key) || (key == "samp_rate" && value != next[key]))
            throw std::invalid_argument(name() + " has no setting '" + key + "' that can change");
        next[key] = value;
    }
    if (next == settings_)
        return;
    const design::plan plan = design_(next);
    if (plan.kernel.outputs.size() != std::size_t(output_signature()->max_streams()))
        throw std::invalid_argument(name() + " has an output for each harmonic, so their number "
                                             "cannot change");
    retune(plan.kernel, plan.settling, frames_of(next, plan), plan.kernel.outputs.size());
    settings_ = next;
    settling_ = plan.settling;
}

std::size_t designed_block::settling_samples() const
{
    const std::lock_guard lock(settings_mutex_);
    return settling_;
}

std::vector<double> designed_block::setting(const std::string& key) const
{
    const std::lock_guard lock(settings_mutex_);
    return settings_.at(key);
}

} // namespace gr::phasor
