// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/errors.h>
#include <gnuradio/phasor/kernel/any_kernel.h>
#include <gnuradio/phasor/rate_check.h>
#include <gnuradio/sync_block.h>

#include <mutex>
#include <optional>

namespace gr::phasor
{

/// Runs a kernel in a flowgraph, on any number of channels in one thread.
///
/// The kernel's port p of channel c is the block's port p·channels + c. A tag on one of a
/// channel's inputs appears once on each of that channel's outputs. The outputs are NaN while the
/// inputs' tags state other rates than the block's; see rate_check.
class kernel_block : public gr::sync_block
{
public:
    kernel_block(const std::string& name, const kernel::any_kernel& kernel, int channels = 1);

    /// What the angles refer to: each of the first outputs stands still at one of `harmonics`.
    struct frames {
        double samp_rate = 0; ///< In S/s. It is 0 for a transform, which works at any rate.
        double samples_per_cycle = 1;
        std::vector<int> harmonics;
    };

    /// Call this before the block runs. GNU Radio drops what is in its buffers when a flowgraph is
    /// locked or stopped. If an rx_time tag then shows how much, the block takes that as missing
    /// samples, and its angles keep their reference. The first `settling` outputs have not settled.
    void set_frames(const frames& reference, std::size_t settling = 0);

    /// Returns the seconds that the kernel blocks upstream of a running `block` take to settle at
    /// the start, along the slowest path.
    static double settling_s_before(const gr::block& block);

    /// Changes to another unused kernel, from any thread. That runs beside the old one for its
    /// `settling` samples and then takes over, so the output never starts from silence again. Its
    /// angles refer to the stream's first sample. It serves `ports` outputs, and the rest are NaN.
    void retune(const kernel::any_kernel& kernel, std::size_t settling, const frames& reference,
                std::size_t ports);

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

    /// A kernel that throws ends the stream, and this keeps the cause.
    phasor::failure failure;

private:
    /// A kernel for each channel.
    struct bank {
        std::vector<kernel::any_kernel> kernels;
        std::size_t ports;
        std::size_t unsettled = 0;
        frames reference = {};
        double origin = 0; ///< The number in the stream of the kernels' sample 0.
    };

    void process(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs);
    void blank_on_mismatch(std::size_t at, std::size_t count, gr_vector_void_star& outputs);
    void take_up_change();
    void bridge_restart();
    void skip(bank& which, double lost);
    void run(bank& which, std::size_t at, std::size_t count, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs);
    void pass_tags(std::size_t channel, int count, std::size_t outputs);

    const std::size_t channels_, needed_outputs_;
    const std::vector<kernel::item> input_items_, output_items_;
    std::atomic<double> settling_s_ = 0;
    rate_check rates_;
    bank current_;
    std::optional<bank> settling_;
    std::mutex change_mutex_;
    std::optional<bank> change_;
    double position_ = 0; ///< The scheduler's own count starts anew after a lock or a stop.
    pmt::pmt_t stamp_;    ///< The last rx_time, or null.
    double stamp_position_ = 0;
    std::vector<const void*> in_;
    std::vector<void*> out_;
    std::vector<gr::tag_t> tags_, found_;
};

} // namespace gr::phasor
