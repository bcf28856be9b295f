# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a record's waveforms, and the lines and legends that the plots of phasors share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..base.wording import shortened
from .contents import MAX_LABEL, Panel
from .envelope import thinned

_POINTS_A_PATH = 1000  # see draw_line
_LEGEND_WIDTH = 66  # letters
_KEY_WIDTH = 5  # letters that a legend's key adds to its label


def draw_waveforms(
    figure: Figure,
    title: str,
    time: np.ndarray,
    samples: np.ndarray,
    panels: Sequence[Panel],
    digital: Sequence[tuple[str, np.ndarray]],
    after_gaps: Sequence[int],
) -> None:
    """``samples`` is ``[channel, time]``. The lines break at the samples ``after_gaps``."""
    heights = [2.0] * len(panels) + ([0.2 * len(digital) + 0.3] if digital else [])
    figure.set_size_inches(10, sum(heights) + 1)
    figure.suptitle(shortened(title, 4 * MAX_LABEL))
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    for axes, panel in zip(grid[:, 0], panels, strict=False):
        for number, row in enumerate(panel.rows):
            values = samples[row].copy()
            values[list(after_gaps)] = np.nan
            draw_line(axes, *thinned(time, values), color=f"C{number}", linewidth=0.8)
        axes.set_ylabel(panel.axis_label())
        add_legend(axes, panel.names)
    bottom = grid[-1, 0]
    for track, (_, states) in enumerate(digital):
        x, state = thinned(time, states.astype(np.float32))
        bottom.fill_between(x, track + 0.3, track + 0.3 - 0.6 * state, step="post", color="C0")
    if digital:
        bottom.set_yticks(range(len(digital)), [shortened(name, MAX_LABEL) for name, _ in digital])
        bottom.invert_yaxis()
    bottom.set_xlabel("time (s)")
    bottom.margins(x=0)


def draw_line(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """Draws a line in pieces that share their ends.

    A dense waveform as one path takes a hundred megabytes, and matplotlib's own chunks leave gaps.
    """
    for start in range(0, max(len(x) - 1, 1), _POINTS_A_PATH):
        piece = slice(start, start + _POINTS_A_PATH + 1)
        axes.plot(x[piece], y[piece], solid_capstyle="round", snap=False, **style)


def add_legend(axes: Axes, names: Sequence[str]) -> None:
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
