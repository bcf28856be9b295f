# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance to a fault from both ends of the line, whose clocks need not agree.

Carried along the line from either end, the voltage that the fault causes has the same size at
the fault (Tziouvaras, Roberts and Benmouyal, 2001). Sizes need no common time, and neither the
sources, the zero sequence nor the fault's resistance enter.
"""

from dataclasses import replace

import numpy as np

from ...signals.phase_selection import FAULT_TYPES, MEASURING_LOOP
from ...signals.sequences import loops, to_phases
from .measurement import Measured, positive_sequences
from .one_ended import Solution
from .sections import SectionedLine

_SHARES = np.linspace(-0.05, 1.05, 221)  # of the line
_MOST_CHARGING = 10  # times the assumed susceptance; enough for a cable that was not declared


def two_ended(
    near: Measured, far: Measured, fault_type: str, line: SectionedLine, with_ohms: bool = True
) -> Solution | None:
    """Returns None if the two ends' voltages meet nowhere."""
    line = with_measured_charging(line, near, far)
    sequence = 1 if fault_type == "ABC" else 2
    km = _SHARES * line.length_km
    from_near, _ = near.carried(line, km, sequence, superimposed=True)
    from_far, _ = far.carried(line.reversed, line.length_km - km, sequence, superimposed=True)
    excess = np.abs(from_near) - np.abs(from_far)
    crossings = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if not len(crossings):
        return None
    at = crossings[0]
    distance_km = float(np.interp(0, excess[at : at + 2], km[at : at + 2]))
    on_line_km = min(max(distance_km, 0.0), line.length_km)
    if not with_ohms:
        return Solution(on_line_km, np.nan)

    synchronising = np.exp(
        1j * np.angle(from_near[at : at + 2].sum() / from_far[at : at + 2].sum())
    )
    voltages, currents = near.propagated(line, distance_km)
    currents = (
        currents + synchronising * far.propagated(line.reversed, line.length_km - distance_km)[1]
    )
    loop = MEASURING_LOOP[FAULT_TYPES.index(fault_type)]
    ohms = (loops(to_phases(voltages))[loop] / loops(to_phases(currents))[loop]).real
    ohms *= 1 if loop < 3 else 2
    return Solution(on_line_km, max(float(ohms), 0.0))


def with_measured_charging(line: SectionedLine, near: Measured, far: Measured) -> SectionedLine:
    """Returns the line with the susceptance at which the pre-fault reactive power balances."""
    if line.states_charging:
        return line
    (near_i, near_v), (far_i, far_v) = (
        positive_sequences(e.prefault).tolist() for e in (near, far)
    )
    if not 0.5 * abs(far_v) < abs(near_v) < 2 * abs(far_v):
        return line

    def unbalance(trial: SectionedLine) -> float:
        half = line.length_km / 2
        ends = trial.along(half, near_v, near_i, 1), trial.reversed.along(half, far_v, far_i, 1)
        return float(sum((v * i.conjugate()).imag for v, i in ends))

    with_none, as_assumed = unbalance(line.changed(b1_us=lambda _: 0.0)), unbalance(line)
    if as_assumed <= with_none:
        return line
    # On a short line the errors of the CTs outweigh the charging current, which then hardly counts.
    factor = min(max(with_none / (with_none - as_assumed), 0.0), _MOST_CHARGING)
    return replace(line.changed(b1_us=lambda b1_us: factor * b1_us), states_charging=True)
