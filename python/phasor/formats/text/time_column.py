# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a table's time comes from: a column, an increment in its header, or the user."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...base.wording import counted, quoted
from .. import time_axes
from ..dates import DAY_S
from ..file_remarks import FileRemarks
from ..time_axes import Floats, TimeAxis
from .column_titles import is_time_name, seconds_in
from .titles import Titles

_INDEX_NAME = re.compile(
    r"|x|[nik#№]|n[or]\.?|idx|index|row|seq\w*|sample\w*.{0,7}|point|unnamed.*"
)
_AMBIGUOUS_NAME = re.compile(r"|t|x|(date|datum)([ _/]?(time|zeit))?")
"""Such a column is time if it rises."""
_NUMBERED_TIME = re.compile(r"[tx]\d+|t_\w+|time[ _.]?\w{1,12}|\w+[ _](t|time)", re.IGNORECASE)
_SEGMENT_ERROR_S = 1e-3  # a header's time of day is rounded to this
_SLOWEST_WAVEFORM = 130.0
"""S/s: eight samples a cycle at 16.7 Hz. Time that has no unit and is slower is not in seconds."""
_SAME_RATE = 0.01
"""Time without a unit is in seconds if it gives the stated rate within this share."""
MOST_STEPS_BACK = 0.005
"""The share of its steps in which time may go back, as a clock that is set does."""
_FEWEST_STEPS_ON = 0.05
"""The share in which it must advance, however coarsely it is rounded."""
_EVEN = 0.05
"""A column with any other name is time only if all but this share of its steps are so alike."""
_FEWEST_RAMP_ROWS = 32  # fewer may be the flank of a waveform
UNIX_TIMES = (1e9, 2.5e9)  # seconds, from 2001 to 2049
_DAY_COUNTS = {datetime(1899, 12, 30).toordinal(): "a spreadsheet", -366: "MATLAB"}
"""The programs that count days, by the ordinal of the day that each calls 0."""
_DATES = (datetime(1970, 1, 1).toordinal(), datetime(2100, 1, 1).toordinal())
_FASTEST_IN_DAYS_S = 5e-6
"""A count of days in double precision resolves no shorter step."""


@dataclass(frozen=True)
class Table:
    columns: dict[int, Floats]
    """The columns of numbers, by their place from 0."""
    clock: tuple[Floats, datetime | None] | None
    """From a column of dates and times: seconds from the first row, and that row's time."""
    titles: Titles
    segments: dict[int, float | None] = field(default_factory=dict)
    """The first row under each repeated header, with its seconds after row 0 if they are known."""
    empty_rows: dict[int, int] = field(default_factory=dict)
    """How many were left out before a row."""


@dataclass(frozen=True)
class Time:
    axis: TimeAxis
    stamps: Floats
    """Seconds, as the file has them."""
    columns: frozenset[int]
    """The columns that hold time or count rows, and so are no channels."""
    rows: slice | NDArray[np.intp]
    """The rows that are samples."""
    start_time: datetime | None = None
    trigger_s: float | None = None


def find_time(table: Table, samp_rate: float | None, remarks: FileRemarks) -> Time:
    counters, times = _time_columns(table, remarks)
    used = frozenset(counters + times)
    start_time = table.clock[1] if table.clock else None
    rate, *other_rates = _rates(table.titles, samp_rate)
    if rate and rate < _SLOWEST_WAVEFORM:
        # An interval without a unit need not be in seconds.
        rate = samp_rate or rate
    why = "the table has no time column, and no sampling rate above it. Give"
    if any(map(is_time_name, table.titles.names)):
        why = "the time column holds neither plain numbers nor readable dates and times. Give"
    if times or table.clock:
        stamps, stated = _stamps(table, times, remarks)
        if not stated and (days := _as_days(stamps, remarks)):
            stamps, start_time, stated = *days, True
        if not start_time and UNIX_TIMES[0] < stamps[0] < UNIX_TIMES[1]:
            start_time = datetime.fromtimestamp(stamps[0], UTC)
        stamps = _counted_on(stamps, table.segments)
        rows = _rows_kept(stamps, remarks)
        stamps = stamps[rows]
        too_coarse = rate is not None and np.sum(stamps[1:] == stamps[:-1]) > len(stamps) / 2
        waves = [values[rows] for column, values in table.columns.items() if column not in used]
        discontinuities = time_axes.discontinuities_in(waves or [stamps])
        if too_coarse:
            axis = time_axes.from_rounded(stamps, remarks, discontinuities, rate)
        else:
            axis = time_axes.from_stamps(stamps - stamps[0], remarks, discontinuities)
        why = "the time column does not advance. Give"
        if axis:
            own_rate = max(each.samp_rate for each in axis.stretches)
            if stated or (
                abs(own_rate / rate - 1) < _SAME_RATE if rate else own_rate >= _SLOWEST_WAVEFORM
            ):
                if not stated:
                    remarks.odd("the time column has no unit, and is read as seconds")
                trigger_s = -float(stamps[0]) if stamps[0] < 0 <= stamps[-1] else None
                return Time(axis, stamps, used, rows, start_time, trigger_s)
            why = (
                f"the time column has no unit, and steps of {1 / own_rate:.6g} s would be too long "
                "for a waveform. Title it 'time (s)', 'time (ms)' or 'time (us)', or give"
            )
    if rate is None:
        raise remarks.error(f"{why} {keyword('samp_rate')}.")
    if other_rates:
        raise remarks.error(
            f"the header's interval is rounded, and could be {rate:g} or {other_rates[0]:g} S/s. "
            f"Give {keyword('samp_rate')}."
        )
    axis = _at_rate(table, counters, rate, remarks)
    return Time(axis, axis.time, used, slice(None), start_time)


