# SPDX-License-Identifier: GPL-3.0-or-later
"""The true rate and the gaps behind timestamps that are rounded, however coarsely.

Time is counted in ticks of the stamps' last digit. Where no row is lost, the stamps less a line
at the true rate stay within a band one tick wide. Each gap lifts that band by a step or more.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from .dates import DAY_S

Floats = NDArray[np.float64]
Discontinuities = Callable[[int, int], Floats]
"""How abruptly the waveforms change at each row of a range."""

_HARMLESS_S = 2e-5
"""Rounding to this moves no angle by half a degree."""
_FEWEST_TICKS = 5  # that the stamps must advance by to show a rate
_SHORTEST_RUN = 8
"""Rows, as a median. Shorter runs are another rate or jitter, not gaps."""
_GAPS_A_DIGIT = 1.5
"""A rate that takes one more digit to write must explain away so many gaps in smooth waveforms."""
_CLEAR_DISCONTINUITY = 4
"""A discontinuity bends the waveforms so many times as sharply as is usual nearby."""
_RATE_DOUBT = 0.03
"""How far gaps that the stamps hide can pull a fitted rate."""
_WHOLE = 0.02
"""Ticks. Double precision blurs a Unix time or a count of days by less."""
_ROUNDED_STEPS = 0.005
"""Rounding changes more than this share of the steps by a tick, and gaps change fewer."""
_RUNS_SEEN = 32
"""So many short runs in a row end a search."""
_EPSILON = 1e-6  # ticks; the error of the arithmetic
_BANDS = {(1 - _EPSILON, 1 + _EPSILON): 0, (1.12, 1.3, 1.7, 2.2): 9}
"""Widths in ticks, each group with its cost in gaps. Stamps that lie exactly between two ticks go
either way and fill a whole one. Jitter, or rounding twice, takes more, and is the last resort."""
_PLAIN_GAP = 3
"""Ticks. The stamps alone are proof of a longer one."""


@dataclass(frozen=True)
class RoundedTime:
    samp_rate: float
    jumps: dict[int, float]
    """The seconds from the row before, for the first row after each gap."""
    tick_s: float
    doubt_s: float
    """How far the stamps alone let the time after a gap be off."""


def unround(
    stamps: Floats, discontinuities: Discontinuities | None, stated_rate: float | None
) -> RoundedTime | None:
    """None unless the stamps, in seconds from 0, are one rate with gaps, rounded enough to harm."""
    steps = np.diff(stamps)
    if len(steps) < 2 * _SHORTEST_RUN or not steps.min() >= 0 or not np.isfinite(stamps[-1]):
        return None
    tick_s = _tick(stamps, steps)
    if tick_s is None or np.count_nonzero(steps) < (1 if stated_rate else _FEWEST_TICKS):
        return None
    ticks = np.rint(stamps / tick_s)
    fitted = [1 / (step * tick_s) for step in ([] if stated_rate else _fitted_steps(ticks))]
    rates = [(stated_rate, 0)] if stated_rate else list(_simple_rates(fitted))
    trials = [
        (_GAPS_A_DIGIT * digits + cost, rate, bands)
        for rate, digits in rates
        for bands, cost in _BANDS.items()
    ]
    best, least, budget = None, math.inf, _search_budget(ticks)
    for cost, rate, bands in sorted(trials):
        if cost >= least:
            break
        attempts = (
            _gaps(ticks, 1 / (rate * tick_s), band, budget, discontinuities) for band in bands
        )
        if not (found := next(filter(None, attempts), None)):
            continue
        jumps, doubt = found
        cost += sum(
            jump < _PLAIN_GAP + 1 / (rate * tick_s)
            and not (discontinuities and _is_discontinuous(discontinuities, row, len(ticks)))
            for row, jump in jumps.items()
        )
        if cost < least:
            jumps_s = {row: jump * tick_s for row, jump in jumps.items()}
            best, least = RoundedTime(rate, jumps_s, tick_s, doubt * tick_s), cost
            # Jitter without gaps is fitted better by a line.
            best = best if jumps or not _BANDS[bands] else None
    return best


def _search_budget(ticks: Floats) -> Iterator[int]:
    """The steps that a search may take, so that its time is proportional to the file's length."""
    return iter(range(20_000 + len(ticks) // 4))


def _is_discontinuous(discontinuities: Discontinuities, row: int, count: int) -> bool:
    """Whether the waveforms bear out a gap before this row."""
    start = max(0, row - _SHORTEST_RUN)
    nearby = discontinuities(start, min(count, row + _SHORTEST_RUN))
    return bool(nearby[row - start] > _CLEAR_DISCONTINUITY * np.median(nearby))


def _tick(stamps: Floats, steps: Floats) -> float | None:
    """The stamps' last digit: a power of ten of a second, or of a spreadsheet's day."""
    forward = steps[steps > 0][:1000]
    if not len(forward):
        return None
    least_s = min(_HARMLESS_S, float(np.median(forward)) / 20)
    found = []
    # A fixed count of digits rounds the largest stamps most, and those are at either end.
    for end in (
        steps[: len(steps) // 10 + _SHORTEST_RUN],
        steps[-len(steps) // 10 - _SHORTEST_RUN :],
    ):
        part = (end[end > 0] if end.any() else forward)[:1000]
        for unit_s in (1, DAY_S):
            tick_s = unit_s * 10.0 ** np.floor(np.log10(part.min() / unit_s) + 0.01)
            while tick_s > least_s and not _are_whole(np.cumsum(part) / tick_s):
                tick_s /= 10
            if tick_s > least_s:
                found.append(float(tick_s))
                break
    for tick_s in sorted(found, reverse=True):
        # Steps that happen to be whole ticks, as at 1000 S/s, are not rounded to them.
        if _are_whole(stamps / tick_s) or (len(found) == 2 and _varies(steps, tick_s)):
            return tick_s
    return None


def _are_whole(values: Floats) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < _WHOLE)


def _varies(steps: Floats, tick_s: float) -> bool:
    """Rounding changes a step by one tick. A gap changes it by more, and is no sign of rounding."""
    by_a_tick = np.abs(np.abs(np.diff(steps)) / tick_s - 1) < 0.1
    return bool(np.mean(by_a_tick) > _ROUNDED_STEPS)


def _fitted_steps(ticks: Floats) -> list[float]:
    """The slope that all runs share, as first and as last fitted.

    Each fit shows smaller gaps, which the next one avoids, but which may be only jitter.
    """
    steps = np.diff(ticks)
    # A long step is a gap, and a tick with too few rows holds one.
    changes = np.flatnonzero(steps) + 1
    short = np.diff(changes) < np.median(np.diff(changes)) - 1
    long = np.flatnonzero(steps > np.median(steps) + 1) + 1
    starts: list[int] | None = np.union1d([0, *long], changes[:-1][short] + 1).tolist()
    fits, budget = [], _search_budget(ticks)
    for _ in range(6):
        if starts is None:
            break
        # A stamp is nearest to the truth where it has just changed.
        used = np.append(False, steps > 0)
        used[starts] = False
        rows = np.flatnonzero(used)
        run = np.searchsorted(starts, rows, "right")
        x, y = (
            each - (np.bincount(run, each) / np.bincount(run).clip(1))[run]
            for each in (rows.astype(float), ticks[rows])
        )
        if not x @ y > 0:
            break
        step, before = float(x @ y / (x @ x)), starts
        fits.append(step)
        rest = ticks - step * np.arange(len(ticks))
        starts = _runs(rest, 1 + min(step, 1) / 4, budget)
        if starts == before:
            break
    return fits[-1:] + fits[:1]


def _simple_rates(fits: list[float]) -> Iterator[tuple[float, int]]:
    """Rates near the fitted ones, each with the digits that it takes."""
    seen = set()
    for digits, fitted in product(range(1, 10), fits):
        # A round or a binary rate, a round number of samples in a cycle, or a round step.
        near = [float(f"{fitted / hz:.{digits - 1}e}") * hz for hz in (1, 50, 60, 1024)]
        for rate in (*near, 1 / float(f"{1 / fitted:.{max(digits - 2, 0)}e}")):
            if 0 < rate < math.inf and abs(rate / fitted - 1) < _RATE_DOUBT and rate not in seen:
                seen.add(rate)
                yield rate, digits


def _runs(
    rest: Floats, band: float, budget: Iterator[int], least_rise: float = -np.inf
) -> list[int] | None:
    """Where each longest run within the band starts. None if they are too short or too many."""
    starts, length = [0], 64
    for _ in budget:
        if (
            len(starts) > _RUNS_SEEN
            and starts[-1] - starts[-1 - _RUNS_SEEN] < _RUNS_SEEN * _SHORTEST_RUN
        ):
            return None
        part = rest[starts[-1] : starts[-1] + length]
        lowest = np.minimum.accumulate(part)
        outside = np.maximum.accumulate(part) - lowest > band
        at = int(outside.argmax())
        if outside[at]:
            if part[at] - lowest[at - 1] < least_rise:
                return None
            starts.append(starts[-1] + at)
            length = max(64, 2 * at)
        elif starts[-1] + length >= len(rest):
            return starts
        else:
            length *= 4
    return None


def _gaps(
    ticks: Floats,
    step: float,
    band: float,
    budget: Iterator[int],
    discontinuities: Discontinuities | None,
) -> tuple[dict[int, float], float] | None:
    """The jump before each gap's first row and the doubt, in ticks. None if the step is wrong."""
    rest = ticks - step * np.arange(len(ticks))
    latest = _runs(rest, band, budget, least_rise=0)
    backwards = latest and _runs(-rest[::-1], band, budget, least_rise=0)
    if not latest or not backwards or len(latest) != len(backwards):
        return None
    lengths = np.diff([*latest, len(rest)])
    single = np.convolve(lengths <= 2, np.ones(4))
    if len(latest) > 2 and (np.median(lengths) < max(_SHORTEST_RUN, 2 / step) or single.max() == 4):
        return None
    # The stamps place a gap only to within a tick or more, and the waveforms to the row.
    starts = [0]
    for back, last in zip(backwards[:0:-1], latest[1:], strict=True):
        first = min(max(len(rest) - back, starts[-1] + 1), last)
        discontinuity = (
            int(discontinuities(first, last + 1).argmax())
            if discontinuities and first < last
            else (last - first) // 2
        )
        starts.append(first + discontinuity)
    # Each run's line lies between these two heights.
    lows, highs = np.maximum.reduceat(rest, starts) - band, np.minimum.reduceat(rest, starts)
    shows_rounding = (highs - lows).min() < 1 - 10 * _EPSILON
    # Stamps that lie on their lines are exact, even where a gap is no whole number of steps.
    rises = _rises(lows, highs, step) if shows_rounding else highs - highs[0]
    if (np.diff(rises) < step / 2).any():
        return None
    doubt = max(
        (highs - lows[0] - rises)[1:].max(initial=0), (highs[0] - lows + rises)[1:].max(initial=0)
    )
    jumps = {
        row: step + b - a for row, (a, b) in zip(starts[1:], pairwise(rises.tolist()), strict=True)
    }
    return jumps, float(doubt) if shows_rounding else 0.0


def _rises(lows: Floats, highs: Floats, step: float) -> Floats:
    """The height of each run's line above the first, in whole steps if lost rows explain it."""
    slack = 4 * _EPSILON
    rises, low, high = [0.0], float(lows[0]), float(highs[0])
    for own_low, own_high in zip(lows[1:].tolist(), highs[1:].tolist(), strict=True):
        middle = (own_low + own_high - low - high) / 2
        rise = rises[-1] + step * max(1, round((middle - rises[-1]) / step))
        if not own_low - high - slack <= rise <= own_high - low + slack:
            rise = middle
        rises.append(rise)
        if own_low - rise <= high and low <= own_high - rise and abs(rise - middle) < step / 4:
            low, high = max(low, own_low - rise), min(high, own_high - rise)
    return np.array(rises)
