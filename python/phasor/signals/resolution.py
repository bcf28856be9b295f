# SPDX-License-Identifier: GPL-3.0-or-later
"""The size of one count of a recorder's converter, and what is too small to be a signal."""

import numpy as np
from numpy.typing import NDArray

from .channel_names import CURRENT, unit_factor
from .phase_sets import PhaseSet
from .record import Recording

# Samples at each end of the record, where it is quiet and neighbouring counts both occur.
_END_SAMPLES = 512
_SHORT_STEP = 20  # counts; longer steps gather too much rounding to be judged
_WHOLE = 0.1  # counts, within which a short step must be a whole number
# A converter's own noise stays below so many counts RMS.
_NOISE_COUNTS = 4
_DEAD_AMPERES = 0.01  # secondary RMS; a hundredth of the smallest rated current
_DEAD_VOLTS = 1.0  # secondary RMS; a hundredth of the usual rated voltage


def count_of(values: NDArray[np.floating]) -> float:
    """The smallest step of which a row of ``values`` holds only multiples, or 0 if none does."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(np.sort(values, axis=1), axis=1)
        smallest = np.where(steps > 0, steps, np.inf).min(axis=1, initial=np.inf, keepdims=True)
        counts = steps / smallest
        uneven = ((counts < _SHORT_STEP) & (np.abs(counts - counts.round()) > _WHOLE)).any(axis=1)
    count = float(smallest[~uneven].min(initial=np.inf))
    return count if count < np.inf else 0.0


def noise_floor(recording: Recording, phases: PhaseSet, peak: float) -> float:
    """The RMS value that is only noise in these channels. It is as stored, and so is ``peak``."""
    total = recording.stretches[-1].stop
    ends = [(0, min(_END_SAMPLES, total)), (max(total - _END_SAMPLES, 0), total)]
    floor = _NOISE_COUNTS * count_of(
        np.hstack([recording.read_samples(phases.rows, *end) for end in ends])
    )
    channel = recording.channels[phases.rows[0]]
    dead = (_DEAD_AMPERES if phases.kind == CURRENT else _DEAD_VOLTS) / unit_factor(channel)
    is_secondary = (channel.to_primary or 1) > 2
    return max(floor, dead) if is_secondary and peak < np.sqrt(2) * dead else floor
