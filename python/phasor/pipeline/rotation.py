# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives a live run's sequence components in the phase rotation that its frames show."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.once_log import OnceLog
from ..signals.rotation import ACB_NOTE, CLEAR_LEAD
from ..signals.sequences import Phasors
from ..streams.frames import Frames, Writer, Writers

_UNCHECKED_FRAMES = 24  # between checks while A, B, C clearly leads; each check costs a live run


class FollowsRotation(Writers):
    """Passes frames on, as for A, C, B while that sequence leads over the run so far.

    ``as_acb`` gives ``phasors[frame, channel]`` as they are in that rotation, and ``column`` is the
    positive sequence that decides.
    """

    def __init__(self, writer: Writer, as_acb: Callable[[Phasors], Phasors], column: int) -> None:
        super().__init__([writer])
        self._as_acb, self._column = as_acb, column
        self._sums = np.zeros((2, 1))
        self._unchecked = 0
        self._notes = OnceLog()

    def write(self, frames: Frames) -> None:
        if self._unchecked >= len(frames.time):
            self._unchecked -= len(frames.time)
            super().write(frames)
            return
        other = self._as_acb(frames.phasors)
        sizes = np.abs([frames.phasors[:, self._column], other[:, self._column]])
        forward, backward = sums = self._sums + np.nancumsum(sizes, axis=1, dtype=float)
        self._sums = sums[:, -1:]
        self._unchecked = _UNCHECKED_FRAMES if forward[-1] > CLEAR_LEAD * backward[-1] else 0
        if (is_acb := backward > CLEAR_LEAD * forward).any():
            self._notes.info(ACB_NOTE)
            frames = replace(frames, phasors=np.where(is_acb[:, None], other, frames.phasors))
        super().write(frames)
