# SPDX-License-Identifier: GPL-3.0-or-later
"""What a reader returns, whatever the file's format.

A *stretch* is a run of evenly spaced samples. A *trace* (``traces.py``) joins stretches into an
unbroken waveform. A *span* (``conditioning.py``) is a trace or a gap in the resampled stream, and a
*chunk* is whatever is read or processed at once.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..base.wording import counted, listed
from .relay_data import RecordedLine, RelayData
from .selection import Selection, row_of, select

SAMP_RATES = (1e-6, 1e15)
"""The lowest and the highest, in S/s."""
# Time quality codes of IEEE C37.118 and COMTRADE.
LOCKED = 0x0
UNLOCKED = 0xB  # within 10 s, the weakest claim short of the next
UNRELIABLE = 0xF
# In samples: a time that falls on a sample but for rounding belongs to that sample.
_ROUNDING = 1e-6


class RecordError(ValueError):
    """A file cannot be read. The message is one line with the file and the cause."""


@dataclass(frozen=True)
class Channel:
    """One analog channel."""

    name: str
    unit: str = ""
    phase: str = ""
    circuit: str = ""
    to_primary: float | None = None
    """Turns the stored values into primary ones: 1 if they already are, None if unknown."""
    skew_s: float = 0.0
    """How long after a sample's time this channel was really sampled."""
    limits: tuple[float, float] | None = field(default=None, compare=False)
    """The lowest and the highest value that the file says the channel can hold."""

    @property
    def side(self) -> str:
        """Which side of its CT or VT the values are: primary, secondary, or empty if unknown."""
        if self.to_primary is None:
            return ""
        return "primary" if self.to_primary == 1 else "secondary"


@dataclass(frozen=True)
class Stretch:
    """Samples ``start`` to ``stop`` (exclusive), evenly spaced from ``time_s`` on."""

    start: int
    stop: int
    samp_rate: float
    time_s: float

    @property
    def end_s(self) -> float:
        """When the sample after the last would be due."""
        return self.time_s + (self.stop - self.start) / self.samp_rate


@dataclass(frozen=True)
class TimeDoubt:
    """Says that the file does not fix the samples' times from ``from_s`` seconds on, and why."""

    from_s: float
    cause: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording(ABC):
    """Analog channels that can be read a chunk at a time, so that they need not fit in memory."""

    channels: tuple[Channel, ...]
    stretches: tuple[Stretch, ...]
    digital_names: tuple[str, ...] = ()
    nominal_freq: float | None = None
    """Hz, as the file says."""
    start_time: datetime | None = None
    """The time of the first sample. It is taken as UTC unless it carries a zone."""
    trigger_s: float | None = None
    station: str = ""
    source: str = ""
    """The file's name, for messages."""
    format: str = ""
    oddities: tuple[str, ...] = ()
    """What was unusual in the file, a line each."""
    relay: RelayData | None = None
    """The settings and the fault report of the relay that made the record, where it states them."""
    lines: tuple[RecordedLine, ...] = ()
    """The lines of the recorder that made the record, where it states them."""
    clip_level: float | None = None
    """The stored value at which the converter clips, if the format fixes one."""
    time_quality: int | None = None
    """The clock's state as COMTRADE codes it: 0 locked, 1 to 11 unlocked, 15 failed."""
    leap_second: int | None = None
    """As COMTRADE codes it: 0 none, 1 added, 2 left out, 3 the clock cannot tell."""
    prefiltered: bool = False
    """Whether the relay has already passed the samples through its one-cycle filter."""
    time_doubt: TimeDoubt | None = None
    """Frames from then on are invalid, though their magnitudes hold."""

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def units(self) -> list[str]:
        return [channel.unit for channel in self.channels]

    @property
    def samp_rate(self) -> float:
        """In S/s. Where the rate changes, it is that of the stretch with the most samples."""
        return max(self.stretches, key=lambda each: each.stop - each.start).samp_rate

    @abstractmethod
    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        """Samples ``start`` to ``stop`` of the channels ``rows``, counted from 0."""

    def states(self, start: int, stop: int) -> NDArray[np.bool_]:
        """The digital channels at those samples."""
        return np.zeros((0, stop - start), bool)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RecordData(Recording):
    """A whole recording in memory. The public ``Record`` adds files and plots to it."""

    samples: NDArray[np.float32]
    """``[channel, time]``, scaled as the file says, NaN where missing."""
    time: NDArray[np.float64]
    """Seconds from the first sample, always increasing."""
    digital: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((0, 0), bool))
    """``[channel, time]``."""

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        return self.samples[list(rows), start:stop]

    def states(self, start: int, stop: int) -> NDArray[np.bool_]:
        return self.digital[:, start:stop]

    def __getitem__(self, channel: str | int) -> NDArray[Any]:
        if channel in self.digital_names and channel not in self.names:
            return self.digital[self.digital_names.index(channel)]
        return self.samples[row_of(self.names, channel, self.source or "the record")]

    def __contains__(self, name: object) -> bool:
        return name in self.names or name in self.digital_names

    # Python would otherwise iterate by asking for channel 0.
    __iter__ = None

    def __repr__(self) -> str:
        analog = [f"{c.name} [{c.unit}]" if c.unit else c.name for c in self.channels]
        facts = [f"{counted(len(self.time), 'sample')} at {self.samp_rate:.7g} S/s"]
        facts += [f"{self.nominal_freq:g} Hz"] if self.nominal_freq else []
        facts += [f"from {self.start_time}"] if self.start_time else []
        lines = [f"{f'Record {self.source}'.strip()}: {', '.join(facts)}"]
        lines += [f"  {len(analog)} analog: {listed(analog)}"]
        if self.digital_names:
            lines += [f"  {len(self.digital_names)} digital: {listed(self.digital_names)}"]
        return "\n".join(lines)

    def select(self, channels: Selection) -> Self:
        """These analog channels, by names or numbers from 1. The digital ones stay."""
        rows = select(self.names, channels, self.source or "the record")
        chosen = tuple(self.channels[row] for row in rows)
        return replace(self, samples=self.samples[rows], channels=chosen, lines=())

    def slice(self, start_s: float | None = None, end_s: float | None = None) -> Self:
        """The samples from ``start_s`` until before ``end_s``.

        Time and angles then count from the first of them. The date and the trigger move to match.
        """
        span = np.array([start_s or 0, math.inf if end_s is None else end_s], float)
        first, stop = np.searchsorted(self.time, span - _ROUNDING / self.samp_rate).tolist()
        if first >= stop or np.isnan(span).any():
            raise ValueError(
                f"no sample lies from {span[0]:g} to {span[1]:g} s: "
                f"{self.source or 'the record'} runs from 0 to {self.time.max(initial=0):g} s"
            )
        zero_s = float(self.time[first])
        stretches: list[Stretch] = []
        for each in self.stretches:
            low, high = max(each.start, first), min(each.stop, stop)
            if low < high:
                time_s = each.time_s + (low - each.start) / each.samp_rate - zero_s
                time_s = time_s if stretches else 0.0
                stretches.append(Stretch(low - first, high - first, each.samp_rate, time_s))
        doubt = self.time_doubt
        return replace(
            self,
            time_doubt=doubt and replace(doubt, from_s=max(doubt.from_s - zero_s, 0.0)),
            samples=self.samples[:, first:stop],
            time=self.time[first:stop] - zero_s,
            digital=self.digital[:, first:stop],
            stretches=tuple(stretches),
            start_time=self.start_time and self.start_time + timedelta(seconds=zero_s),
            trigger_s=None if self.trigger_s is None else self.trigger_s - zero_s,
        )
