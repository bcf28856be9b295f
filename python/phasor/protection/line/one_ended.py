# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance to a fault from one end of the line.

At the fault, the loop's voltage is in phase with the fault's current. This end sees only its own
share of that current: the superimposed current. The angle of the share follows from the sources at
both ends (Eriksson, Saha and Rockefeller, 1985). The local one is measured. The far one is not
known, so the equation is solved for a spread of likely ones, and the median is taken.

The far end's current is worked out from the change of voltage at the fault. That needs no model of
the local source, so it holds for an inverter too.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...signals.phase_selection import FAULT_TYPES, MEASURING_LOOP, is_controlled, phases_of
from ...signals.sequences import Phasors, loops, to_phases
from .measurement import Measured
from .sections import SectionedLine

_JUST_BEYOND = 1.15  # lines; the search for the fault goes at least so far
_SHARES = np.concatenate([np.linspace(-0.1, 1.1, 49), np.geomspace(_JUST_BEYOND, 6, 14)])  # lines
# The far sources that are tried, and how likely each is. The spreads are standard deviations, and
# were tuned on the simulated lines of ``benchmarks/line_cases.py``.
_SIZES = np.geomspace(0.01, 30, 29)  # times the local source
_ANGLES = np.radians(np.linspace(-6, 6, 13))  # off the expected angle
_USUAL_ANGLES = np.radians([85, 88])  # of a transmission grid's source impedance
_PULL = 0.5  # the expected angle lies this share of the way from the local source's to those
_SIZE_SPREAD = 1.5  # of the logarithm of the size
_ANGLE_SPREAD = np.radians(2.5)  # of the angle
_ZERO_SIZE_SPREAD = 0.7  # of the logarithm of its Z0/Z1 over the local source's
_ZERO_ANGLE_SPREAD = np.radians(4)  # of the angle of that ratio
_GIVEN_ANGLE_SPREAD = 0.05  # of ``_ANGLES``; what remains when the far source is given
_OFF_THE_LINE = 0.005  # how much less likely a fault is to lie off the line than on it
_USUAL_ZERO_RATIO = 1.2  # Z0/Z1 of a usual grid, for an end whose own source is no guide


@dataclass(frozen=True)
class Solution:
    distance_km: float
    resistance_ohm: float
    """Of the measuring loop: to ground, or between the two phases."""
    range_km: tuple[float, float] | None = None
    far_z1: complex | None = None
    """The far source that gives this distance."""


def one_ended(
    measured: Measured,
    fault_type: str,
    line: SectionedLine,
    remote_z1: complex | None = None,
    lead_deg: float = 0.0,
) -> Solution | None:
    """Returns None if no place fits. ``lead_deg`` advances the fault's current."""
    new_i, new_v, step_i, step_v, _ = np.array(measured.sequences)
    loop = MEASURING_LOOP[FAULT_TYPES.index(fault_type)]
    borders = line.borders_km[1:-1]
    shares = np.union1d(_SHARES, borders / line.length_km) if len(borders) else _SHARES
    # Every root comes again half a wavelength further on.
    shares = shares[shares <= max(line.quarter_wave_km / line.length_km, _JUST_BEYOND)]
    km = shares * line.length_km
    voltage = loops(to_phases(measured.propagated(line, km)[0]))[loop]

    sequence = 1 if fault_type == "ABC" else 2
    local = _source(step_v[sequence], step_i[sequence], line)
    within = np.minimum(km, line.length_km)
    near = measured.propagated(line, within, superimposed=True)
    healthy = abs(new_v[1] - step_v[1])
    if measured.was_live and sequence == 2 and is_controlled(step_i, step_v, healthy):
        local = None
    elif local or not measured.was_live:
        # One source for both sequences keeps the errors of the load's voltage out.
        near[:, 1:] = line.along(within, -(local or 0) * step_i[1:, None], step_i[1:, None], 1)
    far, weights = _far_sources(local, line, remote_z1)
    far_v, far_i = line.reversed.along(line.length_km - within, -far[:, None], 1.0, 1)
    # The sequence currents into the fault are ``own + by_far·admittance[source, place]``.
    by_far, own = (_fault_currents(each, fault_type) for each in near)
    admittance = far_i / far_v
    in_loop = loops(to_phases(np.array([own, by_far]).swapaxes(0, 1)))[loop] / (
        1 if loop < 3 else 2
    )
    current = (in_loop[0] + in_loop[1] * admittance) * np.exp(1j * np.radians(lead_deg))

    with np.errstate(invalid="ignore", divide="ignore"):
        which, share, ohms, total = _crossings(
            shares, voltage, current, own[0] + by_far[0] * admittance
        )
        weights = weights[which] * np.where((share > -0.02) & (share < 1.03), 1, _OFF_THE_LINE)
        weights *= ohms > -0.1 * abs(line.impedance) - 1
        if fault_type.endswith("G"):
            zero = _far_zero_sequence(share, new_v[0], new_i[0], total, line)
            local_zero = _source(step_v[0], step_i[0], line)
            ratio = local_zero / local if local and local_zero else _USUAL_ZERO_RATIO
            weights *= _zero_ratio_weight(zero / far[which], ratio)
    if not weights.sum() > 0:
        return None
    order = np.argsort(share)
    marks = np.array([0.05, 0.5, 0.95]) * weights.sum()
    low, middle, high = order[np.searchsorted(np.cumsum(weights[order]), marks)]
    distances = np.maximum(share * line.length_km, 0)
    spread = float(distances[low]), float(distances[high])
    ohm, source = max(float(ohms[middle]), 0.0), complex(far[which[middle]])
    return Solution(float(distances[middle]), ohm, spread, source)


