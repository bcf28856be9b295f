# SPDX-License-Identifier: GPL-3.0-or-later
"""Aggregates windows into the longer intervals of IEC 61000-4-30, on the UTC clock."""

import itertools
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..base.keywords import keyword
from ..streams.tags import Instant
from .readings import Floats, Readings
from .trace_meter import ROUNDING_S, TICK_S

INTERVALS = {"200ms": 0.2, "3s": 3.0, "10s": 10.0, "10min": 600.0, "2h": 7200.0}
"""Their lengths in seconds. The first two are 10 or 12 cycles, and 150 or 180."""

_UNITS_S = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_DAY_S = 86400
_WINDOWS_IN_3S = 15
_UNCOVERED_S = 0.5  # at either end of an interval; a record's first and last samples fill no window
# The weights of Pst², each with the percentages of the time whose levels are averaged for it.
_PST_TERMS = (
    (0.0314, (0.1,)),
    (0.0525, (0.7, 1, 1.5)),
    (0.0657, (2.2, 3, 4)),
    (0.28, (6, 8, 10, 13, 17)),
    (0.08, (30, 50, 80)),
)
# The power of each value whose mean is taken. The others have rules of their own.
_POWERS = {"rms": 2, "harmonics": 2, "interharmonics": 2, "unbalance": 2, "zero_unbalance": 2}
_POWERS |= {"active_power": 1, "reactive_power": 1}


def interval_seconds(interval: str | float) -> float:
    """The length of one of ``INTERVALS``, which is given by its name or in seconds."""
    match = re.fullmatch(r"(\d*\.?\d+) ?(|ms|s|m|min|h)", str(interval).strip())
    seconds = float(match[1]) * _UNITS_S[match[2]] if match else math.nan
    for known in INTERVALS.values():
        if math.isclose(seconds, known):
            return known
    raise ValueError(
        f"{keyword('interval')} must be one of {', '.join(INTERVALS)}, not {interval!r}"
    )


def seconds_of_day(instant: Instant) -> float:
    """The time since midnight UTC."""
    return instant.second % _DAY_S + instant.fraction


def short_term_flicker(pinst: Floats) -> float:
    """Pst of one channel's Pinst over ten minutes, in which NaN is left out."""
    if not len(known := pinst[np.isfinite(pinst)]):
        return math.nan
    levels = iter(np.percentile(known, [100 - p for _, shares in _PST_TERMS for p in shares]))
    return math.sqrt(
        sum(weight * np.mean([next(levels) for _ in shares]) for weight, shares in _PST_TERMS)
    )


class _Sums:
    """What one interval needs of its windows. Only its Pinst grows, for ten minutes at most."""

    def __init__(self, first: Readings, keeps_pinst: bool) -> None:
        self.start_s, self.count, self.flagged = float(first.start_s[0]), 0, False
        self._sums: dict[str, Any] = {}
        self._pinst: list[Floats] | None = [] if keeps_pinst else None
        self._lowest = self._highest = self._most_pinst = np.nan
        self.last = first

    def add(self, part: Readings, seconds: Floats) -> None:
        """The frequency of each window counts for so many ``seconds``."""
        terms = {name: getattr(part, name) ** power for name, power in _POWERS.items()}
        terms |= {"size": np.abs(part.phasors) ** 2, "plt": part.pst**3, "event_s": part.event_s}
        terms["harmonic"] = part.harmonics * np.exp(1j * np.radians(part.harmonic_deg))
        for name, values in terms.items():
            self._add(name, np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))
        self.add_cycles(part.frequency, seconds)
        self._lowest = np.fmin(self._lowest, np.fmin.reduce(part.rms_min))
        self._highest = np.fmax(self._highest, np.fmax.reduce(part.rms_max))
        self._most_pinst = np.fmax(self._most_pinst, np.fmax.reduce(part.pinst, axis=(0, 2)))
        if self._pinst is not None:
            self._pinst.append(part.pinst)
        self.count, self.last = self.count + len(part), part[-1:]
        self.flagged |= bool(part.flagged.any())

    def add_cycles(self, frequency: Floats, seconds: Floats) -> None:
        self._add("frequency", np.nansum(frequency * seconds), seconds @ np.isfinite(frequency))

    def _add(self, name: str, total: Any, weight: Any) -> None:
        before = self._sums.get(name, np.zeros((2, *np.shape(total))))
        self._sums[name] = before + np.array([total, weight])

    def readings(self, start_s: float, end_s: float) -> Readings:
        with np.errstate(divide="ignore", invalid="ignore"):
            means = {name: total / weight for name, (total, weight) in self._sums.items()}
        values = {name: means[name] ** (1 / power) for name, power in _POWERS.items()}
        pst = self.last.pst[0] * np.nan
        if self._pinst is not None:
            pinst = np.concatenate(self._pinst).swapaxes(0, 1)
            pst = np.array([short_term_flicker(each) for each in pinst])
        values |= {
            "start_s": start_s,
            "end_s": end_s,
            "frequency": means["frequency"],
            "rms_min": self._lowest,
            "rms_max": self._highest,
            "phasors": np.sqrt(means["size"]) * np.exp(1j * np.angle(self.last.phasors[0])),
            "harmonic_deg": np.angle(means["harmonic"], deg=True),
            "pinst": np.asarray(self._most_pinst)[:, None],
            "pst": pst,
            "plt": np.cbrt(means["plt"]),
            "event_s": self._sums["event_s"][0],
            "flagged": self.flagged,
        }
        return Readings(**{name: np.asarray(value)[None] for name, value in values.items()})


