// SPDX-License-Identifier: GPL-3.0-or-later
#include "tag_keys.h"

#include <gnuradio/phasor/synchrophasor.h>

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

namespace gr::phasor
{
namespace
{

const pmt::pmt_t clock_key = pmt::intern("clock");
const pmt::pmt_t origin_key = pmt::intern("time_origin");
const pmt::pmt_t synchrophasor_key = pmt::intern("synchrophasor");
const pmt::pmt_t transient_key = pmt::intern("transient");
/// Far beyond any clock, and small enough to count in frames.
constexpr std::uint64_t last_second = std::uint64_t{1} << 48;

/// Whether the block writes its own tag of this kind.
bool is_replaced(const gr::tag_t& tag)
{
    return tag.key == time_key || tag.key == clock_key || tag.key == origin_key ||
           tag.key == rate_check::samp_rate_key() || tag.key == rate_check::nominal_freq_key();
}

pmt::pmt_t to_pmt(kernel::instant time)
{
    return pmt::make_tuple(pmt::from_uint64(time.second), pmt::from_double(time.fraction));
}

std::optional<kernel::instant> to_instant(const pmt::pmt_t& value)
{
    try {
        const kernel::instant time{pmt::to_uint64(pmt::tuple_ref(value, 0)),
                                   pmt::to_double(pmt::tuple_ref(value, 1))};
        if (time.second < last_second && time.fraction >= 0 && time.fraction < last_second)
            return time;
    } catch (const std::logic_error&) { // Each of PMT's errors is one.
    }
    return std::nullopt;
}

gr::io_signature::sptr output_ports(const kernel::synchrophasor& pmu)
{
    std::vector<int> sizes(pmu.phasors_per_frame(), sizeof(gr_complex));
    sizes.insert(sizes.end(), 2, sizeof(float));
    return gr::io_signature::makev(1, sizes.size(), sizes);
}

} // namespace

synchrophasor::synchrophasor(std::shared_ptr<kernel::synchrophasor> pmu)
    : gr::block("synchrophasor",
                gr::io_signature::make(pmu->channels(), pmu->channels(), sizeof(float)),
                output_ports(*pmu)),
      pmu_(std::move(pmu)),
      inputs_(pmu_->channels()),
      held_(pmu_->channels())
{
    set_tag_propagation_policy(TPP_DONT);
    set_relative_rate(pmu_->design().frame_rate / pmu_->design().samp_rate);
}

void synchrophasor::retune(std::shared_ptr<kernel::synchrophasor> next)
{
    const std::lock_guard lock(change_mutex_);
    if (!next || next->channels() != pmu_->channels() ||
        next->phasors_per_frame() != pmu_->phasors_per_frame() ||
        next->design().samp_rate != pmu_->design().samp_rate ||
        next->design().frame_rate != pmu_->design().frame_rate)
        throw std::invalid_argument("a PMU's channels, sample rate and frame rate are fixed");
    change_ = std::move(next);
}

void synchrophasor::take_up_change()
{
    const std::lock_guard lock(change_mutex_);
    if (!change_ || owed_ > 0)
        return;
    // It starts a sample before the frame that the old one was working on.
    const std::size_t waits = pmu_->latency() + 2, wanted = pmu_->samples_wanted();
    if (wanted == 0)
        return;
    owed_ = std::min<std::uint64_t>(waits - std::min(waits, wanted), pushed_);
    pmu_ = std::exchange(change_, nullptr);
    const double seconds = anchor_.fraction + (pushed_ - owed_) / pmu_->design().samp_rate;
    pmu_->set_time({anchor_.second + std::uint64_t(seconds), seconds - std::floor(seconds)});
    stamp_due_ = rates_due_ = true;
}

void synchrophasor::set_time(kernel::instant time)
{
    pmu_->set_time(anchor_ = time);
    pushed_ = 0;
}

bool synchrophasor::start()
{
    // After a lock or a stop, GNU Radio has dropped what was in the buffers and counts from 0.
    stamp_due_ = rates_due_ = true;
    for (auto& held : held_)
        held.clear();
    return gr::block::start();
}

void synchrophasor::forecast(int, gr_vector_int& samples_required)
{
    // The kernel keeps what it needs, so no sample waits for others in a buffer.
    std::fill(samples_required.begin(), samples_required.end(), pmu_->samples_wanted() > 0);
}

int synchrophasor::general_work(int room, gr_vector_int& available,
                                gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    try {
        return process(room, available, inputs, outputs);
    } catch (const std::exception& error) {
        failure.set(error.what());
        return WORK_DONE;
    }
}

int synchrophasor::process(int room, gr_vector_int& available, gr_vector_const_void_star& inputs,
                           gr_vector_void_star& outputs)
{
    const std::uint64_t start = nitems_read(0);
    const std::uint64_t stop = start + *std::min_element(available.begin(), available.end());
    std::transform(inputs.begin(), inputs.end(), inputs_.begin(),
                   [](const void* port) { return static_cast<const float*>(port); });
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, start, stop);
    // On one sample rx_time comes first, since a clock tag overrides what it implies.
    std::stable_sort(tags.begin(), tags.end(), [](const gr::tag_t& a, const gr::tag_t& b) {
        return std::pair(a.offset, a.key != time_key) < std::pair(b.offset, b.key != time_key);
    });
    hold_other_tags(start, stop);
    take_up_change();
    rates_.follow(*this, stop - start);
    if (!rates_.agrees(pmu_->design().samp_rate, pmu_->design().nominal_freq)) {
        missing_.assign(stop - start, NAN);
        std::fill(inputs_.begin(), inputs_.end(), missing_.data());
    }
    if (!origin_)
        start_at_system_time();

