// SPDX-License-Identifier: GPL-3.0-or-later
#include "tag_keys.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/phasor/kernel_block.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>
#include <utility>

namespace gr::phasor
{
namespace
{

/// Waking the next block costs more than a kernel's work on a usual buffer. A longer one adds no
/// delay, since each sample still passes on as soon as it is there.
constexpr int buffered_items = 32768; // over all channels
constexpr int usual_items = 8192;     // GNU Radio's own buffer of complex items

/// A slider must show its effect, so a slow filter takes over after so many cycles, settled or not.
constexpr double longest_overlap_cycles = 16;

constexpr std::size_t vector_items = 16;     // the floats in the widest vector
constexpr std::size_t shortest_split = 2048; // items; for fewer, a second call costs what it saves

/// The scheduler cuts the stream anywhere, and a kernel is a tenth faster if its tiles begin at
/// whole vectors. Returns the items before the next one, for a kernel that has had `done`.
std::size_t unaligned_items(double done, std::size_t count)
{
    const std::size_t past = std::fmod(std::abs(done), vector_items);
    return count < shortest_split ? 0 : (vector_items - past) % vector_items;
}

gr::io_signature::sptr signature(const std::vector<kernel::item>& ports, std::size_t optional,
                                 int channels)
{
    if (channels < 1)
        throw std::invalid_argument("a block needs at least one channel");
    std::vector<int> sizes;
    for (const kernel::item port : ports)
        sizes.insert(sizes.end(), channels, int(port));
    return gr::io_signature::makev(sizes.size() - optional * channels, sizes.size(), sizes);
}

/// Written out, since the library's complex product checks for NaN and does not vectorise.
void turn(kernel::complex* phasors, double radians, std::size_t count)
{
    const kernel::complex by(std::polar(1.0, radians));
    for (std::size_t k = 0; k < count; ++k) {
        const float re = phasors[k].real(), im = phasors[k].imag();
        phasors[k] = {re * by.real() - im * by.imag(), re * by.imag() + im * by.real()};
    }
}

bool are_phasors(const std::vector<kernel::item>& ports, std::size_t count)
{
    return count <= ports.size() &&
           std::count(ports.begin(), ports.begin() + count, kernel::item::real) == 0;
}

bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           pmt::is_uint64(pmt::tuple_ref(value, 0)) && pmt::is_real(pmt::tuple_ref(value, 1));
}

double seconds_between(const pmt::pmt_t& earlier, const pmt::pmt_t& later)
{
    const auto whole = [](auto& time) { return double(pmt::to_uint64(pmt::tuple_ref(time, 0))); };
    const auto part = [](auto& time) { return pmt::to_double(pmt::tuple_ref(time, 1)); };
    return (whole(later) - whole(earlier)) + (part(later) - part(earlier));
}

bool same(const gr::tag_t& a, const gr::tag_t& b)
{
    return a.offset == b.offset && pmt::eqv(a.key, b.key) && pmt::equal(a.value, b.value);
}

} // namespace

kernel_block::kernel_block(const std::string& name, const kernel::any_kernel& kernel, int channels)
    : gr::sync_block(name, signature(kernel.inputs, 0, channels),
                     signature(kernel.outputs, kernel.optional_outputs, channels)),
      channels_(channels),
      needed_outputs_(kernel.outputs.size() - kernel.optional_outputs),
      input_items_(kernel.inputs),
      output_items_(kernel.outputs),
      current_{std::vector(channels_, kernel), kernel.outputs.size()},
      in_(kernel.inputs.size())
{
    set_tag_propagation_policy(TPP_DONT);
    for (int port = 0; port < output_signature()->max_streams(); ++port)
        set_min_output_buffer(port, std::max(buffered_items / channels, usual_items));
}

void kernel_block::set_frames(const frames& reference, std::size_t settling)
{
    if (!are_phasors(output_items_, reference.harmonics.size()))
        throw std::invalid_argument("only a phasor has a frame");
    current_.reference = reference;
    settling_s_ = reference.samp_rate > 0 ? settling / reference.samp_rate : 0;
}

double kernel_block::settling_s_before(const gr::block& block)
{
    std::map<const gr::block*, double> known;
    const std::function<double(const gr::block&)> before = [&](const gr::block& here) {
        if (const auto found = known.find(&here); found != known.end())
            return found->second;
        double longest = 0;
        for (int port = 0; port < here.detail()->ninputs(); ++port) {
            const gr::block_sptr upstream = here.detail()->input(port)->buffer()->link();
            const auto* ours = dynamic_cast<const kernel_block*>(upstream.get());
            longest = std::max(longest, before(*upstream) + (ours ? ours->settling_s_.load() : 0));
        }
        return known[&here] = longest;
    };
    return before(block);
}

void kernel_block::retune(const kernel::any_kernel& kernel, std::size_t settling,
                          const frames& reference, std::size_t ports)
{
    ports = std::min({ports, kernel.outputs.size(), output_items_.size()});
    const auto served = kernel.outputs.begin();
    if (kernel.inputs != input_items_ ||
        !std::equal(served, served + ports, output_items_.begin()) ||
        kernel.outputs.size() - kernel.optional_outputs > std::min(ports, needed_outputs_) ||
        !are_phasors(kernel.outputs, reference.harmonics.size()))
        throw std::invalid_argument("the kernel does not fit the ports of " + name());
    settling_s_ = reference.samp_rate > 0 ? settling / reference.samp_rate : 0;
    settling = std::min<double>(settling, longest_overlap_cycles * reference.samples_per_cycle);
    bank next{std::vector(channels_, kernel), ports, settling, reference};
    const std::lock_guard lock(change_mutex_);
    change_ = std::move(next);
}

