// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/phasor/kernel_block.h>

#include <stdexcept>

namespace gr::phasor
{
namespace
{

/// Waking the next block costs more than a kernel's work on a usual buffer. A longer one adds no
/// delay, since each sample still passes on as soon as it is there.
constexpr int buffered_items = 32768, usual_items = 8192;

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

bool same(const gr::tag_t& a, const gr::tag_t& b)
{
    return a.offset == b.offset && pmt::eqv(a.key, b.key) && pmt::equal(a.value, b.value);
}

} // namespace

kernel_block::kernel_block(const std::string& name, const kernel::any_kernel& kernel, int channels)
    : gr::sync_block(name, signature(kernel.inputs, 0, channels),
                     signature(kernel.outputs, kernel.optional_outputs, channels)),
      kernels_(channels, kernel),
      in_(kernel.inputs.size()),
      out_(kernel.outputs.size())
{
    set_tag_propagation_policy(TPP_DONT);
    for (int port = 0; port < output_signature()->max_streams(); ++port)
        set_min_output_buffer(port, std::max(buffered_items / channels, usual_items));
}

int kernel_block::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const std::size_t channels = kernels_.size();
    for (std::size_t channel = 0; channel < channels; ++channel) {
        for (std::size_t i = 0; i < in_.size(); ++i)
            in_[i] = inputs[i * channels + channel];
        for (std::size_t i = 0, port = channel; i < out_.size(); ++i, port += channels)
            out_[i] = port < outputs.size() ? outputs[port] : nullptr;
        kernels_[channel].process(in_.data(), out_.data(), count);
        pass_tags(channel, count, outputs.size());
    }
    return count;
}

void kernel_block::pass_tags(std::size_t channel, int count, std::size_t outputs)
{
    tags_.clear();
    for (std::size_t i = 0; i < in_.size(); ++i) {
        get_tags_in_window(found_, i * kernels_.size() + channel, 0, count);
        // Three phases from one source carry the same tags, which must not triple at each block.
        const std::size_t known = tags_.size();
        for (const gr::tag_t& tag : found_)
            if (std::none_of(tags_.begin(), tags_.begin() + known,
                             [&](const gr::tag_t& other) { return same(tag, other); }))
                tags_.push_back(tag);
    }
    for (const gr::tag_t& tag : tags_)
        for (std::size_t port = channel; port < outputs; port += kernels_.size())
            add_item_tag(port, tag);
}

} // namespace gr::phasor
