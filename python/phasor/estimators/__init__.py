# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators: their designs, the table of methods, the blocks and the array functions."""

from .arrays import estimate, estimate_frequency
from .blocks import (
    adaptive_mimic,
    dc_removal,
    estimator,
    kalman,
    mimic,
    modified_sine,
    recursive_dft,
)
from .methods import METHODS
from .three_phase import clarke, gdsc_sequence, gdsc_stage, park, symmetrical_components

__all__ = [
    "METHODS",
    "adaptive_mimic",
    "clarke",
    "dc_removal",
    "estimate",
    "estimate_frequency",
    "estimator",
    "gdsc_sequence",
    "gdsc_stage",
    "kalman",
    "mimic",
    "modified_sine",
    "park",
    "recursive_dft",
    "symmetrical_components",
]