class Aggregator:
    """Passes the windows on as they are. Its subclasses give only complete intervals."""

    def push(self, parts: Iterable[Readings]) -> list[Readings]:
        return list(parts)

    def finish(self) -> list[Readings]:
        """Returns an interval that the stream's end has all but completed."""
        return []


class _CycleAggregator(Aggregator):
    """Fifteen windows. A new interval starts at each tick, while the running one finishes."""

    def __init__(self, epoch_s: float) -> None:
        self._epoch_s = epoch_s
        self._running: list[_Sums] = []
        self._tick, self._end_s = math.nan, -math.inf

    def push(self, parts: Iterable[Readings]) -> list[Readings]:
        found = []
        for part in parts:
            ticks = (part.start_s + self._epoch_s + ROUNDING_S) // TICK_S
            follows = part.start_s < np.r_[self._end_s, part.end_s[:-1]] + _UNCOVERED_S
            breaks = np.flatnonzero(~follows | (ticks != np.r_[self._tick, ticks[:-1]])).tolist()
            self._tick, self._end_s, first = ticks[-1], part.end_s[-1], 0
            while first < len(part):
                running = self._running = self._running if follows[first] else []
                if first in breaks or not running:
                    running.append(_Sums(part[first:], False))
                stop = first + _WINDOWS_IN_3S - running[0].count
                stop = min(stop, len(part), *(each for each in breaks if each > first))
                for sums in running:
                    sums.add(part[first:stop], (part.end_s - part.start_s)[first:stop])
                if running[0].count == _WINDOWS_IN_3S:
                    sums = running.pop(0)
                    found.append(sums.readings(sums.start_s, sums.last.end_s[0]))
                first = stop
        return found


class _ClockAggregator(Aggregator):
    """The windows that begin between two multiples of ``seconds``."""

    def __init__(self, seconds: float, epoch_s: float, source: Aggregator) -> None:
        self._seconds, self._epoch_s, self._source = seconds, epoch_s, source
        self._sums: _Sums | None = None
        self._end_s = -math.inf
        self._previous: Readings | None = None

    def push(self, parts: Iterable[Readings]) -> list[Readings]:
        return self._take(self._source.push(parts))

    def finish(self) -> list[Readings]:
        return self._take(self._source.finish()) + self._close()

    def _take(self, parts: list[Readings]) -> list[Readings]:
        found = []
        for part in parts:
            numbers = (part.start_s + self._epoch_s + ROUNDING_S) // self._seconds
            edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1), len(part)]
            for first, stop in itertools.pairwise(edges):
                end_s = (numbers[first] + 1) * self._seconds - self._epoch_s
                if end_s != self._end_s:
                    found += self._close()
                self._end_s = end_s
                self._add(part[first:stop])
                if part.end_s[stop - 1] > end_s - ROUNDING_S:
                    found += self._close()
        return found

    def _add(self, part: Readings) -> None:
        start_s, before = self._end_s - self._seconds, self._previous
        if not self._sums:
            self._sums = _Sums(part, self._seconds == TICK_S)
            # The cycles of the window that straddles the start count for the frequency.
            if before and before.end_s[0] > start_s:
                seconds = np.minimum(before.end_s, part.start_s[0]) - start_s
                self._sums.add_cycles(before.frequency, seconds)
        self._sums.add(part, np.minimum(part.end_s, self._end_s) - part.start_s)
        earlier_ends = np.r_[before.end_s[0] if before else start_s, part.end_s[:-1]]
        self._sums.flagged |= bool((part.start_s > earlier_ends + _UNCOVERED_S).any())
        self._previous = part[-1:]

    def _close(self) -> list[Readings]:
        sums, self._sums, start_s = self._sums, None, self._end_s - self._seconds
        if not sums or max(sums.start_s - start_s, self._end_s - sums.last.end_s[0]) > _UNCOVERED_S:
            return []
        return [sums.readings(start_s, self._end_s)]


def aggregator(seconds: float, epoch_s: float) -> Aggregator:
    """For one of ``INTERVALS``. Time 0 lies ``epoch_s`` after midnight UTC."""
    if seconds == INTERVALS["200ms"]:
        return Aggregator()
    if seconds == INTERVALS["3s"]:
        return _CycleAggregator(epoch_s)
    source = aggregator(TICK_S, epoch_s) if seconds > TICK_S else Aggregator()
    return _ClockAggregator(seconds, epoch_s, source)