    std::uint64_t now = start;
    int made = 0;
    auto tag = tags.begin();
    while (made < room) {
        if (pmu_->samples_wanted() == 0) {
            emit(outputs, made++, now);
            continue;
        }
        if (owed_ > 0) {
            const std::vector<float> missing(std::min(owed_, pmu_->samples_wanted()), NAN);
            pmu_->push(std::vector(inputs_.size(), missing.data()).data(), 0, missing.size());
            owed_ -= missing.size();
            continue;
        }
        if (now == stop)
            break;
        for (; tag != tags.end() && tag->offset == now; ++tag)
            follow(*tag);
        const std::uint64_t until = tag == tags.end() ? stop : tag->offset;
        const std::size_t count = std::min<std::uint64_t>(until - now, pmu_->samples_wanted());
        pmu_->push(inputs_.data(), now - start, count);
        now += count;
        pushed_ += count;
    }
    for (auto& held : held_) {
        while (!held.empty() && held.back().offset >= now)
            held.pop_back(); // The next call sees it again.
    }
    consume_each(now - start);
    return made;
}

void synchrophasor::start_at_system_time()
{
    // On a whole cycle and a whole frame, so that the frames are those of a start on the second.
    const int steps = std::gcd(pmu_->design().nominal_freq, pmu_->design().frame_rate);
    const auto since_epoch = std::chrono::system_clock::now().time_since_epoch();
    const std::uint64_t step = std::chrono::duration<double>(since_epoch).count() * steps;
    const kernel::instant time{step / steps, static_cast<double>(step % steps) / steps};
    set_time(time);
    origin_ = to_pmt(time);
    clock_ = pmt::intern("system");
}

void synchrophasor::follow(const gr::tag_t& tag)
{
    if (tag.key == clock_key && pmt::is_symbol(tag.value)) {
        clock_ = tag.value;
        stamp_due_ = true;
    }
    if (tag.key != time_key && tag.key != origin_key)
        return;
    const auto time = to_instant(tag.value);
    if (!time) {
        d_logger->warn("ignoring {} {}: it must be whole and fractional seconds",
                       pmt::write_string(tag.key), pmt::write_string(tag.value));
        return;
    }
    if (tag.key == origin_key || tag.offset == 0)
        origin_ = tag.value;
    if (tag.key == time_key) {
        set_time(*time);
        clock_ = pmt::intern("device");
        stamp_due_ = true;
    }
}

void synchrophasor::hold_other_tags(std::uint64_t start, std::uint64_t stop)
{
    std::vector<gr::tag_t> tags;
    for (std::size_t port = 0; port < held_.size(); ++port) {
        get_tags_in_range(tags, port, start, stop);
        std::remove_copy_if(tags.begin(), tags.end(), std::back_inserter(held_[port]), is_replaced);
    }
}

void synchrophasor::emit(gr_vector_void_star& outputs, int item, std::uint64_t samples_taken)
{
    const auto& frame = pmu_->pop();
    const std::size_t phasors = frame.phasors.size();
    const std::uint64_t offset = nitems_written(0) + item;
    for (std::size_t port = 0; port < outputs.size(); ++port) {
        if (port < phasors)
            static_cast<gr_complex*>(outputs[port])[item] = frame.phasors[port];
        else
            static_cast<float*>(outputs[port])[item] =
                port == phasors ? frame.frequency : frame.rocof;
        if (frame.transient)
            add_item_tag(port, offset, transient_key, pmt::PMT_T);
        if (origin_due_)
            add_item_tag(port, offset, origin_key, origin_);
        if (stamp_due_) {
            add_item_tag(port, offset, time_key, to_pmt(frame.time));
            add_item_tag(port, offset, clock_key, clock_);
            add_item_tag(port, offset, synchrophasor_key, pmt::PMT_T);
        }
        if (rates_due_) {
            const pmt::pmt_t source = pmt::intern(symbol_name());
            add_item_tag(port, offset, rate_check::samp_rate_key(),
                         pmt::from_double(pmu_->design().frame_rate), source);
            add_item_tag(port, offset, rate_check::nominal_freq_key(),
                         pmt::from_double(pmu_->design().nominal_freq), source);
        }
    }
    origin_due_ = stamp_due_ = rates_due_ = false;
    if (pmu_->refused_hz() != refused_hz_) {
        refused_hz_ = pmu_->refused_hz();
        const auto& design = pmu_->design();
        d_logger->warn("frames are invalid while the frequency is about {:.1f} Hz, out of the "
                       "filter's range of {:g} to {:g} Hz",
                       pmu_->refused_hz(), design.nominal_freq - design.range_hz,
                       design.nominal_freq + design.range_hz);
    }

    for (std::size_t port = 0; port < held_.size(); ++port) {
        auto& held = held_[port];
        for (; !held.empty() && held[0].offset + pmu_->latency() < samples_taken; held.pop_front())
            if (port < outputs.size())
                add_item_tag(port, offset, held[0].key, held[0].value, held[0].srcid);
    }
}

} // namespace gr::phasor