def _fault_currents(step: Phasors, fault_type: str) -> Phasors:
    """``[sequence, place]`` as the type ties them to the positive and negative one of ``step``.

    Where the type allows, all follow from the negative sequence, which is free of load.
    """
    if fault_type == "ABC":
        return step * [[0], [1], [0]]
    faulted = phases_of(fault_type)
    special = faulted[0] if len(faulted) == 1 else 3 - sum(faulted)
    # These rotate each sequence from phase A to the phase that differs from the other two.
    rotations = to_phases(np.eye(3, dtype=complex))[special, :, None]
    seen = step * rotations
    if len(faulted) == 1:
        return seen[2] / rotations
    positive = seen[1] if fault_type.endswith("G") else -seen[2]
    return np.array([-positive - seen[2], positive, seen[2]]) / rotations


def _source(voltage: complex, current: complex, line: SectionedLine) -> complex | None:
    """The impedance behind the relay, if machines and lines could have it."""
    impedance = -voltage / current if current else np.inf
    if abs(impedance) < 1e-3 * abs(line.impedance):
        return 1e-3 * line.impedance
    return complex(impedance) if 0.1 < np.angle(impedance) < 1.75 else None


def _far_sources(
    local: complex | None, line: SectionedLine, known: complex | None
) -> tuple[Phasors, NDArray[np.float64]]:
    if known is not None:
        # A fault can lie where the equation only touches zero, and one exact source would miss it.
        return known * np.exp(1j * _GIVEN_ANGLE_SPREAD * _ANGLES), _gaussian(_ANGLES, _ANGLE_SPREAD)
    whole = abs(line.impedance)
    local = local or 0.4 * whole * np.exp(1j * _USUAL_ANGLES.mean())
    size = np.clip(abs(local), 0.15 * whole, 0.7 * whole)
    angle = np.clip(np.angle(local), np.radians(45), np.pi / 2)
    angle += min(_PULL * (np.clip(angle, *_USUAL_ANGLES) - angle), _ANGLE_SPREAD / 2) + _ANGLES
    far = size * np.outer(_SIZES, np.exp(1j * angle))
    weights = np.outer(_gaussian(np.log(_SIZES), _SIZE_SPREAD), _gaussian(_ANGLES, _ANGLE_SPREAD))
    return far.ravel(), weights.ravel()


def _crossings(
    shares: NDArray, voltage: Phasors, current: Phasors, zero: Phasors
) -> tuple[NDArray, ...]:
    """Where the two are in phase: the source's index, the share of the line, ohms and ``zero``."""
    reactive = (voltage * current.conj()).imag
    which, at = np.nonzero((reactive[:, :-1] > 0) != (reactive[:, 1:] > 0))
    before, after = (which, at), (which, at + 1)
    part = reactive[before] / (reactive[before] - reactive[after])
    share, volts = (each[at] + part * (each[at + 1] - each[at]) for each in (shares, voltage))
    amperes, zero = (each[before] + part * (each[after] - each[before]) for each in (current, zero))
    return which, share, (volts / amperes).real, zero


def _far_zero_sequence(
    share: NDArray, voltage: complex, current: complex, total: Phasors, line: SectionedLine
) -> Phasors:
    """The far source's zero-sequence impedance, if the rest of ``total`` comes from it."""
    km = share.clip(0, 1) * line.length_km
    at_fault, arriving = line.along(km, voltage, current, 0)
    far_v, far_i = line.along(line.length_km, at_fault, arriving - total, 0, km)
    return far_v / far_i


def _zero_ratio_weight(far_ratio: Phasors, local_ratio: complex) -> NDArray[np.float64]:
    """Sources on one network have a similar Z0/Z1. The floor is for those that do not."""
    apart = np.log(far_ratio / local_ratio)
    return (
        _gaussian(apart.real, _ZERO_SIZE_SPREAD) * _gaussian(apart.imag, _ZERO_ANGLE_SPREAD) + 1e-3
    )


def _gaussian(offset: NDArray, spread: float) -> NDArray[np.float64]:
    return np.exp(-0.5 * (offset / spread) ** 2)
