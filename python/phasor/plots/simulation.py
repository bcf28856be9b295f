# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a simulated record."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from .contents import Panel

_IN_THOUSANDS_ABOVE = 2000  # A or V


def draw_circuits(
    figure: Figure, title: str, time: np.ndarray, samples: np.ndarray, panels: Sequence[Panel]
) -> None:
    """``samples`` is ``[channel, time]``."""
    figure.set_size_inches(10, 2.4 * len(panels) + 0.5)
    figure.suptitle(title)
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(grid, panels, strict=True):
        kilo = abs(samples[list(panel.rows)]).max() > _IN_THOUSANDS_ABOVE
        for row, name in zip(panel.rows, panel.names, strict=True):
            axes.plot(time, samples[row] / (1e3 if kilo else 1), label=name)
        axes.set_ylabel(f"k{panel.axis_label()}" if kilo else panel.axis_label())
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    grid[-1].set_xlabel("time, s")
