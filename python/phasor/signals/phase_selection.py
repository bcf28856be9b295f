# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the type of a fault from the pattern of its superimposed phasors.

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

# The smallest difference between phases over the largest is 0, 0.5 or 1 for one, two or three
# faulted phases. The next three limits lie between those.
_ONE_PHASE = 0.25
_THREE_PHASES = 0.75
_THREE_PHASES_GROUNDED = 0.88
GROUNDED = 0.04  # residual over the largest difference between phases; CT errors stay below it
_IMPEDANCE_MISMATCH = 0.3  # between Z1 and Z2 of a source; a machine has less, an inverter more
UNBALANCED_VOLTAGE = 0.04  # of the healthy voltage: twice the unbalance that EN 50160 allows
_NOT_THREE_PHASES = 0.25  # negative-sequence voltage over the fall of the positive sequence
GROUNDED_VOLTAGE = 0.06  # zero-sequence voltage over the negative one, in a fault to ground
_NEGATIVE_SEQUENCE_LEAD = cmath.rect(1, np.radians(20))  # a fault's resistance gives 0° to 80°
NEGATIVE_SEQUENCE_SET = np.exp(2j * np.pi * np.arange(3) / 3).astype(np.complex64)
"""Phase A's negative sequence times these is that of A, B and C."""


def classify(change: Phasors, grounded: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
    """Returns the index in ``FAULT_TYPES`` for each superimposed set ``change[phase, ...]``."""
    differences = np.abs(between_phases(change))
    largest, smallest = differences.max(axis=0), differences.min(axis=0)
    if grounded is None:
        grounded = shows_ground(change)
    one_phase = grounded & (smallest < _ONE_PHASE * largest)
    three = smallest > np.where(grounded, _THREE_PHASES_GROUNDED, _THREE_PHASES) * largest
    pair = differences.argmax(axis=0) + np.where(grounded, 6, 3)
    return np.where(one_phase, (differences.argmin(axis=0) + 2) % 3, np.where(three, 9, pair))


def is_controlled(currents: Phasors, sag: Phasors, healthy: Any) -> Any:
    """Tells from the superimposed sequences whether an inverter feeds an unbalanced fault."""
    # These are the source's Z2 and Z1, each times both currents.
    z2, z1 = currents[1] * sag[2], currents[2] * sag[1]
    least = np.maximum(UNBALANCED_VOLTAGE * healthy, _NOT_THREE_PHASES * np.abs(sag[1]))
    differ = np.abs(z2 - z1) > _IMPEDANCE_MISMATCH * (np.abs(z2) + np.abs(z1))
    return differ & (np.abs(sag[2]) > least)


def classify_by_voltage(sag: Phasors, positive: Phasors) -> NDArray[np.intp]:
    """Finds the type from the superimposed sequence voltages and the remaining positive one.

    In the phase that differs from the others, the negative sequence opposes the positive one
    if that phase is the faulted one, and goes with it if the other two are.
    """
    zero, _, negative = sag
    grounded = np.abs(zero) > GROUNDED_VOLTAGE * np.abs(negative)
    along = np.multiply.outer(
        NEGATIVE_SEQUENCE_SET**2, negative * (positive * _NEGATIVE_SEQUENCE_LEAD).conj()
    ).real
    phase = np.where(grounded, special_phase(negative, zero), along.argmax(axis=0))
    alone = np.take_along_axis(along, phase[None], axis=0)[0] < 0
    return np.where(alone, phase, (phase + 1) % 3 + np.where(grounded, 6, 3))


def special_phase(negative: Phasors, zero: Phasors) -> NDArray[np.intp]:
    """Returns the phase whose negative sequence is most nearly in phase with the zero sequence."""
    return np.multiply.outer(NEGATIVE_SEQUENCE_SET, negative * zero.conj()).real.argmax(axis=0)


def misfit(change: Phasors) -> float:
    """Returns how far a set is from the nearest type's pattern, over its largest difference."""
    smallest, middle, largest = np.sort(np.abs(between_phases(change)))
    return float(min(smallest + largest - middle, middle - smallest) / (largest + 1e-30))


def shows_ground(change: Phasors) -> Any:
    return np.abs(change.sum(axis=0)) > GROUNDED * np.abs(between_phases(change)).max(axis=0)


def phases_of(fault_type: str) -> list[int]:
    return ["ABC".index(letter) for letter in fault_type.removesuffix("G")]
