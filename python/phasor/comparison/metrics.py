# SPDX-License-Identifier: GPL-3.0-or-later
"""How near and how soon an estimate comes to the truth.

Each takes ``estimates[..., time]`` from the event on, and a ``truth`` that broadcasts against it:
``truth[..., None]`` where it is constant.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .results import OVERSHOOT, SETTLING, Row


def tve_percent(estimates: NDArray, truth: ArrayLike) -> NDArray:
    """Returns the total vector error, as ``[..., time]``."""
    return 100 * np.abs(estimates - truth) / np.abs(truth)


def overshoot_percent(estimates: NDArray, truth: ArrayLike) -> NDArray:
    """Returns how far the magnitude peaks above the true one, and 0 if it never does."""
    return 100 * np.maximum((np.abs(estimates) / np.abs(truth)).max(-1) - 1, 0)


def settling_cycles(
    estimates: NDArray, truth: ArrayLike, limit_percent: float, samples_per_cycle: float
) -> NDArray:
    """Returns the time from which the TVE stays within the limit.

    An estimate that is still outside at the end gets the whole length.
    """
    outside = ~(tve_percent(estimates, truth) <= limit_percent)
    samples = outside.shape[-1] - outside[..., ::-1].argmax(-1)
    return np.where(outside.any(-1), samples, 0) / samples_per_cycle


def worst_settling(estimates: NDArray, truth: ArrayLike, samples_per_cycle: float) -> Row:
    """Returns the longest times to stay within 5 % and 1 % TVE, as the table's ``SETTLING``
    columns.

    One that has not held for the last half cycle is infinite.
    """
    latest = estimates.shape[-1] / samples_per_cycle - 0.5
    row: Row = {}
    for column, limit in zip(SETTLING, (5, 1), strict=True):
        cycles = float(settling_cycles(estimates, truth, limit, samples_per_cycle).max())
        row[column.key] = cycles if cycles <= latest else np.inf
    return row


def worst_scores(estimates: NDArray, truth: ArrayLike, samples_per_cycle: float) -> Row:
    """Returns the longest settling times and the largest overshoot."""
    return {
        OVERSHOOT.key: float(overshoot_percent(estimates, truth).max()),
        **worst_settling(estimates, truth, samples_per_cycle),
    }
