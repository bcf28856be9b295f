# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of a PMU's frames: frequency, ROCOF, magnitudes and angles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ..base.wording import shortened
from ..signals.phasor_series import runs
from ..signals.record import Channel
from ..streams.frames import Frames, Writer
from .envelope import Envelope, zigzag
from .estimates import angles_of, draw_phasors
from .panels import panels_of
from .waveforms import MAX_LABEL, add_legend, draw_line

if TYPE_CHECKING:
    from ..pmu.measurement import Synchrophasors

# The rows of the envelope. Each channel's magnitude and then each one's angle follow.
_FREQUENCY, _ROCOF, _TRANSIENT, _FIRST_CHANNEL = range(4)
# The least height of the axes, in Hz and Hz/s, so that rounding noise looks as small as it is.
_LEAST_SPANS = {_FREQUENCY: 0.01, _ROCOF: 0.1}


class PmuPicture(Writer):
    """Keeps what a plot can show of any number of frames."""

    def __init__(self, channels: Sequence[Channel], frame_rate: float) -> None:
        self._channels, self._frame_s = channels, 1 / frame_rate
        self._columns = panels_of(channels)
        self._rows = [row for rows in self._columns for row in rows]
        self._envelope = Envelope(_FIRST_CHANNEL + 2 * len(self._rows), frame_rate)

    def write(self, frames: Frames) -> None:
        self.add(frames, frames.phasors)

    def close(self) -> None:
        """It stays ready to draw."""

    def add(self, frames: Frames | Synchrophasors, phasors: np.ndarray) -> None:
        shown = phasors.T[self._rows]
        measures = np.array([frames.frequency, frames.rocof, frames.transient], np.float32)
        self._envelope.add(frames.time, np.vstack([measures, abs(shown), angles_of(shown)]))

    def draw(self, figure: Figure, title: str) -> None:
        time, low, high = self._envelope.bins()
        count = len(self._columns)
        figure.set_size_inches(max(10, 5.5 * count), 9)
        marked = high[_TRANSIENT] > 0
        note = "\nShaded frames have a step in their window." if marked.any() else ""
        figure.suptitle(shortened(title, 4 * MAX_LABEL) + note)
        places = figure.add_gridspec(4, count)
        first = figure.add_subplot(places[0, :])
        wide = {_FREQUENCY: first, _ROCOF: figure.add_subplot(places[1, :], sharex=first)}
        for (row, axes), label in zip(
            wide.items(), ("frequency (Hz)", "ROCOF (Hz/s)"), strict=True
        ):
            draw_line(axes, *zigzag(time, low[row], high[row]), color="black")
            axes.set_ylabel(label)
            axes.ticklabel_format(axis="y", useOffset=False)
            bottom, top = (
                np.fmin.reduce(low[row], initial=np.inf),
                np.fmax.reduce(high[row], initial=-np.inf),
            )
            if 0 <= top - bottom < _LEAST_SPANS[row]:
                axes.set_ylim((top + bottom + np.array([-1, 1]) * _LEAST_SPANS[row]) / 2)
        for column, rows in enumerate(self._columns):
            magnitude, angle = (figure.add_subplot(places[k, column], sharex=first) for k in (2, 3))
            sizes = _FIRST_CHANNEL + np.array([self._rows.index(row) for row in rows])
            both = np.array([sizes, sizes + len(self._rows)])
            unit = self._channels[rows[0]].unit
            draw_phasors(magnitude, angle, time, low[both], high[both], unit)
            add_legend(magnitude, [self._channels[row].name for row in rows])
        spans = [
            (time[start] - self._frame_s / 2, time[stop - 1] - time[start] + self._frame_s)
            for start, stop in runs(marked)
        ]
        for axes in figure.axes:
            limits = axes.get_ylim()
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="0.88")
            axes.set_ylim(limits)
        if len(time) > 1:
            first.set_xlim(time[0], time[-1])


def draw_synchrophasors(figure: Figure, frames: Synchrophasors) -> None:
    names, phasors = [f"row {k}" for k in range(frames.phasors.shape[1])], frames.phasors
    if frames.positive_sequence is not None:
        names, phasors = [*names, "positive"], np.c_[phasors, frames.positive_sequence]
    frame_rate = 1 / frames.time[1] if len(frames.time) > 1 else 1
    picture = PmuPicture([Channel(name, "") for name in names], frame_rate)
    picture.add(frames, phasors)
    picture.draw(figure, "synchrophasors")
