# SPDX-License-Identifier: GPL-3.0-or-later
"""Sequence components and measuring loops of three phasors."""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Phasors = NDArray[np.complexfloating[Any, Any]]
LOOPS = ("AG", "BG", "CG", "AB", "BC", "CA")
_A = cmath.exp(2j * math.pi / 3)
_NEXT = np.array([1, 2, 0])
_TO_PHASES = np.array([[1, 1, 1], [1, _A**2, _A], [1, _A, _A**2]])
_TO_SEQUENCES = _TO_PHASES.conj() / 3


def loops(phases: Phasors) -> Phasors:
    """Returns ``[loop, ...]`` of ``phases[phase, ...]``, in the order of ``LOOPS``."""
    return np.concatenate([phases, between_phases(phases)])


def between_phases(phases: Phasors) -> Phasors:
    """Returns AB, BC and CA of ``phases[phase, ...]``."""
    return phases - phases.take(_NEXT, axis=0)


def to_sequences(phases: Phasors) -> Phasors:
    """Returns the zero, positive and negative sequence of ``phases[phase, ...]``."""
    return _transformed(_TO_SEQUENCES, np.asarray(phases))


def unbalance_of(phases: Phasors) -> float:
    """Returns the larger of the zero and the negative sequence, in either phase rotation."""
    zero, *rotating = np.abs(to_sequences(phases)).tolist()
    return float(max(zero, min(rotating)))


def is_balanced(phases: Phasors, share: float) -> bool:
    """Whether the unbalance is below this share of the positive sequence, in either rotation."""
    return bool(unbalance_of(phases) < share * np.abs(to_sequences(phases)[1:]).max())


def to_phases(sequences: Phasors) -> Phasors:
    return _transformed(_TO_PHASES, np.asarray(sequences))


def _transformed(matrix: Phasors, values: Phasors) -> Phasors:
    if values.ndim < 3:
        return matrix @ values
    return (matrix @ values.reshape(3, -1)).reshape(values.shape)
