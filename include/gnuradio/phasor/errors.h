// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <string>

namespace gr::phasor
{

/// Logs an error of a running block, by default to GNU Radio's log.
void log_error(const std::string& message);
/// Sends those errors elsewhere. Call it before any block runs.
void set_error_handler(std::function<void(const std::string&)> handler);

/// Calls a setter, and logs what it throws. GRC's callbacks use this, since an exception in a
/// widget's slot would end the program.
void log_errors_of(const std::function<void()>& setter);

/// Why a block ended its stream. An exception that left `work` would hang the flowgraph instead.
class failure
{
public:
    /// Keeps the message, and logs it unless the block is supervised.
    void set(const std::string& message);
    /// It is empty while the block is sound. Any thread may ask.
    std::string message() const;

    /// Whether the code that runs the flowgraph reports the message itself.
    std::atomic<bool> supervised = false;

private:
    mutable std::mutex mutex_;
    std::string message_;
};

} // namespace gr::phasor