void kernel_block::take_up_change()
{
    const std::lock_guard lock(change_mutex_);
    if (!change_)
        return;
    settling_ = std::exchange(change_, std::nullopt);
    if (position_ == 0)
        settling_->unsettled = 0;
    settling_->origin = position_;
}

void kernel_block::bridge_restart()
{
    get_tags_in_window(found_, 0, 0, 1, time_key);
    if (!stamp_ || current_.reference.samp_rate == 0 || found_.empty() ||
        !is_time(found_.back().value))
        return;
    const double elapsed =
        seconds_between(stamp_, found_.back().value) * current_.reference.samp_rate;
    const double lost = std::round(stamp_position_ + elapsed - position_);
    if (lost == 0 || !std::isfinite(lost))
        return;
    position_ += lost;
    skip(current_, lost);
    if (settling_)
        skip(*settling_, lost);
}

/// One missing sample stands for all that are lost.
void kernel_block::skip(bank& which, double lost)
{
    const kernel::complex missing(NAN, NAN);
    std::fill(in_.begin(), in_.end(), &missing);
    std::vector<kernel::complex> unwanted(which.kernels[0].outputs.size());
    out_.clear();
    for (kernel::complex& item : unwanted)
        out_.push_back(&item);
    for (kernel::any_kernel& each : which.kernels)
        each.process(in_.data(), out_.data(), 1);
    which.origin += lost - 1;
}

int kernel_block::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    try {
        process(count, inputs, outputs);
    } catch (const std::exception& error) {
        failure.set(error.what());
        return WORK_DONE;
    }
    return count;
}

void kernel_block::process(int count, gr_vector_const_void_star& inputs,
                           gr_vector_void_star& outputs)
{
    if (current_.reference.samp_rate != 0)
        rates_.follow(*this, count);
    if (position_ != 0 && nitems_read(0) == 0)
        bridge_restart();
    take_up_change();
    std::size_t at = 0;
    if (settling_) {
        // The old kernel writes over what the new one gives until that has settled.
        at = std::min<std::size_t>(count, settling_->unsettled);
        run(*settling_, 0, at, inputs, outputs);
        run(current_, 0, at, inputs, outputs);
        blank_on_mismatch(0, at, outputs);
        if ((settling_->unsettled -= at) == 0)
            current_ = *std::exchange(settling_, std::nullopt);
    }
    const std::size_t lead_in = unaligned_items(position_ + at - current_.origin, count - at);
    run(current_, at, lead_in, inputs, outputs);
    run(current_, at + lead_in, count - at - lead_in, inputs, outputs);
    blank_on_mismatch(at, count - at, outputs);
    for (std::size_t channel = 0; channel < channels_; ++channel)
        pass_tags(channel, count, outputs.size());
    position_ += count;
}

void kernel_block::blank_on_mismatch(std::size_t at, std::size_t count,
                                     gr_vector_void_star& outputs)
{
    const frames& set = current_.reference;
    if (count == 0 || rates_.agrees(set.samp_rate, set.samp_rate / set.samples_per_cycle))
        return;
    for (std::size_t port = 0; port < outputs.size(); ++port) {
        const std::size_t floats = int(output_items_[port / channels_]) / sizeof(float);
        std::fill_n(static_cast<float*>(outputs[port]) + at * floats, count * floats, NAN);
    }
}

void kernel_block::run(bank& which, std::size_t at, std::size_t count,
                       gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    for (std::size_t channel = 0; count > 0 && channel < channels_; ++channel) {
        for (std::size_t i = 0; i < in_.size(); ++i)
            in_[i] = static_cast<const char*>(inputs[i * channels_ + channel]) +
                     at * int(input_items_[i]);
        out_.assign(which.kernels[channel].outputs.size(), nullptr);
        for (std::size_t i = 0, port = channel; port < outputs.size(); ++i, port += channels_) {
            const std::size_t floats = int(output_items_[i]) / sizeof(float);
            float* const first = static_cast<float*>(outputs[port]) + at * floats;
            if (i < which.ports)
                out_[i] = first;
            else
                std::fill_n(first, count * floats, NAN);
        }
        which.kernels[channel].process(in_.data(), out_.data(), count);
        const frames& reference = which.reference;
        const double late = std::fmod(which.origin, reference.samples_per_cycle);
        for (std::size_t i = 0; late != 0 && i < reference.harmonics.size(); ++i)
            if (out_[i])
                turn(static_cast<kernel::complex*>(out_[i]),
                     -2 * M_PI * reference.harmonics[i] * late / reference.samples_per_cycle,
                     count);
    }
}

void kernel_block::pass_tags(std::size_t channel, int count, std::size_t outputs)
{
    tags_.clear();
    for (std::size_t i = 0; i < in_.size(); ++i) {
        get_tags_in_window(found_, i * channels_ + channel, 0, count);
        // Three phases from one source carry the same tags, which must not triple at each block.
        const std::size_t known = tags_.size();
        for (const gr::tag_t& tag : found_)
            if (std::none_of(tags_.begin(), tags_.begin() + known,
                             [&](const gr::tag_t& other) { return same(tag, other); }))
                tags_.push_back(tag);
    }
    for (const gr::tag_t& tag : tags_) {
        for (std::size_t port = channel; port < outputs; port += channels_)
            add_item_tag(port, tag);
        if (channel == 0 && tag.key == time_key && is_time(tag.value)) {
            stamp_ = tag.value;
            stamp_position_ = position_ + double(tag.offset - nitems_read(0));
        }
    }
}

} // namespace gr::phasor