def _rates(titles: Titles, samp_rate: float | None) -> Sequence[float | None]:
    """The header outranks the user, unless it is only the user's rate with its interval rounded."""
    if not titles.rate or (samp_rate and titles.rate.allows(samp_rate)):
        return [samp_rate]
    return titles.rate.likeliest()


def _at_rate(table: Table, counters: list[int], rate: float, remarks: FileRemarks) -> TimeAxis:
    """Time at one rate, with a gap wherever the rows' numbers skip."""
    time_axes.check_rate(rate, remarks)
    steps = np.diff(table.columns[counters[0]]) if counters else np.ones(0)
    jumps = {int(at) + 1: float(steps[at]) / rate for at in np.flatnonzero(steps != 1)}
    count = len(next(iter(table.columns.values())))
    last_row, last_s = 0, 0.0
    for row, start_s in table.segments.items():
        if not last_row < row < count:
            continue
        if start_s is None:
            # Nothing tells for how long the logger paused, unless the rows are numbered.
            jumps |= {} if counters else {row: 0.0}
        elif abs(late_s := start_s - last_s - (row - last_row) / rate) > _SEGMENT_ERROR_S:
            jumps[row], last_row, last_s = late_s + 1 / rate, row, start_s
    return time_axes.from_rates([(count, float(rate))], jumps, remarks)


def _counted_on(stamps: Floats, segments: dict[int, float | None]) -> Floats:
    """Where time starts again in each segment, the segment's own start is added."""
    stamps = stamps.copy() if segments else stamps
    for row, stop in pairwise([*segments, len(stamps)]):
        start_s = segments[row]
        if start_s is not None and 0 < row < len(stamps) and stamps[row] <= stamps[row - 1]:
            stamps[row:stop] += start_s + stamps[0] - stamps[row]
    return stamps


def _rows_kept(stamps: Floats, remarks: FileRemarks) -> slice | NDArray[np.intp]:
    """All but the first of two rows at one instant, as a simulator writes where a switch acts."""
    steps = np.diff(stamps)
    if np.count_nonzero(steps < 0) > 9 * np.count_nonzero(steps > 0) + (len(steps) > 9):
        raise remarks.error("time runs backwards. Sort the rows by time.")
    repeats = np.flatnonzero(steps == 0)
    if not 0 < len(repeats) <= len(steps) / 100 + 1 or len(steps) < 10:
        return slice(None)
    usual = np.median(steps)
    # Rounding repeats a stamp too: now and again, or where it also makes longer steps.
    if (len(repeats) > 2 and time_axes.is_decimal_step(usual)) or steps.max() > 1.1 * usual:
        return slice(None)
    first = repeats[0] + 1
    remarks.warn(
        f"{counted(len(repeats), 'row')} with the next row's time left out, from row {first}"
    )
    return np.delete(np.arange(len(stamps)), repeats)


def _time_columns(table: Table, remarks: FileRemarks) -> tuple[list[int], list[int]]:
    """The columns that count rows, and those that hold time."""
    counters: list[int] = []
    times: list[int] = []
    for place, (column, values) in enumerate(table.columns.items()):
        name, unit = table.titles.names[column], table.titles.units[column]
        leads = place == len(counters) and len(table.columns) > place + 1 and not table.clock
        ambiguous = _AMBIGUOUS_NAME.fullmatch(name.lower()) or is_numbered_time(name)
        is_only_unit = not (times or table.clock or unit) and len(name) > 1
        in_seconds = (ambiguous or leads or is_only_unit) and seconds_in(unit or name)
        backwards = (name == "t" or in_seconds or (leads and ambiguous)) and _falls(values)
        if is_time_name(name) or backwards or (in_seconds and _advances(values, evenly=False)):
            times.append(column)
        elif place == 0 and len(table.columns) > 1 and _counts_rows(values, name):
            counters.append(column)
        elif times and (
            np.array_equal(values, table.columns[times[0]])
            or (is_numbered_time(name) and _advances(values, evenly=False))
            or _steps_alike(table.columns[times[0]], values)
        ):
            times.append(column)
        elif (leads or name == "t") and _advances(values, evenly=not ambiguous):
            if not ambiguous:
                remarks.warn(f"column {column + 1} {quoted(name)} rises evenly and is read as time")
            times.append(column)
    return counters, times


