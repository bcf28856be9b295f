# SPDX-License-Identifier: GPL-3.0-or-later
"""The least-squares fit of sinusoids to a sliding window."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _native

# A sinusoid of this many windows stands in for a constant and a ramp among the filter's
# weights. Over one window it differs from them by less than 1e-3.
_SLOW_WINDOWS = 128
# Beyond this, the kernel's 32-bit sums would lose more than 1 % of the phasor.
_WORST_CONDITION = 1e5


def _sinusoids(length: int, periods: Sequence[float]) -> NDArray[np.float64]:
    """A cosine and a sine row for each period, over the samples' ages."""
    angles = 2 * np.pi * np.arange(length) / np.array(periods)[:, None]
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, length)


def sliding_fit(length: int, periods: list[float], with_ramp: bool = False) -> _native.Kernel:
    """A kernel that gives the phasor of the first of ``periods``, and nulls the rest of the model.

    The window's ``length`` and the periods are in samples.
    """
    if len(periods) == 1 and not with_ramp and (2 * length / periods[0]) % 1 == 0:
        # Over whole half cycles sine and cosine are orthogonal, and the fit is the plain sum.
        return _native.sliding_dft(periods[0], length)
    model = weights = _sinusoids(length, periods)
    if with_ramp:
        periods = [*periods, _SLOW_WINDOWS * length]
        model = np.vstack([model, np.ones(length), np.linspace(-1, 1, length)])
        weights = _sinusoids(length, periods)
    if length < len(model) or np.linalg.cond(model) ** 2 > _WORST_CONDITION:
        raise ValueError(f"cannot tell {len(model)} unknowns apart in a window of {length} samples")
    wanted = np.zeros(len(model), complex)
    wanted[:2] = 1, 1j
    # The kernel's sums carry a factor √2/length, and a phasor is RMS.
    gains = np.linalg.solve(model @ weights.T, wanted) * length / 2
    terms = [_native.Term(p, a, b) for p, (a, b) in zip(periods, gains.reshape(-1, 2), strict=True)]
    return _native.least_squares(length, terms)
