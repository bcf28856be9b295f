# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance to a fault from both ends of the line, whose clocks need not agree.

Carried along the line from either end, the voltage that the fault causes has the same size at
the fault (Tziouvaras, Roberts and Benmouyal, 2001). Sizes need no common time, and neither the
sources, the zero sequence nor the fault's resistance enter.
"""

import numpy as np

from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES, MEASURING_LOOP
from ...signals.sequences import Phasors, loops, to_phases, to_sequences
from .measurement import Measured
from .one_ended import Solution

_SHARES = np.linspace(-0.05, 1.05, 221)
# A load's direction is sure from this share of the fault's current, and from this power factor.
_LEAST_LOAD, _LEAST_POWER_FACTOR = 0.01, 0.3


def two_ended(
    near: Measured,
    far: Measured,
    fault_type: str,
    line: LineModel,
    freq: float,
) -> Solution | None:
    """None if the two ends' voltages meet nowhere."""
    line = _with_measured_charging(line, near.prefault, far.prefault, freq)
    sequence = 1 if fault_type == "ABC" else 2
    km = _SHARES * line.length_km
    from_near = near.propagated(line, km, freq, superimposed=True)[0, sequence]
    from_far = far.propagated(line, line.length_km - km, freq, superimposed=True)[0, sequence]
    excess = np.abs(from_near) - np.abs(from_far)
    crossings = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if not len(crossings):
        return None
    at = crossings[0]
    distance_km = float(np.interp(0, excess[at : at + 2], km[at : at + 2]))

    turn = np.exp(1j * np.angle(from_near[at : at + 2].sum() / from_far[at : at + 2].sum()))
    voltages, currents = near.propagated(line, distance_km, freq)
    currents = currents + turn * far.propagated(line, line.length_km - distance_km, freq)[1]
    loop = MEASURING_LOOP[FAULT_TYPES.index(fault_type)]
    ohms = (loops(to_phases(voltages))[loop] / loops(to_phases(currents))[loop]).real
    ohms *= 1 if loop < 3 else 2
    return Solution(float(np.clip(distance_km, 0, line.length_km)), max(float(ohms), 0.0))


def feeds_like(near: Measured, far: Measured) -> bool:
    """Whether the load before the fault flows into the line at both ends, or out of it at both."""

    def direction(end: Measured) -> float:
        currents, voltages = end.prefault.reshape(2, 3)
        power = np.vdot(currents, voltages)
        loaded = np.abs(currents).max() > _LEAST_LOAD * np.abs(end.fault[:3]).max()
        return np.sign(power.real) * (loaded and abs(power.real) > _LEAST_POWER_FACTOR * abs(power))

    return bool(direction(near) * direction(far) > 0)


def _with_measured_charging(line: LineModel, near: Phasors, far: Phasors, freq: float) -> LineModel:
    """The susceptance at which the reactive power before the fault balances."""
    (near_i, near_v), (far_i, far_v) = (
        (to_sequences(state[:3])[1], to_sequences(state[3:])[1]) for state in (near, far)
    )
    if line.b1_us is not None or not 0.5 * abs(far_v) < abs(near_v) < 2 * abs(far_v):
        return line

    def unbalance(b1_us: float) -> float:
        half = line.length_km / 2
        trial = line.but(b1_us=b1_us)
        ends = (trial.along(half, v, i, 1, freq) for v, i in ((near_v, near_i), (far_v, far_i)))
        return float(sum((v * i.conj()).imag for v, i in ends))

    usual = min(1e6 * line.susceptance(freq), 100)
    with_none, with_usual = unbalance(0), unbalance(usual)
    if with_usual <= with_none:
        return line
    # On a short line the errors of the CTs outweigh the charging current, which then hardly counts.
    return line.but(b1_us=float(np.clip(with_none / (with_none - with_usual), 0, 10) * usual))
