# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the rows that a serial transfer lost. A report's rows carry no time and no number.

Where ``k`` rows are lost, every waveform goes on as it did ``k`` rows later in the cycle before.
"""

import numpy as np

from ..time_axes import Floats

_BETTER = 0.05  # the mismatch with lost rows, as a share of that without
_STEADY = 0.2  # a row's mismatch with the cycle before, as a share of what one lost row gives
_MOST_TRIALS = 1000  # places at which a loss is looked for


def _cycle_mismatch(waves: Floats, per_cycle: int) -> Floats:
    """How far each row is from the one a cycle earlier, where one lost row would give 1."""
    mismatch = np.mean((waves[:, per_cycle:] - waves[:, :-per_cycle]) ** 2, axis=0)
    return np.asarray(mismatch / np.mean(np.diff(waves) ** 2))


def is_steady(waves: Floats, per_cycle: int) -> bool:
    return bool(_cycle_mismatch(_scaled(waves), per_cycle).max(initial=0) < _STEADY)


def lost_rows(waves: Floats, per_cycle: int) -> dict[int, int]:
    """How many rows are missing before a row, short of whole cycles. ``waves`` has no NaN."""
    waves, lost = _scaled(waves), dict[int, int]()
    if not len(waves) or waves.shape[1] < 2 * per_cycle:
        return lost
    # A loss in the first cycle shows against the cycle after it.
    for start, count in _losses(waves[:, : 3 * per_cycle][:, ::-1], per_cycle).items():
        if (row := min(waves.shape[1], 3 * per_cycle) - start) < per_cycle:
            lost[row] = count
    return lost | _losses(waves, per_cycle)


def _scaled(waves: Floats) -> Floats:
    """Gives currents and voltages a like weight."""
    sizes = np.median(np.abs(waves), axis=1, keepdims=True)
    return np.asarray(waves / np.maximum(sizes, np.abs(waves).max(axis=1, keepdims=True) / 10))


def _losses(waves: Floats, per_cycle: int) -> dict[int, int]:
    found: dict[int, int] = {}
    mismatch, length = _cycle_mismatch(waves, per_cycle), max(2, per_cycle // 2)
    # A loss starts with a mismatch that was not there a row earlier.
    rises = (mismatch > _STEADY) & (mismatch > 5 * np.append(0, mismatch[:-1]))
    for row in (np.flatnonzero(rises)[:_MOST_TRIALS] + per_cycle).tolist():
        cycle, after = waves[:, row - per_cycle : row], waves[:, row : row + length]
        if after.shape[1] < 2 or row < max(found, default=-per_cycle) + per_cycle:
            continue
        places = np.arange(per_cycle)[:, None] + np.arange(after.shape[1])
        errors = ((cycle[:, places % per_cycle] - after[:, None]) ** 2).sum(axis=(0, 2))
        if errors.min() < _BETTER * errors[0]:
            found[row] = int(errors.argmin())
    return found
