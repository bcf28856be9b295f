# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a table's time comes from: a column, an increment in its header, or the user."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .. import timeline
from ..remarks import Remarks, quoted
from ..timeline import Floats, Timeline
from .titles import Titles, is_time_name, seconds_in

_INDEX_NAME = re.compile(
    r"|x|[nik#№]|n[or]\.?|idx|index|row|seq\w*|sample\w*.{0,7}|point|unnamed.*"
)
_SLOWEST_WAVEFORM = 130.0
"""S/s: eight samples a cycle at 16.7 Hz. Time that has no unit and is slower is not in seconds."""
_UNIX_TIMES = (3e8, 5e9)
_LONGEST_STEP_S = 2.5e-3
"""Of a solver, that a waveform can be interpolated over."""


@dataclass(frozen=True)
class Table:
    columns: dict[int, Floats]
    """The columns of numbers, by their place from 0."""
    clock: tuple[Floats, datetime | None] | None
    """From a column of dates and times: seconds from the first row, and that row's time."""
    titles: Titles


@dataclass(frozen=True)
class Time:
    axis: Timeline
    stamps: Floats
    """Seconds, as the file has them."""
    columns: frozenset[int]
    """Those that hold time or count rows, and so are no channels."""
    start_time: datetime | None = None
    trigger_s: float | None = None


def find_time(table: Table, samp_rate: float | None, remarks: Remarks) -> Time:
    counters, times = _time_columns(table, remarks)
    used = frozenset(counters + times)
    start_time = table.clock[1] if table.clock else None
    rate = table.titles.samp_rate or samp_rate
    why = "the table has no time column, and no sampling rate above it"
    if not times and not table.clock and any(map(is_time_name, table.titles.names)):
        why = "the time column holds neither plain numbers nor dates and times that can be read"
    if times or table.clock:
        stamps, stated = _stamps(table, times, remarks)
        if (
            not start_time
            and _UNIX_TIMES[0] < stamps[0] < _UNIX_TIMES[1]
            and (stated or rate is None)
        ):
            start_time = datetime.fromtimestamp(stamps[0], UTC)
        axis = timeline.from_stamps(stamps - stamps[0], remarks)
        own_rate = max(each.samp_rate for each in axis.stretches) if axis else 0.0
        if axis and (
            stated or (abs(own_rate / rate - 1) < 0.01 if rate else own_rate >= _SLOWEST_WAVEFORM)
        ):
            if not stated:
                remarks.odd("the time column has no unit, and is read as seconds")
            trigger_s = -float(stamps[0]) if stamps[0] < 0 <= stamps[-1] else None
            return Time(axis, stamps, used, start_time, trigger_s)
        why = "the time column does not advance"
        if axis:
            why = (
                f"the time column has no unit, and steps of {1 / own_rate:.6g} s would be too long "
                "for a waveform. Title it 'time (s)', 'time (ms)' or 'time (us)'"
            )
    if rate is None:
        raise remarks.error(f"{why}. {'Or g' if 'Title' in why else 'G'}ive --samp-rate.")
    timeline.check_rate(rate, remarks)
    counts = table.columns[counters[0]] if counters else np.zeros(1)
    steps = np.diff(counts)
    jumps = {int(at) + 1: float(steps[at]) / rate for at in np.flatnonzero(steps != 1)}
    rows = len(next(iter(table.columns.values())))
    axis = timeline.from_rates([(rows, rate)], jumps, remarks)
    return Time(axis, axis.time, used, start_time)


def _time_columns(table: Table, remarks: Remarks) -> tuple[list[int], list[int]]:
    """The columns that count rows, and those that hold time."""
    counters: list[int] = []
    times: list[int] = []
    for place, (column, values) in enumerate(table.columns.items()):
        name, unit = table.titles.names[column], table.titles.units[column]
        leads = place == len(counters) and len(table.columns) > place + 1 and not table.clock
        if is_time_name(name) or (seconds_in(unit) and (name.lower() in ("", "t", "x") or leads)):
            times.append(column)
        elif place == 0 and len(table.columns) > 1 and _counts_rows(values, name):
            counters.append(column)
        elif times and np.array_equal(values, table.columns[times[0]]):
            times.append(column)
        elif leads and _advances(values, evenly=name.lower() not in ("", "t", "x")):
            if name.lower() not in ("", "t", "x"):
                remarks.warn(f"column {column + 1} {quoted(name)} rises evenly and is read as time")
            times.append(column)
    return counters, times


