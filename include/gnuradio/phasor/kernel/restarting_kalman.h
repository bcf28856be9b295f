// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/carrier.h>
#include <gnuradio/phasor/kernel/delay_line.h>
#include <gnuradio/phasor/kernel/event_detector.h>
#include <gnuradio/phasor/kernel/state_space.h>

namespace gr::phasor::kernel
{

/// A Kalman filter of a phasor and a decaying offset that starts afresh at each event, from the
/// phasor before it. Coury and Brito, 1996, section 3.2. With the offset's gains at zero it is
/// their two-state filter.
class restarting_kalman
{
public:
    /// `gains` has a row of three for each sample after an onset. The last row is the steady
    /// gain, and `closed_loop` the recursion that it gives. The offset falls by `decay` a sample.
    restarting_kalman(std::size_t samples_per_cycle, double decay, const state_space::matrix& gains,
                      const state_space::matrix& closed_loop, std::size_t settling);
    void process(const float* in, complex* out, std::size_t count);

private:
    void filter(const float* in, const complex* turn, complex* out, std::size_t count);
    std::size_t follow_event(const float* in, complex* out, std::size_t count);
    void restart(std::complex<double> phasor);

    std::complex<double> turn_;
    double decay_;
    std::shared_ptr<const state_space::matrix> gains_;
    std::size_t settling_;
    state_space steady_;
    carrier carrier_;
    delay_line<float> samples_;
    event_detector detector_;
    std::complex<double> phasor_; ///< Referred to the newest sample.
    double offset_ = 0;
    std::size_t position_ = 0; ///< In the stream.
    std::size_t age_ = 0, unsettled_ = 0;
    std::size_t steady_age_ = 0; ///< The age at which `steady_` takes over.
};

} // namespace gr::phasor::kernel
