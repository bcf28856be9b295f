# SPDX-License-Identifier: GPL-3.0-or-later
"""The range of a distance: the fault is located again with each thing that may be wrong."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...signals.phase_selection import FAULT_TYPES
from ...signals.sequences import to_sequences
from .line_data import LineData, Tolerances
from .measurement import STANDING_UNBALANCE, Measured
from .one_ended import Solution, one_ended
from .sections import SectionedLine
from .two_ended import two_ended, with_measured_charging

_LEAST = 0.002  # of the line; for all else, such as its capacitance and the sag
# On a flat tower, the outer pair of phases has about 10 % more reactance than the mean. That builds
# up for a third of the line, until it is transposed.
_PAIRS_DIFFER = 2  # times the tolerance of z1
# A real line is not uniform either, and an arc is no pure resistance. In the field records, the
# errors from one end reach 6 % of the line wherever the fault is, and half of a short distance.
_NOT_UNIFORM = 1.5  # times the tolerance of z1, of the whole line
_NOT_UNIFORM_AT_THE_BUS = 0.2  # of that, for a fault at the relay
_NOT_UNIFORM_FROM = 0.1  # of the line; from there on it counts in full
_UNKNOWN_LEAD_DEG = 30  # how far a series capacitor or a swing may shift the far end's current
_FAR_OFF = 2  # lines; the equation has a second root so far away, which noise can make the likelier
Trial = tuple[Measured, Measured | None, SectionedLine]


def solved(
    here: list[Measured],
    there: list[Measured] | None,
    fault_type: str,
    data: LineData,
    remote_z1: complex | None = None,
) -> Solution | None:
    """Solves from the first measurement of each end. The others show how well that window fits.

    The tolerances are limits, and add up. Their sum, the far source and the window are
    independent, and add as squares.
    """
    if here[0].swinging and len(fault_type) == 3 and not there:
        # Two phases to ground can do with the negative sequence alone, which does not swing.
        fault_type = fault_type.removesuffix("G")

    def solve(trial: Trial, far_z1: complex | None, lead_deg: float = 0.0) -> Solution | None:
        near, far, line = trial
        if far:
            return two_ended(near, far, fault_type, line, with_ohms=trial is first)
        return one_ended(near, fault_type, line, far_z1, lead_deg)

    first = here[0], there[0] if there else None, data.line
    if not (found := solve(first, remote_z1)):
        return None
    km, length_km = found.distance_km, data.line.length_km

    def moved(trial: Trial, lead_deg: float = 0.0) -> float:
        other = solve(trial, found.far_z1, lead_deg)
        if not (there or (other and abs(other.distance_km - km) < length_km / 4)):
            # That one far source no longer fits, but others may.
            other = solve(trial, remote_z1, lead_deg)
        if not other:
            return 0.0
        places = [other.distance_km]
        if other.distance_km > _FAR_OFF * length_km:
            places += other.range_km or ()
        return min((each - km for each in places), key=abs)

    limits = _LEAST * length_km + sum(
        (_sides(map(moved, trials)) for trials in _tolerated(first, data.tolerances)), np.zeros(2)
    )
    if there or fault_type not in FAULT_TYPES[:3]:
        section_km = min(km, length_km - km if there else km, length_km / 3)
        limits += _PAIRS_DIFFER * data.tolerances.z1 / 100 * section_km
    if not there:
        share = np.interp(km / length_km, [0, _NOT_UNIFORM_FROM], [_NOT_UNIFORM_AT_THE_BUS, 1])
        limits = np.maximum(limits, share * _NOT_UNIFORM * data.tolerances.z1 / 100 * length_km)
    causes = [limits, _sides(each - km for each in found.range_km or ())]
    if not there and (data.compensated or (here[0].swinging and fault_type == "ABC")):
        causes.append(_sides(moved(first, sign * _UNKNOWN_LEAD_DEG) for sign in (-1, 1)))
    if there and fault_type != "ABC" and not (here[0].was_live and there[0].was_live):
        causes.append(np.full(2, _shift_by_unbalance(here[0], there[0], data.line)))
    # All windows have the same pre-fault state.
    line = with_measured_charging(data.line, here[0], there[0]) if there else data.line
    near_windows = [moved((each, first[1], line)) for each in here[1:]]
    far_windows = [moved((here[0], each, line)) for each in (there or [])[1:]]
    # The windows overlap and share much of their error, so the largest shift counts, both ways.
    causes += [np.full(2, _sides(shifts).max()) for shifts in (near_windows, far_windows)]
    below, above = np.linalg.norm(causes, axis=0).tolist()
    return replace(found, range_km=(max(km - below, 0.0), km + above))


def _shift_by_unbalance(near: Measured, far: Measured, line: SectionedLine) -> float:
    """With no pre-fault phasors, the standing unbalance counts as the fault's. Returns km."""
    amperes = sum(abs(to_sequences(each.fault[:3])[2]) for each in (near, far))
    volts = STANDING_UNBALANCE * np.abs(near.fault[3:]).max()
    return float(volts / (amperes * abs(line.uniform.z1)))


def _sides(shifts: Iterable[float]) -> NDArray[np.float64]:
    """Returns how far the shifts reach below zero, and how far above."""
    values = [0.0, *shifts]
    return np.array([-min(values), max(values)])


def _tolerated(trial: Trial, allowed: Tolerances) -> Iterator[list[Trial]]:
    """Yields, for each tolerance, a trial at either end of it."""
    near, far, line = trial

    def factors(percent: float, axis: complex = 1) -> list[complex]:
        return [complex(1 + percent / 100) ** (sign * axis) for sign in (-1, 1) if percent]

    yield [(near, far, line.changed(z1=each.__mul__)) for each in factors(allowed.z1)]
    yield [(near, far, line.changed(z0=each.__mul__)) for each in factors(allowed.z0) if not far]
    for errors in (factors(allowed.transformers), factors(allowed.transformers, 1j)):
        yield [(near.with_voltage_error(each), far, line) for each in errors]
        yield [(near, far.with_voltage_error(each), line) for each in errors if far]
