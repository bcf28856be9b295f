# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the error curves of a conformance run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

_COLOURS = {"TVE": "C0", "FE": "C1", "RFE": "C2"}
_FLOOR_PERCENT = 0.01  # of the limit; smaller errors are drawn here
_COLUMNS = 5  # of panels; two rows hold every test and the legend


@dataclass(frozen=True, eq=False)
class ErrorCurves:
    """One test. Its ``curves`` are TVE, FE and RFE over ``x``, as shares of their limits."""

    test: str
    passed: bool
    x_label: str
    x: np.ndarray
    curves: Mapping[str, np.ndarray]


def draw_errors(figure: Figure, title: str, results: Mapping[str, Sequence[ErrorCurves]]) -> None:
    """Draws a panel for each test of each class, with every error as a share of its limit."""
    figure.set_size_inches(13, 5.5 * len(results))
    figure.suptitle(title)
    parts = figure.subfigures(len(results), squeeze=False)[:, 0]
    for part, (perf_class, outcomes) in zip(parts, results.items(), strict=True):
        part.suptitle(f"class {perf_class}", fontweight="bold")
        panels = part.subplots(2, _COLUMNS, sharey=True)
        drawn = [outcome for outcome in outcomes if outcome.curves]
        for axes, outcome in zip(panels.flat, drawn, strict=False):
            _panel(axes, outcome)
        for axes in panels[:, 0]:
            axes.set_ylabel("% of the limit")
        for axes in panels.flat[len(drawn) :]:
            axes.set_axis_off()
        panels[-1, -1].legend(
            *panels[0, 0].get_legend_handles_labels(),
            title="After a step, what counts is\nthe time above the limit.",
            loc="center",
            frameon=False,
        )


def _panel(axes: Axes, outcome: ErrorCurves) -> None:
    # No line may cross the band that the out-of-band test leaves out.
    steps = np.diff(outcome.x)
    gaps = np.flatnonzero(steps > 3 * np.ptp(outcome.x) / len(outcome.x)) + 1
    x = np.insert(outcome.x, gaps, np.nan)
    for name, shares in outcome.curves.items():
        percent = np.insert(np.maximum(100 * shares, _FLOOR_PERCENT), gaps, np.nan)
        axes.semilogy(x, percent, "-" if len(steps) else "o", color=_COLOURS[name], label=name)
    axes.yaxis.set_major_locator(LogLocator(numticks=12))
    axes.minorticks_off()
    axes.axhline(100, color="C3", linestyle="--", label="limit")
    passed = outcome.passed
    axes.set_title(f"{outcome.test}: {'pass' if passed else 'FAIL'}", color="k" if passed else "C3")
    axes.locator_params("x", nbins=5)
    axes.set_xlabel(outcome.x_label)
