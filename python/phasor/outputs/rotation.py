# SPDX-License-Identifier: GPL-3.0-or-later
"""Starts a new file at regular times, so that a run of months leaves files that open."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..base.atomic import PendingFile
from ..base.checks import require_number
from ..streams.frames import Frames, Writer
from .earlier_logs import FilesOf, dated_name

# A float holds a Unix time to 0.2 µs, so a row on the hour may seem to lie just before it.
_ROUNDING_S = 1e-6
_LONGEST_S = 1e10  # Three centuries: in effect, never.


class RotatingWriter(Writer):
    """Turns ``bay.csv`` into ``bay-20260131T130000Z.csv`` and so on, and replaces no file.

    A file ends at each whole multiple of ``period_s`` in UTC, and is named for its first frame.
    """

    def __init__(
        self, path: Path, period_s: float, open_file: Callable[[Path], Writer], files_of: FilesOf
    ) -> None:
        require_number("rotate_s", period_s, 1, _LONGEST_S)
        PendingFile(path).discard()
        self._path = path
        self._period_s = period_s
        self._open_file = open_file
        self._files_of = files_of
        self._current: Writer | None = None
        self._period = -1

    def write(self, frames: Frames) -> None:
        unix_s = float(frames.origin) + frames.time + _ROUNDING_S
        periods = unix_s // self._period_s
        cuts = np.flatnonzero(np.diff(periods)) + 1
        for start, stop in zip([0, *cuts], [*cuts, len(periods)], strict=True):
            if self._current is None or periods[start] != self._period:
                self.close()
                name = dated_name(self._path, unix_s[start], self._files_of)
                self._current = self._open_file(name)
                self._period = periods[start]
            self._current.write(frames[start:stop])

    def close(self) -> None:
        current, self._current = self._current, None
        if current:
            current.close()

    def discard(self) -> None:
        if self._current:
            self._current.discard()
