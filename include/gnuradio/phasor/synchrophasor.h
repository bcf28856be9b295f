// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/phasor/errors.h>
#include <gnuradio/phasor/kernel/synchrophasor.h>
#include <gnuradio/phasor/rate_check.h>

#include <atomic>
#include <deque>
#include <mutex>

namespace gr::phasor
{

/// A PMU. A float input for each channel; one item a frame on a complex output for each channel,
/// one more for the positive sequence of three phases, and float outputs for frequency and ROCOF.
///
/// It follows the rx_time, clock and time_origin tags of its first input, and gives every output
/// its own. Any other tag goes to its channel's first frame at or after the tagged sample.
/// A frame whose window holds a step has the tag `transient` on every output. The frames are NaN
/// while the inputs' tags state other rates than the block's, and its own tags state its frame
/// rate.
class synchrophasor : public gr::block
{
public:
    explicit synchrophasor(std::shared_ptr<kernel::synchrophasor> pmu);

    /// The first steady frequency that was too far off nominal to measure, or else 0.
    double refused_hz() const { return refused_hz_; }

    /// Changes to another unused kernel of the same channels and rates, from any thread. No frame
    /// is left out, and they are NaN until it has settled.
    void retune(std::shared_ptr<kernel::synchrophasor> next);

    bool start() override;
    void forecast(int frames, gr_vector_int& samples_required) override;
    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

    /// A method that throws ends the stream, and this keeps the cause.
    phasor::failure failure;

private:
    int process(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                gr_vector_void_star& outputs);
    void take_up_change();
    void set_time(kernel::instant time);
    void start_at_system_time();
    void follow(const gr::tag_t& tag);
    void hold_other_tags(std::uint64_t start, std::uint64_t stop);
    void emit(gr_vector_void_star& outputs, int item, std::uint64_t samples_taken);

    std::shared_ptr<kernel::synchrophasor> pmu_;
    rate_check rates_;
    std::vector<float> missing_; ///< NaN, in place of inputs at other rates.
    std::mutex change_mutex_;
    std::shared_ptr<kernel::synchrophasor> change_;
    kernel::instant anchor_;   ///< The last time that was set,
    std::uint64_t pushed_ = 0; ///< and the samples since.
    std::size_t owed_ = 0;     ///< Samples that a new kernel has missed of its first frames.
    std::vector<const float*> inputs_;
    std::vector<std::deque<gr::tag_t>> held_; ///< For each channel, until their frame.
    pmt::pmt_t clock_;
    pmt::pmt_t origin_; ///< Null until the stream begins.
    bool origin_due_ = true;
    bool stamp_due_ = true;
    bool rates_due_ = true;
    std::atomic<double> refused_hz_ = 0;
};

} // namespace gr::phasor
