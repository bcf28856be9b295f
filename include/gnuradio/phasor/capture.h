// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>

#include <chrono>
#include <memory>
#include <vector>

namespace gr::phasor
{

/// Reads a source of floats that makes no tags, such as a sound card's, on one thread of its own.
///
/// A flowgraph would wake a second thread for each port in each period of the device, which costs
/// more than a PMU's arithmetic. Here the reader wakes once for each read.
class capture
{
public:
    using seconds = std::chrono::duration<double>;

    /// Starts the source. A batch has at least `batch` samples of each port. Once `backlog`
    /// batches wait, the source has to wait too.
    capture(std::shared_ptr<gr::sync_block> source, int ports, int batch, std::size_t backlog);
    capture(const capture&) = delete;
    capture& operator=(const capture&) = delete;
    ~capture();

    /// The next batches that make up `least` samples, or those that come in time, as a row for
    /// each port. Empty if none comes.
    std::vector<std::vector<float>> read(seconds timeout, std::size_t least = 1);
    /// False once the source has ended or failed.
    bool is_alive() const;
    /// Lets go of the source. One that hangs in its driver beyond `timeout` is left behind.
    void stop(seconds timeout);

private:
    struct shared;
    std::shared_ptr<shared> shared_;
};

} // namespace gr::phasor
