// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>
#include <optional>

namespace gr::phasor::kernel
{

/// The first stage of a PMU, for one channel: it turns samples into phasors on demand.
class phasor_filter
{
public:
    virtual ~phasor_filter() = default;

    virtual void push(const float* in, std::size_t count) = 0;
    /// The RMS phasor, still rotating, as it could be known `age` samples ago.
    virtual std::complex<double> phasor(std::size_t age) const = 0;
    /// Returns the frequency in Hz at that age, if the filter measures it.
    virtual std::optional<double> frequency(std::size_t /*age*/) const { return std::nullopt; }
};

} // namespace gr::phasor::kernel
