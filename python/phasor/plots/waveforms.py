# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of a record's waveforms, and what the plot of its phasors shares with it."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..base.wording import shortened
from ..signals.chains import chains_of
from ..signals.record import RecordData
from ..signals.trips import is_trip
from .envelope import thinned
from .panels import panels_of

MAX_LABEL = 28
_MAX_TRACKS = 12
_PIECE = 1000
# A legend's width, and what a key adds to its label, in letters.
_LEGEND_WIDTH, _KEY_WIDTH = 66, 5


def draw_record(figure: Figure, record: RecordData) -> None:
    panels = panels_of(record.channels, record, range(len(record.channels)))
    changing = np.flatnonzero(np.diff(record.digital).any(axis=1))
    tracks = sorted(changing, key=lambda row: not is_trip(record.digital_names[row]))[:_MAX_TRACKS]
    heights = [2.0] * len(panels) + [0.2 * len(tracks) + 0.3] * bool(len(tracks))
    figure.set_size_inches(10, sum(heights) + 1)
    figure.suptitle(shortened(Path(record.source).name or record.station, 4 * MAX_LABEL))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    for axes, rows in zip(grid[:, 0], panels, strict=False):
        for number, row in enumerate(rows):
            curve = thinned(record.time, _broken_at_gaps(record, row))
            draw_line(axes, *curve, color=f"C{number}", linewidth=0.8)
        axes.set_ylabel(shortened(record.channels[rows[0]].unit, MAX_LABEL))
        add_legend(axes, [record.channels[row].name for row in rows])
    bottom = grid[-1, 0]
    for track, row in enumerate(tracks):
        time, state = thinned(record.time, record.digital[row].astype(np.float32))
        bottom.fill_between(time, track + 0.3, track + 0.3 - 0.6 * state, step="post", color="C0")
    if len(tracks):
        names = [shortened(record.digital_names[row], MAX_LABEL) for row in tracks]
        bottom.set_yticks(range(len(tracks)), names)
        bottom.invert_yaxis()
    bottom.set_xlabel("time (s)")
    bottom.margins(x=0)


def _broken_at_gaps(record: RecordData, row: int) -> np.ndarray:
    values = record.samples[row].copy()
    values[[chain.start for chain in chains_of(record.stretches)[1:]]] = np.nan
    return values


def draw_line(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """A dense waveform drawn as one path takes a hundred megabytes, and matplotlib's own chunks
    leave gaps. These pieces share their ends.
    """
    for start in range(0, max(len(x) - 1, 1), _PIECE):
        piece = slice(start, start + _PIECE + 1)
        axes.plot(x[piece], y[piece], solid_capstyle="round", snap=False, **style)


def add_legend(axes: Axes, names: list[str]) -> None:
    labels = [shortened(name, MAX_LABEL) for name in names]
    legend = axes.legend(
        [Line2D([], [], color=f"C{number}", linewidth=2) for number in range(len(labels))],
        # The text is set afterwards: matplotlib leaves out a label that starts with an underscore.
        ["?"] * len(labels),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=_LEGEND_WIDTH // (max(map(len, labels)) + _KEY_WIDTH),
        frameon=False,
        fontsize=8,
        handlelength=1,
        handletextpad=0.5,
        columnspacing=1,
        borderpad=0,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
