# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a differential relay's trajectory on its characteristic, and its course in time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.")
_LIMIT = {"color": "black", "linestyle": ":", "linewidth": 1.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class DifferentialPicture:
    """The currents and harmonics are ``[phase, time]``, and the logic signals ``[time]``."""

    time: np.ndarray
    differential_pu: np.ndarray
    restraint_pu: np.ndarray
    harmonics: Mapping[str, tuple[np.ndarray, float]]
    """Each harmonic's share of the fundamental, and the share above which it blocks."""
    threshold: Callable[[np.ndarray], np.ndarray]
    """The differential current at which the relay operates, for each restraint current."""
    pickup_pu: float
    knee_pu: float
    high_set_pu: float
    picked_up: np.ndarray
    blocked: Mapping[str, np.ndarray]
    unblocked: Mapping[str, np.ndarray]
    tripping: np.ndarray

    def draw(self, figure: Figure, title: str) -> None:
        figure.suptitle(title)
        grid = figure.add_gridspec(4, 2, width_ratios=[1, 1.15], height_ratios=[1, 1, 1, 1.5])
        self._draw_trajectory(figure.add_subplot(grid[:, 0]))
        self._draw_logic(logic := figure.add_subplot(grid[3, 1]))
        panels: list[tuple[str, np.ndarray, float, float | None]]
        panels = [("differential, pu", self.differential_pu, self.pickup_pu, None)]
        for name, (share, limit) in self.harmonics.items():
            percent = np.where(self.differential_pu > self.pickup_pu, 100 * share, np.nan)
            panels.append((f"{name}, %", percent, 100 * limit, 100))
        for row, (label, values, limit, top) in enumerate(panels):
            axes = figure.add_subplot(grid[row, 1], sharex=logic)
            for phase, dashes in zip(values, _DASHES, strict=True):
                axes.plot(self.time, phase, dashes)
            axes.axhline(limit, **_LIMIT)
            axes.set(ylabel=label, ylim=(0, top))
            axes.tick_params(labelbottom=False)
            if self.tripping.any():
                axes.axvline(self.time[self.tripping.argmax()], color="tab:red", linewidth=0.8)

    def _draw_trajectory(self, axes: Axes) -> None:
        right = 1.1 * max(np.nanmax(self.restraint_pu), 1.4 * self.knee_pu)
        restraint = np.linspace(0, right, 1000)
        boundary = np.minimum(self.threshold(restraint), self.high_set_pu)
        top = 1.15 * max(np.nanmax(self.differential_pu), boundary[-1])
        axes.fill_between(restraint, boundary, top, color="tab:red", alpha=0.07, label="operates")
        axes.plot(restraint, boundary, color="black", label="characteristic")
        if self.high_set_pu < top:
            axes.axhline(self.high_set_pu, **_LIMIT, label="high set")
        paths = zip("ABC", self.restraint_pu, self.differential_pu, _DASHES, strict=True)
        for phase, x, y, dashes in paths:
            axes.plot(x, y, dashes, label=f"phase {phase}")
        if self.tripping.any():
            at = self.tripping.argmax()
            point = self.restraint_pu[:, at], self.differential_pu[:, at]
            axes.plot(*point, "o", color="tab:red", label="at the trip")
        axes.set(xlabel="restraint current, pu", ylabel="differential current, pu")
        axes.set(xlim=(0, right), ylim=(0, top))
        axes.legend(loc="upper left")

    def _draw_logic(self, axes: Axes) -> None:
        time = self.time
        bars = [
            ("picked up", self.picked_up, "0.5"),
            *((name, flags, "tab:purple") for name, flags in self.blocked.items()),
            *((name, flags, "tab:green") for name, flags in self.unblocked.items()),
            ("trip", self.tripping, "tab:red"),
        ]
        for row, (_, flags, colour) in enumerate(bars):
            edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
            spans = time[edges.clip(max=len(time) - 1)].reshape(-1, 2)
            axes.broken_barh([(on, off - on) for on, off in spans], (row - 0.3, 0.6), color=colour)
        axes.set_yticks(range(len(bars)), [label for label, _, _ in bars])
        axes.set(xlabel="time, s", xlim=(time[0], time[-1]), ylim=(len(bars) - 0.5, -0.5))
