// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/capture.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace gr::phasor
{
namespace
{

using rows = std::vector<std::vector<float>>;

/// The result is empty if the source ends first.
rows record(gr::sync_block& source, int ports, int batch)
{
    const int period = source.output_multiple();
    const int length = (batch + period - 1) / period * period;
    rows samples(ports, std::vector<float>(length + period));
    gr_vector_const_void_star no_inputs;
    gr_vector_void_star outputs(ports);
    int count = 0;
    while (count < batch) {
        for (int port = 0; port < ports; ++port)
            outputs[port] = samples[port].data() + count;
        const int room = (length - count + period - 1) / period * period;
        const int made = source.work(room, no_inputs, outputs);
        if (made < 0)
            return {};
        count += made;
    }
    for (auto& row : samples)
        row.resize(count);
    return samples;
}

} // namespace

struct capture::shared {
    std::mutex mutex;
    std::condition_variable changed;
    std::deque<rows> batches;
    std::size_t waiting = 0, wanted = 1; // samples of each port
    bool alive = true;
    bool stopping = false;

    /// Returns false if no more is wanted.
    bool put(rows samples, std::size_t backlog)
    {
        std::unique_lock lock(mutex);
        changed.wait(lock, [&] { return stopping || batches.size() < backlog; });
        if (stopping || samples.empty())
            return false;
        waiting += samples[0].size();
        batches.push_back(std::move(samples));
        const bool enough = waiting >= wanted;
        lock.unlock();
        if (enough)
            changed.notify_all();
        return true;
    }

    void set(bool& flag, bool value)
    {
        const std::lock_guard lock(mutex);
        flag = value;
        changed.notify_all();
    }
};

capture::capture(std::shared_ptr<gr::sync_block> source, int ports, int batch, std::size_t backlog)
    : shared_(std::make_shared<shared>())
{
    if (!source || ports < 1 || batch < 1 || backlog < 1 ||
        source->output_signature()->sizeof_stream_item(0) != sizeof(float))
        throw std::invalid_argument("a capture needs a source of floats, and room for them");
    if (!source->check_topology(0, ports) || !source->start())
        throw std::runtime_error("the source does not start");
    std::thread([=, state = shared_, source = std::move(source)]() mutable {
        try {
            while (state->put(record(*source, ports, batch), backlog)) {
            }
            source->stop();
        } catch (const std::exception&) { // To the reader, a source that fails has ended.
        }
        source.reset();
        state->set(state->alive, false);
    }).detach();
}

capture::~capture() { shared_->set(shared_->stopping, true); }

rows capture::read(seconds timeout, std::size_t least)
{
    std::unique_lock lock(shared_->mutex);
    shared_->wanted = least;
    shared_->changed.wait_for(lock, timeout, [&] { return shared_->waiting >= least; });
    rows samples;
    for (auto& batches = shared_->batches; !batches.empty();) {
        const rows& batch = batches.front();
        samples.resize(batch.size());
        for (std::size_t port = 0; port < batch.size(); ++port)
            samples[port].insert(samples[port].end(), batch[port].begin(), batch[port].end());
        shared_->waiting -= batch[0].size();
        batches.pop_front();
        if (samples[0].size() >= least)
            break;
    }
    shared_->changed.notify_all();
    return samples;
}

bool capture::is_alive() const
{
    const std::lock_guard lock(shared_->mutex);
    return shared_->alive;
}

void capture::stop(seconds timeout)
{
    shared_->set(shared_->stopping, true);
    std::unique_lock lock(shared_->mutex);
    shared_->changed.wait_for(lock, timeout, [&] { return !shared_->alive; });
}

} // namespace gr::phasor
