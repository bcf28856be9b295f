# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the charts of a comparison of estimators."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .contents import Chart

_COLOURS = [colormaps["tab10"](index) for index in range(10)]
# Methods that agree exactly would hide each other, so neighbours differ in their dashes too.
_DASHES = ("-", "--", "-.")
_INPUT = {"color": "0.6", "linewidth": 0.9, "zorder": 1}
_GUIDE = {"color": "black", "linestyle": ":", "linewidth": 1.0, "zorder": 3}
_ROW_INCHES = 3.1  # the height of a row of charts


def draw_comparison(figure: Figure, title: str, charts: Sequence[Chart]) -> None:
    """Draws two charts to a row, with one legend. A method has the same line in each."""
    labels = dict.fromkeys(label for chart in charts for label in chart.curves)
    styles: dict[str, dict[str, Any]] = {
        label: {"color": _COLOURS[index % 10], "linestyle": _DASHES[index % 3]}
        for index, label in enumerate(labels)
    }
    rows = math.ceil(len(charts) / 2)
    figure.set_size_inches(11, rows * _ROW_INCHES + 0.4)
    figure.suptitle(title)
    grid = figure.add_gridspec(rows, 3, width_ratios=[1, 1, 0.3])
    lines = {}
    for index, chart in enumerate(charts):
        axes = figure.add_subplot(grid[divmod(index, 2)])
        for label, y in {**chart.curves, **chart.guides}.items():
            style = styles.get(label, _INPUT if label == "input" else _GUIDE)
            (lines[label],) = axes.plot(chart.x, y, **style)
        axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
        axes.margins(x=0)
        if chart.y_limits:
            axes.set_ylim(chart.y_limits)
        if chart.log_y:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_formatter("")
    key = figure.add_subplot(grid[:, 2])
    key.axis("off")
    order = [*labels, *(label for label in lines if label not in labels)]
    key.legend([lines[label] for label in order], order, loc="upper left", frameon=False)
