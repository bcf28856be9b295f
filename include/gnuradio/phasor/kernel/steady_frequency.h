// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/phasor/kernel/tile.h>

namespace gr::phasor::kernel
{

/// The frequency of the last steady cycles, which an event leaves as it was.
///
/// It is read off the turn that the DFT makes in a cycle, when two turns in a row agree. It
/// follows in steps of 0.2 %, up to 10 % from nominal, and is forgotten after 100 unsteady cycles.
/// A step of the magnitude holds it for 15 cycles, in which a saturated CT may turn the phasor.
class steady_frequency
{
public:
    /// Takes the DFT at the end of each cycle. Returns true if the deviation has changed.
    bool update(complex dft)
    {
        const complex expected{last_.real() * turn_.real() - last_.imag() * turn_.imag(),
                               last_.real() * turn_.imag() + last_.imag() * turn_.real()};
        const bool as_known = std::norm(dft - expected) < resolution * resolution * std::norm(dft);
        const bool changed = !as_known && reconsider(dft);
        if (as_known)
            unsteady_cycles_ = 0;
        held_cycles_ -= held_cycles_ > 0;
        before_last_ = last_;
        last_ = dft;
        return changed;
    }

    /// The frequency over the nominal one, less 1.
    double deviation() const { return deviation_; }

    /// Whether a frequency was measured lately. If not, as on a dead line, the deviation is 0.
    bool known() const { return unsteady_cycles_ < memory_cycles; }

private:
    /// In radians a cycle: 0.1 Hz at 50 Hz, which costs the DFT 0.1 %.
    static constexpr float resolution = 0.012f;
    /// Longer than a fault and the dead time before a fast reclosure.
    static constexpr int memory_cycles = 100;

    bool reconsider(complex dft);

    complex last_, before_last_, turn_ = 1;
    double deviation_ = 0;
    int unsteady_cycles_ = memory_cycles, held_cycles_ = 0;
};

} // namespace gr::phasor::kernel
