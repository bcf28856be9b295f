// SPDX-License-Identifier: GPL-3.0-or-later
// What a Python block does in every call. For one frame, NumPy's overhead would outweigh it all.
#include "bindings.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <cmath>
#include <map>
#include <optional>
#include <set>

namespace
{

using complex = std::complex<float>;

py::list port_arrays(const py::sequence& buffers, const py::sequence& types, py::ssize_t count)
{
    py::list arrays;
    for (std::size_t port = 0; port < buffers.size(); ++port) {
        const auto buffer = buffers[port].cast<py::capsule>();
        arrays.append(
            py::array(types[port].cast<py::dtype>(), count, buffer.get_pointer(), buffer));
    }
    return arrays;
}

bool is_known(float value) { return std::isfinite(value); }
bool is_known(complex value) { return is_known(value.real()) && is_known(value.imag()); }

/// Which of a call's items are frames, and what is known of them so far.
struct picking {
    const std::int64_t* numbers;
    py::ssize_t count;
    std::int64_t first, settling;
    bool* valid;

    template <typename T>
    void copy(const dense<T>& port, T* out, py::ssize_t stride) const
    {
        const T* items = port.data();
        const std::uint64_t available = port.size();
        for (py::ssize_t frame = 0; frame < count; ++frame) {
            const std::uint64_t item = numbers[frame] - first;
            if (item >= available)
                throw py::value_error("a frame lies outside the ports");
            const bool known = numbers[frame] >= settling && is_known(items[item]);
            out[frame * stride] = known ? items[item] : T(NAN);
            valid[frame] &= known;
        }
    }
};

py::tuple pick_frames(const py::list& ports, py::ssize_t channels,
                      const dense<std::int64_t>& numbers, std::int64_t first, std::int64_t settling)
{
    const py::ssize_t count = numbers.size();
    dense<bool> valid(count);
    std::fill_n(valid.mutable_data(), count, true);
    const picking picked{numbers.data(), count, first, settling, valid.mutable_data()};

    dense<complex> phasors({count, channels});
    for (py::ssize_t port = 0; port < channels; ++port)
        picked.copy(ports[port].cast<dense<complex>>(), phasors.mutable_data() + port, channels);
    py::list floats;
    for (std::size_t port = channels; port < ports.size(); ++port) {
        dense<float> values(count);
        picked.copy(ports[port].cast<dense<float>>(), values.mutable_data(), 1);
        floats.append(values);
    }
    return py::make_tuple(phasors, floats, valid);
}

py::list ended_inputs(gr::block& block)
{
    py::list ended;
    const gr::block_detail_sptr detail = block.detail();
    for (int port = 0; port < detail->ninputs(); ++port) {
        const gr::buffer_reader_sptr input = detail->input(port);
        const gr::thread::scoped_lock lock(*input->mutex());
        ended.append(input->done() && input->items_available() == 0);
    }
    return ended;
}

bool sends_to(gr::block& sender, const pmt::pmt_t& target)
{
    const pmt::pmt_t ports = sender.message_ports_out();
    for (std::size_t port = 0; port < pmt::length(ports); ++port)
        if (pmt::list_has(sender.message_subscribers(pmt::vector_ref(ports, port)), target))
            return true;
    return false;
}

bool has_work(gr::buffer_reader& input, const gr::block& block)
{
    const gr::thread::scoped_lock lock(*input.mutex());
    const double needed = block.history() - 1 + block.output_multiple() / block.relative_rate();
    return input.items_available() >= needed;
}

std::optional<bool> loop_is_busy(gr::block& source, const std::string& port)
{
    const pmt::pmt_t target = pmt::cons(source.alias_pmt(), pmt::mp(port));
    std::map<gr::block*, bool> known;
    bool busy = false;
    const std::function<bool(gr::block&)> is_in_loop = [&](gr::block& block) {
        if (const auto found = known.find(&block); found != known.end())
            return found->second;
        bool in_loop = sends_to(block, target);
        const gr::block_detail_sptr detail = block.detail();
        for (int output = 0; detail && output < detail->noutputs(); ++output)
            for (std::size_t i = 0; i < detail->output(output)->nreaders(); ++i) {
                gr::buffer_reader& input = *detail->output(output)->reader(i);
                if (const gr::block_sptr next = input.link(); is_in_loop(*next)) {
                    in_loop = true;
                    busy |= has_work(input, *next);
                }
            }
        return known[&block] = in_loop;
    };
    return is_in_loop(source) ? std::optional(busy) : std::nullopt;
}

/// A trip that goes back to the source does not count.
bool sends_messages(gr::block& sender, gr::block& source)
{
    const pmt::pmt_t ports = sender.message_ports_out();
    for (std::size_t port = 0; port < pmt::length(ports); ++port) {
        pmt::pmt_t targets = sender.message_subscribers(pmt::vector_ref(ports, port));
        for (; pmt::is_pair(targets); targets = pmt::cdr(targets))
            if (!pmt::eq(pmt::caar(targets), source.alias_pmt()))
                return true;
    }
    return false;
}

/// Whether every path from the block leads to one that has finished, or to a Null Sink.
bool leads_nowhere(gr::block& block, gr::block& source, bool& found_finished)
{
    const gr::block_detail_sptr detail = block.detail();
    if (!detail)
        return false;
    found_finished |= detail->done();
    if (detail->done() || block.name() == "null_sink")
        return true;
    for (int output = 0; output < detail->noutputs(); ++output)
        for (std::size_t i = 0; i < detail->output(output)->nreaders(); ++i)
            if (!leads_nowhere(*detail->output(output)->reader(i)->link(), source, found_finished))
                return false;
    return detail->noutputs() > 0 && !sends_messages(block, source);
}

bool is_unread(gr::block& block)
{
    bool found_finished = false;
    return leads_nowhere(block, block, found_finished) && found_finished;
}

bool follows_keep_1_in_n(const gr::block& block)
{
    std::set<const gr::block*> visited;
    const std::function<bool(const gr::block&)> follows = [&](const gr::block& here) {
        // A front end finds the time anew.
        if (here.name() == "front_end" || !visited.insert(&here).second)
            return false;
        if (here.name() == "keep_one_in_n")
            return true;
        for (int port = 0; port < here.detail()->ninputs(); ++port)
            if (follows(*here.detail()->input(port)->buffer()->link()))
                return true;
        return false;
    };
    return follows(block);
}

} // namespace

void bind_streams(py::module_& module)
{
    module.def("port_arrays", &port_arrays, "Views of the first `count` items of each buffer.");
    module.def("ended_inputs", &ended_inputs, "For each input, whether no more items can come.");
    module.def("loop_is_busy", &loop_is_busy,
               "Whether items wait between `source` and a block that sends messages back to its "
               "`port`. None if no block downstream does.");
    module.def("is_unread", &is_unread,
               "Whether every path from the block leads to one that has finished, such as a Head. "
               "Some of the paths may lead to a Null Sink instead.");
    module.def("follows_keep_1_in_n", &follows_keep_1_in_n,
               "Whether a Keep 1 in N is upstream. It moves time tags by up to N - 1 items.");
    module.def("pick_frames", &pick_frames,
               "The items `numbers` of ports that start at item `first`: phasors[frame, channel], "
               "an array for each float port, and which frames are valid. An item that is not "
               "finite, or comes before item `settling`, turns into NaN.");
    module.def(
        "keep_thread_state", [] { PyGILState_Ensure(); },
        "Lets a scheduler's thread keep its Python state from one call to the next.");
}
