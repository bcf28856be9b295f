# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the plot of a PMU's frames: frequency, ROCOF, magnitudes and angles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..base.wording import shortened
from .contents import MAX_LABEL, Panel
from .envelope import Envelope, zigzag
from .estimates import angles_of, draw_phasors
from .waveforms import add_legend, draw_line

# The rows of the envelope. Each channel's magnitude and then each one's angle follow.
_FREQUENCY = 0
_ROCOF = 1
_TRANSIENT = 2
_FIRST_CHANNEL = 3
# The least height of the axes, in Hz and Hz/s, so that rounding noise looks as small as it is.
_LEAST_SPANS = {_FREQUENCY: 0.01, _ROCOF: 0.1}


class PmuPicture:
    """Keeps what a plot can show of any number of frames."""

    def __init__(self, panels: Sequence[Panel], frame_rate: float) -> None:
        self._panels, self._frame_s = panels, 1 / frame_rate
        self._rows = [row for panel in panels for row in panel.rows]
        self._envelope = Envelope(_FIRST_CHANNEL + 2 * len(self._rows), frame_rate)

    def add(self, time: np.ndarray, phasors: np.ndarray, *measures: np.ndarray | None) -> None:
        """``phasors`` is ``[frame, channel]``. The frequency, ROCOF and transient flags follow."""
        shown = phasors.T[self._rows]
        rows = [np.array(measures, np.float32), abs(shown), angles_of(shown)]
        self._envelope.add(time, np.vstack(rows))

    def draw(self, figure: Figure, title: str) -> None:
        time, low, high = self._envelope.bins()
        count = len(self._panels)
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
        for column, panel in enumerate(self._panels):
            magnitude, angle = (figure.add_subplot(places[k, column], sharex=first) for k in (2, 3))
            sizes = _FIRST_CHANNEL + np.array([self._rows.index(row) for row in panel.rows])
            both = np.array([sizes, sizes + len(self._rows)])
            draw_phasors(magnitude, angle, time, low[both], high[both], panel)
            add_legend(magnitude, panel.names)
        edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
        spans = [
            (time[start] - self._frame_s / 2, time[stop - 1] - time[start] + self._frame_s)
            for start, stop in edges.reshape(-1, 2)
        ]
        for axes in figure.axes:
            limits = axes.get_ylim()
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="0.88")
            axes.set_ylim(limits)
        if len(time) > 1:
            first.set_xlim(time[0], time[-1])
