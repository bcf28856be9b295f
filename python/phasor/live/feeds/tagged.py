# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns what a stock GNU Radio source puts out into chunks, following its time tags."""

from __future__ import annotations

from collections.abc import Sequence
from time import monotonic
from typing import Any

import numpy as np
import pmt

from ...streams import tags
from .feed import Chunk

RATE_TAG = "rx_rate"
"""gr-soapy and UHD repeat it after each overflow, also for a device without a clock."""
_EARLIEST_UTC = 946_684_800  # the year 2000; a device that nobody has set counts from its own start
_TRIAL_S = 1.0  # in which a source shows whether it keeps real time
_PACE_WITHIN = 0.2  # of real time, since a radio sends bursts of a tenth of a second


class TagReader:
    """Reads a block's inputs. A complex sample counts by its real part.

    A source may as well be a file. Unless it is known to keep ``real_time``, it has to show that.
    """

    def __init__(self, samp_rate: float, real_time: bool = False) -> None:
        self._real_time = real_time
        self._trial: tuple[int, float] | None = None
        self._samp_rate = samp_rate
        self._anchor: tuple[int, tags.Instant] | None = None
        self._clock = "system"

    def chunks(self, inputs: Sequence[np.ndarray], first: int, found: Sequence[Any]) -> list[Chunk]:
        """Chunks of ``inputs``, which start at item ``first`` and carry the tags ``found``."""
        samples = np.array([port.real for port in inputs])
        if not self._real_time:
            self._try_pace(first)
        stamps: dict[int, dict[str, Any]] = {first: {}}
        for tag in found:
            if (key := pmt.write_string(tag.key)) in (tags.TIME, tags.CLOCK, RATE_TAG):
                stamps.setdefault(tag.offset, {})[key] = tag.value
        starts = sorted(stamps)
        chunks = []
        for start, stop in zip(starts, [*starts[1:], first + samples.shape[1]], strict=True):
            self._follow(start, stamps[start])
            time = None
            if self._anchor:
                time = self._anchor[1] + (start - self._anchor[0]) / self._samp_rate
            part = samples[:, start - first : stop - first]
            overrun = start > 0 and RATE_TAG in stamps[start]
            chunks.append(
                Chunk(
                    part,
                    time=time,
                    clock=self._clock,
                    tagged=self._real_time,
                    after_overrun=overrun,
                )
            )
        return chunks

    def _try_pace(self, item: int) -> None:
        since, began = self._trial = self._trial or (item, monotonic())
        if (seconds := (item - since) / self._samp_rate) >= _TRIAL_S:
            self._real_time = abs((monotonic() - began) / seconds - 1) < _PACE_WITHIN
            self._trial = None

    def _follow(self, item: int, stamp: dict[str, Any]) -> None:
        if tags.TIME not in stamp:
            return
        try:
            time = tags.Instant.from_pmt(stamp[tags.TIME])
        except (ValueError, RuntimeError, IndexError):
            written = pmt.write_string(stamp[tags.TIME])
            raise ValueError(f"rx_time must be whole and fractional seconds: {written}") from None
        # A driver without a clock stamps every tag with 0.
        self._anchor = None if time == tags.Instant() and item else (item, time + 0.0)
        self._clock = "device" if time.second >= _EARLIEST_UTC else "system"
        if self._anchor and tags.CLOCK in stamp:
            self._clock = pmt.write_string(stamp[tags.CLOCK])
