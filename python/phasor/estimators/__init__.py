# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators: their designs, the table of methods, the blocks and the array functions."""

from .arrays import estimate, estimate_frequency
from .blocks import estimator
from .methods import METHODS
from .three_phase import symmetrical_components

__all__ = ["METHODS", "estimate", "estimate_frequency", "estimator", "symmetrical_components"]
