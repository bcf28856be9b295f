# SPDX-License-Identifier: GPL-3.0-or-later
"""The last ten minutes of frames, in fixed memory, for any number of readers."""

import math
import re
import threading

import numpy as np

from ...outputs.frame_columns import further_columns, further_values
from ...streams.frames import FrameLayout, Frames
from .spectrum import Spectrum

_HISTORY_S = 600
_FEWEST_ROWS = 144  # so that ten-minute values show a day
INVALID, TRANSIENT, LOCKED = 1, 2, 4
"""The bits of a row's flags."""
_MOST_ROWS_A_SECOND = 120  # two a cycle at 60 Hz, the highest usual rate of a PMU
_MOST_NUMBERS = 4_000_000  # 16 MB, here and in each browser
_NUMBERS_A_MESSAGE = 32_768  # 128 kB, which is all that a stalled browser holds
_FLAGGED = re.compile(r"(.*_)?flagged")  # behind the station's name, if there are several


class History:
    """A ring of rows, each with its Unix time.

    A row is float32: the flags, each phasor's real and imaginary part, the frequency and the ROCOF
    if there are any, and the other values but for harmonics. Where all frames would be too many, a
    row holds the last of ``stride`` frames, and is invalid or transient if any of them is.
    """

    def __init__(self, layout: FrameLayout, earlier: "History | None" = None) -> None:
        self._first_float = 1 + 2 * len(layout.names)
        further = further_columns(layout)
        self.spectrum = Spectrum(further)
        self.trends = [further[place] for place in self.spectrum.trends]
        self.flagged = [k for k, each in enumerate(further) if _FLAGGED.fullmatch(each.name)]
        """The places of the power-quality meter's flag, which a row holds as ``TRANSIENT``."""
        self.harmonics: np.ndarray | None = None
        """Those of the newest frame, as ``Spectrum.of`` gives them."""
        parts = [(each, part) for each in layout.channels for part in ("real", "imaginary")]
        floats = {"frequency": layout.has_frequency, "rocof": layout.has_rocof}
        self._contents = ["flags", *parts, *(name for name in floats if floats[name]), *self.trends]
        self.columns = len(self._contents)
        most_rate = min(_MOST_ROWS_A_SECOND, _MOST_NUMBERS / self.columns / _HISTORY_S)
        self.stride = math.ceil(layout.frame_rate / most_rate)
        self.span_s = max(_HISTORY_S, _FEWEST_ROWS / layout.frame_rate)
        self.capacity = math.ceil(self.span_s * layout.frame_rate / self.stride) + 1
        self.count = 0
        """Of all rows so far."""
        self.layout = layout
        self._time = np.full(self.capacity, np.nan)
        self._rows = np.full((self.capacity, self.columns), np.nan, np.float32)
        self._frames_since_row = self._flags_since_row = 0
        self._lock = threading.Lock()
        if earlier:
            self._take_over(earlier)

    def add(self, frames: Frames) -> None:
        flags = np.where(frames.valid, 0, INVALID)
        if frames.transient is not None:
            flags[frames.transient] |= TRANSIENT
        if self.flagged:
            further = further_values(frames, self.layout)
            flags[np.any([further[place] > 0 for place in self.flagged], axis=0)] |= TRANSIENT
        if self.stride > 1:
            frames, flags = self._thinned(frames, flags)
        if len(flags) > self.capacity:
            frames, flags = frames[-self.capacity :], flags[-self.capacity :]
        layout, first = self.layout, self._first_float
        rows = np.empty((len(flags), self.columns), np.float32)
        rows[:, 0] = flags | LOCKED if frames.locked else flags
        rows[:, 1:first:2], rows[:, 2:first:2] = frames.phasors.real, frames.phasors.imag
        if layout.has_frequency:
            rows[:, first] = frames.frequency
        if layout.has_rocof:
            rows[:, first + layout.has_frequency] = frames.rocof
        if len(rows) and (further := further_values(frames, layout)):
            values = np.column_stack(further)
            rows[:, self.columns - len(self.trends) :] = values[:, self.spectrum.trends]
            self.harmonics = self.spectrum.of(values[-1]) if self.spectrum.channels else None
        with self._lock:
            places = np.arange(self.count, self.count + len(rows)) % self.capacity
            self._time[places], self._rows[places] = float(frames.origin) + frames.time, rows
            self.count += len(rows)

    def read(self, first: int) -> tuple[np.ndarray, np.ndarray, int]:
        """A message's worth of times and rows from row ``first`` on, and the number of the next.

        A reader that has fallen behind goes on at the oldest row.
        """
        with self._lock:
            first = max(first, self.count - self.capacity)
            stop = min(self.count, first + max(_NUMBERS_A_MESSAGE // self.columns, 1))
            places = np.arange(first, stop) % self.capacity
            return self._time[places], self._rows[places], stop

    def _take_over(self, earlier: "History") -> None:
        self.count = min(earlier.count, earlier.capacity, self.capacity)
        places = np.arange(earlier.count - self.count, earlier.count) % earlier.capacity
        self._time[: self.count] = earlier._time[places]
        old_columns = {content: column for column, content in enumerate(earlier._contents)}
        for column, content in enumerate(self._contents):
            if content in old_columns:
                self._rows[: self.count, column] = earlier._rows[places, old_columns[content]]

    def _thinned(self, frames: Frames, flags: np.ndarray) -> tuple[Frames, np.ndarray]:
        first = self.stride - 1 - self._frames_since_row
        self._frames_since_row = (self._frames_since_row + len(flags)) % self.stride
        # The last group is that of the frames which wait for their row. It may hold only the 0.
        starts = np.r_[0, first + 1 : len(flags) + 1 : self.stride]
        groups = np.bitwise_or.reduceat(np.append(flags, 0), starts)
        groups[0] |= self._flags_since_row
        self._flags_since_row = int(groups[-1])
        return frames[first :: self.stride], groups[:-1]