def _counts_rows(values: Floats, name: str) -> bool:
    ones = np.count_nonzero(np.diff(values) == 1) / max(1, len(values) - 1)
    whole = np.isfinite(values).all() and not (values % 1).any()
    return bool(whole and (ones == 1 or (ones > 0.9 and _INDEX_NAME.fullmatch(name.lower()))))


def _advances(values: Floats, *, evenly: bool) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if not len(steps) or np.mean(steps < 0) > 0.005 or np.mean(steps > 0) < 0.05:
        return False
    return not evenly or bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.05) > 0.95)


def _stamps(table: Table, times: list[int], remarks: Remarks) -> tuple[Floats, bool]:
    """Seconds, and whether the file says so."""
    if table.clock and not (times and seconds_in(table.titles.units[times[0]])):
        return table.clock[0], True
    first, *others = times
    values, names, units = table.columns[first], table.titles.names, table.titles.units
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values))) + 1
        raise remarks.error(f"row {row} of the table has no time in column {first + 1}")
    for other in others:
        alike = (names[other], units[other]) == (names[first], units[first])
        if alike and not np.array_equal(values, table.columns[other]):
            raise remarks.error(
                f"columns {first + 1} and {other + 1} hold different times. "
                "Save each channel in a file of its own."
            )
    scale = seconds_in(units[first])
    if units[first] and not scale:
        raise remarks.error(
            f"the time column's unit is {quoted(units[first])}, not s, ms, us or ns"
        )
    return values * (scale or 1.0), scale is not None


def evenly_sampled(
    samples: NDArray[np.float32], time: Time, remarks: Remarks
) -> tuple[NDArray[np.float32], Timeline]:
    """The samples as they are, unless a variable-step solver made them."""
    if not time.axis.uneven:
        return samples, time.axis
    stamps = time.stamps - time.stamps[0]
    if (np.diff(stamps) < 0).any():
        row = int(np.argmax(np.diff(stamps) < 0)) + 2
        raise remarks.error(
            f"the time steps are uneven, and time goes back in row {row} of the table"
        )
    kept = np.flatnonzero(np.diff(stamps, append=np.inf) > 1e-14 * stamps[-1])
    stamps, samples = stamps[kept], samples[:, kept]
    steps = np.diff(stamps)
    usual = float(np.median(steps))
    gaps = steps > max(_LONGEST_STEP_S, 4 * usual)
    step = max(usual, float(steps[~gaps].mean()) / 4)
    rate = float(f"{1 / step:.2g}")
    timeline.check_rate(rate, remarks)
    parts, table, jumps, count, last_s = [], [], {}, 0, 0.0
    for start, stop in pairwise([0, *(np.flatnonzero(gaps) + 1).tolist(), len(stamps)]):
        grid = stamps[start] + np.arange(int((stamps[stop - 1] - stamps[start]) * rate) + 1) / rate
        parts.append(_interpolated(stamps[start:stop], samples[:, start:stop], grid))
        if count:
            jumps[count] = float(grid[0]) - last_s
        count, last_s = count + len(grid), float(grid[-1])
        table.append((count, rate))
    remarks.warn(
        f"the time steps vary from {steps.min():.3g} to {steps.max():.3g} s, "
        f"so the samples are interpolated to {rate:g} S/s"
    )
    return np.hstack(parts).astype(np.float32), timeline.from_rates(table, jumps, remarks)


def _interpolated(stamps: Floats, samples: NDArray[np.float32], grid: Floats) -> Floats:
    """Akima's curve does not ring where a switch closes, as a spline would."""
    from scipy.interpolate import Akima1DInterpolator

    straight = np.array([np.interp(grid, stamps, row) for row in samples])
    if len(stamps) < 5:
        return straight
    curve = Akima1DInterpolator(stamps, np.nan_to_num(samples.astype(float)), axis=1)
    curved = curve(grid.clip(stamps[0], stamps[-1]))
    return np.where(np.isnan(samples).any(axis=1, keepdims=True), straight, curved)
