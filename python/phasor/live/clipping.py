# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds samples that the converter cut off."""

import numpy as np
from numpy.typing import NDArray

_FULL_SCALE = 0.999


def clipped(samples: NDArray[np.float32], level: float | None) -> NDArray[np.bool_] | None:
    """Marks the samples at or beyond ``level``. None if there are none.

    Floats without a known ``level`` may be volts, so only three equal samples at ±1 count.
    """
    sizes = np.abs(samples)
    # On a few samples, argmax is several times quicker than max.
    if not sizes.size or sizes.item(sizes.argmax()) < (level or _FULL_SCALE):
        return None
    marks = sizes >= (level or _FULL_SCALE)
    if level is None:
        flat = (samples[:, 1:-1] == samples[:, :-2]) & (samples[:, 1:-1] == samples[:, 2:])
        marks &= (flat & marks[:, 1:-1]).any(axis=1, keepdims=True)
        marks &= ~(sizes > 1).any(axis=1, keepdims=True)
    return marks if marks.any() else None
