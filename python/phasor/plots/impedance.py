# SPDX-License-Identifier: GPL-3.0-or-later
"""The R-X plane of a distance relay, and when its zones picked up."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..base.wording import printable
from ..protection.line.findings import relay_facts
from ..signals.phase_selection import FAULT_TYPES, MEASURING_LOOP
from ..signals.sequences import LOOPS

if TYPE_CHECKING:
    from ..protection.line.distance import DistanceResult

_MOST_POINTS = 4000
_MOST_MARKS = 400
_LONGEST_TITLE = 70
_AFTER_THE_TRIP_S, _AROUND_THE_PICKUP_S = 0.01, 0.2


def draw_impedances(figure: Figure, result: DistanceResult, title: str = "") -> None:
    facts = relay_facts(result)
    verdict = f"trip in {facts['Trip']}" if result.trip else "no trip"
    figure.suptitle(f"{printable(title)[:_LONGEST_TITLE]}: {verdict}" if title else verdict)
    axes = figure.subplot_mosaic([["ground", "phase"], ["time", "time"]], height_ratios=[5, 1])
    for name, first in (("ground", 0), ("phase", 3)):
        _plane(axes[name], result, range(first, first + 3))
        axes[name].set_title(f"{name} loops")
    _timeline(axes["time"], result)


def _plane(axes: Axes, result: DistanceResult, loops: range) -> None:
    whole = result.line.impedance
    farthest = max(result.zones.reach[-1], 1) * whole
    middle, half = farthest / 2 + 0.1 * abs(farthest), 0.72 * abs(farthest)
    for number, reach in enumerate(result.zones.reach, 1):
        centre = reach * whole / 2
        axes.add_patch(Circle((centre.real, centre.imag), abs(centre), fill=False, color="0.45"))
        corner = centre * (1 + np.exp(0.6j))
        axes.text(corner.real, corner.imag, f"Z{number} ", ha="right", va="bottom", color="0.3")
    axes.plot([0, whole.real], [0, whole.imag], "k-s", markersize=3, linewidth=2, label="line")
    chosen = result.fault_type and MEASURING_LOOP[FAULT_TYPES.index(result.fault_type)]
    for loop in loops:
        path = _visible(result.impedances[loop, : _end_of_trajectory(result)], middle, 1.5 * half)
        axes.plot(
            path.real,
            path.imag,
            ".-" if len(path) < _MOST_MARKS else "-",
            color=f"C{loop % 3}",
            markersize=4,
            linewidth=1.4 if loop == chosen else 0.7,
            label=LOOPS[loop],
        )
    if (seen := result.impedance_ohm) is not None and chosen in loops:
        label = "trip" if result.trip else "pickup"
        axes.plot(seen.real, seen.imag, "o", color="C3", ms=11, mfc="none", mew=2, label=label)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel="R (Ω)", ylabel="X (Ω)", aspect="equal")
    axes.set_xlim(middle.real - half, middle.real + half)
    axes.set_ylim(middle.imag - half, middle.imag + half)
    axes.legend(loc="lower center", ncols=5, columnspacing=1, handlelength=1.4, frameon=False)


def _end_of_pickup(result: DistanceResult) -> int:
    if result.pickup_s is None:
        return len(result.time)
    start = int(np.searchsorted(result.time, result.pickup_s))
    return start + int(np.append(result.picked_up[start:], 0).argmin())


def _end_of_trajectory(result: DistanceResult) -> int:
    """Soon after the trip, since the breaker's opening and later events would only tangle it."""
    if result.trip_s is None or result.pickup_s is None:
        return _end_of_pickup(result)
    last_s = result.trip_s + min((result.trip_s - result.pickup_s) / 2, _AFTER_THE_TRIP_S)
    return int(np.searchsorted(result.time, last_s, "right"))


def _visible(path: np.ndarray, middle: complex, radius: float) -> np.ndarray:
    """The points near the zones and their neighbours, with NaN where others were left out."""
    near = np.abs(path - middle) < radius
    kept, gaps = (np.convolve(near, np.ones(2 * n + 1))[n:-n] > 0 for n in (1, 2))
    path = np.where(kept, path, complex("nan"))[gaps]
    return path[:: len(path) // _MOST_POINTS + 1]


def _timeline(axes: Axes, result: DistanceResult) -> None:
    time, count = result.time, len(result.zones.reach)
    for zones, colour, label in (
        (result.picked_up, "0.75", "pickup"),
        (result.tripped, "C3", "trip"),
    ):
        for number in range(1, count + 1):
            within = (zones > 0) & (zones <= number) if label == "pickup" else zones == number
            edges = np.flatnonzero(np.diff(within, prepend=False, append=False))
            spans = [(time[a], time[b - 1] - time[a]) for a, b in edges.reshape(-1, 2)]
            axes.broken_barh(spans, (number - 0.35, 0.7), color=colour, label=label * (number == 1))
    first, last = time[0], time[-1]
    if result.pickup_s is not None:
        first = max(first, result.pickup_s - _AROUND_THE_PICKUP_S)
        last = min(last, time[_end_of_pickup(result) - 1] + _AROUND_THE_PICKUP_S)
    axes.set(xlabel="time (s)", xlim=(first, last), ylim=(0.4, count + 0.6))
    axes.set_yticks(range(1, count + 1), [f"Z{number}" for number in range(1, count + 1)])
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
