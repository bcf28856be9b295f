// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/logger.h>
#include <gnuradio/phasor/errors.h>

namespace gr::phasor
{
namespace
{

std::function<void(const std::string&)> error_handler = [](const std::string& message) {
    gr::logger("phasor").error("{:s}", message);
};

} // namespace

void log_error(const std::string& message) { error_handler(message); }

void set_error_handler(std::function<void(const std::string&)> handler)
{
    error_handler = std::move(handler);
}

void log_errors_of(const std::function<void()>& setter)
{
    try {
        setter();
    } catch (const std::exception& error) {
        log_error(std::string("ignored a setting: ") + error.what());
    }
}

void failure::set(const std::string& message)
{
    if (!supervised)
        log_error(message);
    const std::lock_guard lock(mutex_);
    message_ = message;
}

std::string failure::message() const
{
    const std::lock_guard lock(mutex_);
    return message_;
}

} // namespace gr::phasor
