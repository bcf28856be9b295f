# SPDX-License-Identifier: GPL-3.0-or-later
"""The stream tags that carry time, and those that qualify a stream's values.

``rx_time`` is GNU Radio's own: the Unix time of the tagged item, as whole and fractional
seconds. Later items follow at the stream's rate until the next such tag. ``time_origin``, in
the same form, is the instant that ``time_s`` counts from; without it that is the first item.
``clock`` names where the time comes from: record, system, device or pps.
``locked`` says whether the time is known to be UTC from here on, as it always is with pps.
``unused`` stands on the first item of a channel that its device does not fill.
``missing`` is true where a live block starts to fill samples in, and false on the next real one.
``transient`` stands on each of a PMU's frames whose window holds a step, with the value true.
``synchrophasor`` comes with a PMU's time tags, and says that the angles refer to that time.
``frame_rate`` is what a network source measures between its items, from the last time tag on.
``zone_unknown`` says that the time is the clock reading of a record that states no time zone.
``time_uncertain`` says that a record does not fix the time from here on, so frames are invalid.
``samp_rate`` (S/s) and ``nominal_freq`` (Hz) stand on a source's first item. A block that is set
otherwise gives NaN; ``rate_check.h`` says how it allows for resamplers on the way.
``bandwidth_hz`` stands beside them: above it the input, or its resampling, has left nothing true.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pmt

from .. import _native

TIME = "rx_time"
ORIGIN = "time_origin"
CLOCK = "clock"
LOCKED = "locked"
UNUSED = "unused"
TRANSIENT = "transient"
MISSING = "missing"
SYNCHROPHASOR = "synchrophasor"
ZONE_UNKNOWN = "zone_unknown"
TIME_UNCERTAIN = "time_uncertain"
FRAME_RATE = "frame_rate"
SAMP_RATE = "samp_rate"
NOMINAL_FREQ = "nominal_freq"
BANDWIDTH = "bandwidth_hz"


@dataclass(frozen=True)
class Instant:
    """Unix time in two parts, since one float resolves only a quarter of a microsecond."""

    second: int = 0
    fraction: float = 0.0

    def __add__(self, seconds: float) -> Instant:
        total = self.fraction + seconds
        whole = math.floor(total)
        return Instant(self.second + whole, total - whole)

    def __sub__(self, other: Instant) -> float:
        return (self.second - other.second) + (self.fraction - other.fraction)

    def __float__(self) -> float:
        return self.second + self.fraction

    def to_datetime(self) -> datetime:
        since_1970 = timedelta(seconds=self.second) + timedelta(seconds=self.fraction)
        return datetime(1970, 1, 1, tzinfo=UTC) + since_1970

    def to_pmt(self) -> Any:
        return pmt.make_tuple(pmt.from_uint64(self.second), pmt.from_double(self.fraction))

    @classmethod
    def from_pmt(cls, value: Any) -> Instant:
        return cls(pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1)))


def is_locked(clock: str, said_locked: bool) -> bool:
    """Whether the time is known to be UTC, by the last ``clock`` and ``locked`` tags."""
    return said_locked or clock == "pps"


def add_flag(block: Any, ports: Iterable[int], offset: int, key: str, value: bool = True) -> None:
    for port in ports:
        block.add_item_tag(port, offset, pmt.intern(key), pmt.from_bool(value))


def add_time_tags(
    block: Any, ports: int, offset: int, time: Instant, clock: str, origin: Instant | None = None
) -> None:
    """Stamps item ``offset`` on each of a block's first ``ports`` outputs."""
    values = {TIME: time.to_pmt(), CLOCK: pmt.intern(clock)}
    if origin is not None:
        values[ORIGIN] = origin.to_pmt()
    for port in range(ports):
        for key, value in values.items():
            block.add_item_tag(port, offset, pmt.intern(key), value)


def add_rate_tags(
    block: Any,
    ports: int,
    offset: int,
    samp_rate: float | None,
    nominal_freq: float,
    bandwidth_hz: float | None = None,
) -> None:
    """States the rates at item ``offset`` of a block's first ``ports`` outputs."""
    source = pmt.intern(block.symbol_name())
    for key, value in (
        (SAMP_RATE, samp_rate),
        (NOMINAL_FREQ, nominal_freq),
        (BANDWIDTH, bandwidth_hz),
    ):
        for port in range(ports if value else 0):
            block.add_item_tag(port, offset, pmt.intern(key), pmt.from_double(value), source)


class RateCheck(_native.RateCheck):
    """Compares a Python block's settings with the rates that its inputs' tags state."""

    def screen(
        self, block: Any, inputs: list[np.ndarray], count: int, samp_rate: float, nominal: float
    ) -> list[np.ndarray]:
        """Returns the first ``count`` items of each input, or NaN for them if a rate differs."""
        ports = [port if len(port) == count else port[:count] for port in inputs]
        if self.passes(block.gateway, count, samp_rate, nominal):
            return ports
        return [np.full_like(port, np.nan) for port in ports]