def _steps_alike(time: Floats, values: Floats) -> bool:
    """Whether the values are another channel's time, whatever their title."""
    span, own = time[-1] - time[0], values[-1] - values[0]
    if len(values) < _FEWEST_RAMP_ROWS or own == len(values) - 1 or not np.isfinite(values).all():
        return False
    return bool(span / 10 < own < 10 * span and _advances(values, evenly=True))


def is_numbered_time(name: str) -> bool:
    """Whether it names one channel's own time, as ``t2``, ``time_va`` and ``CH2 Time`` do."""
    return _NUMBERED_TIME.fullmatch(name) is not None


def same_times(one: Floats, other: Floats, *, any_unit: bool = True) -> bool:
    """Whether they agree within a hundredth of a step, in the same unit or in any."""
    tolerance = float(np.ptp(one)) / len(one) / 100
    scales = [1000.0**power for power in range(-3, 4)] if any_unit else [1.0]
    return any(np.allclose(other * scale, one, rtol=0, atol=tolerance) for scale in scales)


def _counts_rows(values: Floats, name: str) -> bool:
    ones = np.count_nonzero(np.diff(values) == 1) / max(1, len(values) - 1)
    whole = np.isfinite(values).all() and not (values % 1).any()
    return bool(whole and (ones == 1 or (ones > 0.9 and _INDEX_NAME.fullmatch(name.lower()))))


def _advances(values: Floats, *, evenly: bool) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if (
        not len(steps)
        or np.mean(steps < 0) > MOST_STEPS_BACK
        or np.mean(steps > 0) < _FEWEST_STEPS_ON
    ):
        return False
    return not evenly or bool(np.mean(np.abs(steps / np.median(steps) - 1) < _EVEN) > 1 - _EVEN)


def _falls(values: Floats) -> bool:
    """Whether the values fall along a line, as time does in a table sorted the wrong way."""
    line = np.linspace(values[0], values[-1], len(values))
    straight = np.abs(values - line).max() < (values[0] - values[-1]) / 10
    return bool(straight and len(values) > 4 and _advances(-values, evenly=False))


def _as_days(values: Floats, remarks: FileRemarks) -> tuple[Floats, datetime | None] | None:
    """Seconds and the start, if the values are a spreadsheet's or MATLAB's count of days."""
    steps = np.diff(values)
    if not (steps > 0).any():
        return None
    step_s = DAY_S * min(steps.mean(), np.median(steps[steps > 0]))
    if not _FASTEST_IN_DAYS_S < step_s < 1 / _SLOWEST_WAVEFORM:
        return None
    first, seconds = float(values[0]), (values - values[0]) * DAY_S
    for zero_day, whose in _DAY_COUNTS.items():
        if _DATES[0] < first + zero_day < _DATES[1]:
            remarks.odd(f"the time column counts days, as {whose} does")
            start = datetime.fromordinal(int(first) + zero_day)
            return seconds, start + timedelta(seconds=round(first % 1 * DAY_S, 5))
    # As seconds, this would be a sliver of a cycle, long after the zero of time.
    if 0 < first < 1 and 100 * np.ptp(values) < min(first, 0.1):
        remarks.warn("the time column has no unit, and is read as a spreadsheet's time of day")
        return seconds, None
    return None


def _stamps(table: Table, times: list[int], remarks: FileRemarks) -> tuple[Floats, bool]:
    """Seconds, and whether the file says so."""
    if table.clock and not times:
        return table.clock[0], True
    first, *others = times
    values, names, units = table.columns[first], table.titles.names, table.titles.units
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values))) + 1
        raise remarks.error(f"row {row} of the table has no time in column {first + 1}")
    for other in others:
        # A second clock beside the first is harmless, but one after a channel times the next.
        is_apart = any(first < each < other for each in table.columns.keys() - times)
        leads = is_apart and other < max(table.columns)
        alike = (names[other], units[other]) == (names[first], units[first])
        if (alike or leads) and not same_times(values, table.columns[other], any_unit=not alike):
            raise remarks.error(
                f"columns {first + 1} and {other + 1} hold different times. "
                "Save each channel in a file of its own."
            )
    scale = seconds_in(units[first] or names[first])
    if table.clock and not scale and table.clock[0].any():
        return table.clock[0], True
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if not units[first] and UNIX_TIMES[0] < values[0] * unit < UNIX_TIMES[1]:
            scale = scale or unit
    if units[first] and not scale:
        raise remarks.error(
            f"the time column's unit is {quoted(units[first])}, not s, ms, us or ns"
        )
    return values * (scale or 1.0), scale is not None
