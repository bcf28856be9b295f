# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the R-X plane of a distance relay, and when its zones picked up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

_MOST_POINTS = 4000  # of one loop's trajectory
_MOST_MARKS = 400  # points; more would merge into a thick line
_AFTER_THE_TRIP_S = 0.01  # how far the trajectory is drawn, at most
_AROUND_THE_PICKUP_S = 0.2  # how much of the time axis is drawn


@dataclass(frozen=True, eq=False, kw_only=True)
class RelayRun:
    """What a distance relay saw and did. Impedances are in primary Ω."""

    time: np.ndarray
    loops: Sequence[str]
    """The names of the three ground loops, and then of the three phase loops."""
    impedances: np.ndarray
    """``[loop, time]``."""
    line_ohm: complex
    reach: Sequence[float]
    """Of each zone, as a share of the line."""
    ground_reach: Sequence[float]
    picked_up: np.ndarray
    """``[time]``: the lowest zone that holds the fault, or 0."""
    tripped: np.ndarray
    """``[time]``: the lowest zone that has timed out, or 0."""
    pickup_s: float | None
    trip_s: float | None
    faulted_loop: int | None
    fault_ohm: complex | None


def draw_impedances(figure: Figure, title: str, run: RelayRun) -> None:
    figure.suptitle(title)
    axes = figure.subplot_mosaic([["ground", "phase"], ["time", "time"]], height_ratios=[5, 1])
    for name, first in (("ground", 0), ("phase", 3)):
        _plane(axes[name], run, range(first, first + 3))
        axes[name].set_title(f"{name} loops")
    _timeline(axes["time"], run)


def _plane(axes: Axes, run: RelayRun, loops: range) -> None:
    whole = run.line_ohm
    reaches = run.reach if loops.start else run.ground_reach
    farthest = max(*run.reach, *run.ground_reach, 1) * whole
    middle, half = farthest / 2 + 0.1 * abs(farthest), 0.72 * abs(farthest)
    for number, reach in enumerate(reaches, 1):
        centre = reach * whole / 2
        axes.add_patch(Circle((centre.real, centre.imag), abs(centre), fill=False, color="0.45"))
        corner = centre * (1 + np.exp(0.6j))
        axes.text(corner.real, corner.imag, f"Z{number} ", ha="right", va="bottom", color="0.3")
    axes.plot([0, whole.real], [0, whole.imag], "k-s", markersize=3, linewidth=2, label="line")
    chosen = run.faulted_loop
    for loop in loops:
        path = _visible(run.impedances[loop, : _end_of_trajectory(run)], middle, 1.5 * half)
        axes.plot(
            path.real,
            path.imag,
            ".-" if len(path) < _MOST_MARKS else "-",
            color=f"C{loop % 3}",
            markersize=4,
            linewidth=1.4 if loop == chosen else 0.7,
            label=run.loops[loop],
        )
    if (seen := run.fault_ohm) is not None and chosen in loops:
        label = "pickup" if run.trip_s is None else "trip"
        axes.plot(seen.real, seen.imag, "o", color="C3", ms=11, mfc="none", mew=2, label=label)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel="R (Ω, primary)", ylabel="X (Ω, primary)", aspect="equal")
    axes.set_xlim(middle.real - half, middle.real + half)
    axes.set_ylim(middle.imag - half, middle.imag + half)
    axes.legend(loc="lower center", ncols=5, columnspacing=1, handlelength=1.4, frameon=False)


def _end_of_pickup(run: RelayRun) -> int:
    if run.pickup_s is None:
        return len(run.time)
    start = int(np.searchsorted(run.time, run.pickup_s))
    return start + int(np.append(run.picked_up[start:], 0).argmin())


def _end_of_trajectory(run: RelayRun) -> int:
    """The trajectory ends soon after the trip, since the breaker's opening would tangle it."""
    if run.trip_s is None or run.pickup_s is None:
        return _end_of_pickup(run)
    last_s = run.trip_s + min((run.trip_s - run.pickup_s) / 2, _AFTER_THE_TRIP_S)
    return int(np.searchsorted(run.time, last_s, "right"))


def _visible(path: np.ndarray, middle: complex, radius: float) -> np.ndarray:
    """Keeps the points near the zones and their neighbours. NaN marks what is left out."""
    near = np.abs(path - middle) < radius
    kept, gaps = (np.convolve(near, np.ones(2 * n + 1))[n:-n] > 0 for n in (1, 2))
    path = np.where(kept, path, complex("nan"))[gaps]
    return path[:: len(path) // _MOST_POINTS + 1]


def _timeline(axes: Axes, run: RelayRun) -> None:
    time, count = run.time, len(run.reach)
    for zones, colour, label in (
        (run.picked_up, "0.75", "pickup"),
        (run.tripped, "C3", "trip"),
    ):
        for number in range(1, count + 1):
            within = (zones > 0) & (zones <= number) if label == "pickup" else zones == number
            edges = np.flatnonzero(np.diff(within, prepend=False, append=False))
            spans = [(time[a], time[b - 1] - time[a]) for a, b in edges.reshape(-1, 2)]
            key = label if number == 1 else ""
            axes.broken_barh(spans, (number - 0.35, 0.7), color=colour, label=key)
    first, last = time[0], time[-1]
    if run.pickup_s is not None:
        first = max(first, run.pickup_s - _AROUND_THE_PICKUP_S)
        last = min(last, time[_end_of_pickup(run) - 1] + _AROUND_THE_PICKUP_S)
    axes.set(xlabel="time (s)", xlim=(first, last), ylim=(0.4, count + 0.6))
    axes.set_yticks(range(1, count + 1), [f"Z{number}" for number in range(1, count + 1)])
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
