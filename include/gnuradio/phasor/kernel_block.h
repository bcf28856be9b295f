// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/any_kernel.h>
#include <gnuradio/sync_block.h>

namespace gr::phasor
{

/// Runs a kernel in a flowgraph, on any number of channels in one thread.
///
/// The kernel's port p of channel c is the block's port p·channels + c. A tag on one of a
/// channel's inputs appears once on each of that channel's outputs.
class kernel_block : public gr::sync_block
{
public:
    kernel_block(const std::string& name, const kernel::any_kernel& kernel, int channels = 1);

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    void pass_tags(std::size_t channel, int count, std::size_t outputs);

    std::vector<kernel::any_kernel> kernels_;
    std::vector<const void*> in_;
    std::vector<void*> out_;
    std::vector<gr::tag_t> tags_, found_;
};

} // namespace gr::phasor
