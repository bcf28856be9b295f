# SPDX-License-Identifier: GPL-3.0-or-later
"""The type of a fault, from the pattern of what it adds to the three phases.

A fault from one phase to ground changes the other two alike, a fault between two phases changes
their difference most, and a three-phase fault changes all differences alike. Load does not enter,
and neither do the zero-sequence impedances.
"""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sequences import Phasors, between_phases

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
MEASURING_LOOP = np.array([0, 1, 2, 3, 4, 5, 3, 4, 5, 3])
"""For each type, the loop that measures it. Ground loops err on faults of two phases."""

# The smallest difference over the largest: 0 for one phase, 0.5 for two and 1 for three.
_ONE_PHASE = 0.25
_THREE_PHASES = 0.75
_THREE_PHASES_GROUNDED = 0.88
# The sum of the phases over their largest difference.
GROUNDED = 0.04
# Machines show one impedance to both sequences. An inverter's two differ by more than this share.
_MISMATCH = 0.3
# The least negative-sequence voltage to go by: shares of the healthy voltage and of its fall.
UNBALANCED_VOLTAGE, _NOT_THREE_PHASES = 0.04, 0.25
# The zero-sequence voltage of a fault to ground, over the negative-sequence one.
GROUNDED_VOLTAGE = 0.06
# A fault's resistance makes its negative-sequence voltage lead, by up to 80°.
_USUAL_LEAD = cmath.rect(1, np.radians(20))
TURNS = np.exp(2j * np.pi * np.arange(3) / 3).astype(np.complex64)
"""Phase A's negative sequence times these is that of A, B and C."""


def classify(change: Phasors, grounded: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
    """The index in ``FAULT_TYPES`` for each superimposed set ``change[phase, ...]``."""
    differences = np.abs(between_phases(change))
    largest, smallest = differences.max(axis=0), differences.min(axis=0)
    if grounded is None:
        grounded = shows_ground(change)
    one_phase = grounded & (smallest < _ONE_PHASE * largest)
    three = smallest > np.where(grounded, _THREE_PHASES_GROUNDED, _THREE_PHASES) * largest
    pair = differences.argmax(axis=0) + np.where(grounded, 6, 3)
    return np.where(one_phase, (differences.argmin(axis=0) + 2) % 3, np.where(three, 9, pair))


def is_controlled(currents: Phasors, sag: Phasors, healthy: Any) -> Any:
    """Whether no machine feeds an unbalanced fault, by the sequences of what it changes."""
    one, other = currents[1] * sag[2], currents[2] * sag[1]
    least = np.maximum(UNBALANCED_VOLTAGE * healthy, _NOT_THREE_PHASES * np.abs(sag[1]))
    differ = np.abs(one - other) > _MISMATCH * (np.abs(one) + np.abs(other))
    return differ & (np.abs(sag[2]) > least)


def classify_by_voltage(sag: Phasors, positive: Phasors) -> NDArray[np.intp]:
    """The type from the sequences of the voltage's change, and the positive sequence that is left.

    In the phase that differs from the others, the negative sequence opposes the positive one
    if that phase is the faulted one, and goes with it if the other two are.
    """
    zero, _, negative = sag
    grounded = np.abs(zero) > GROUNDED_VOLTAGE * np.abs(negative)
    along = np.multiply.outer(TURNS**2, negative * (positive * _USUAL_LEAD).conj()).real
    phase = np.where(grounded, special_phase(negative, zero), along.argmax(axis=0))
    alone = np.take_along_axis(along, phase[None], axis=0)[0] < 0
    return np.where(alone, phase, (phase + 1) % 3 + np.where(grounded, 6, 3))


def special_phase(negative: Phasors, other: Phasors) -> NDArray[np.intp]:
    """The phase in which a negative sequence is most nearly in phase with a zero sequence."""
    return np.multiply.outer(TURNS, negative * other.conj()).real.argmax(axis=0)


def misfit(change: Phasors) -> float:
    """How far one set is from the nearest type's pattern, as a share of its largest difference."""
    smallest, middle, largest = np.sort(np.abs(between_phases(change)))
    return float(min(smallest + largest - middle, middle - smallest) / (largest + 1e-30))


def shows_ground(change: Phasors) -> Any:
    return np.abs(change.sum(axis=0)) > GROUNDED * np.abs(between_phases(change)).max(axis=0)


def phases_of(fault_type: str) -> list[int]:
    return ["ABC".index(letter) for letter in fault_type.removesuffix("G")]
