# SPDX-License-Identifier: GPL-3.0-or-later
"""The messages of DaqOpen's publisher: a description in JSON, and then the samples.

The fields and their meaning follow daqopen-lib's ``DaqPublisher`` and ``AcqBufferPool``.
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ...base.checks import require_number
from ...base.wording import shortened
from ..health import Health
from .counting import SampleCount
from .feed import MAX_CHANNELS, Chunk

_MAX_DELAY = 10_000  # samples; a sensor's delay is a few
_LONGEST_GAP_S = 600.0  # a larger jump of the packet number, or one backward, is a restart
_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def is_daqopen(parts: list[bytes]) -> bool:
    return len(parts) == 2 and parts[0].startswith(b"{") and b'"daq_info"' in parts[0]


class DaqOpenStream:
    """Scaled, named and aligned channels. Raises ValueError for a message that it cannot read."""

    def __init__(self, parts: list[bytes], health: Health) -> None:
        try:
            self._describe(json.loads(parts[0]))
        except _DAMAGE as error:
            raise _unreadable(error) from None
        self._held = np.empty((len(self.names), 0), np.float32)
        self._packet: int | None = None
        self._count = SampleCount(self.samp_rate, health)
        self._lost: int | None = 0
        """The samples missing before the next chunk, if that is known."""

    def _describe(self, fields: dict[str, Any]) -> None:
        info = fields["daq_info"]
        self._description = info, fields["data_columns"]
        self.samp_rate = float(info["board"]["samplerate"])
        require_number("samplerate", self.samp_rate, 1, 1e9)
        require_number("the count of channels", len(info["channel"]), 1, MAX_CHANNELS)
        self.names = tuple(shortened(name, 64) for name in info["channel"])
        units, gains, offsets, delays, self._columns = [], [], [], [], []
        for channel in info["channel"].values():
            sensor = info["sensor"][channel["sensor"]] if channel.get("sensor") else {}
            units.append(shortened(sensor.get("unit") or channel.get("unit", ""), 16))
            gains.append(channel.get("gain", 1) * sensor.get("gain", 1))
            offsets.append(
                channel.get("offset", 0) * sensor.get("gain", 1) + sensor.get("offset", 0)
            )
            delays.append(int(channel.get("delay", 0) + sensor.get("delay", 0)))
            self._columns.append(int(fields["data_columns"][channel["ai_pin"]]))
        self.units = tuple(units)
        self._gains, self._offsets = np.array([gains, offsets], np.float32)[:, :, None]
        self._delays = [delay - min(delays) for delay in delays]
        require_number("a channel's delay", max(self._delays), 0, _MAX_DELAY)

    def chunks(self, parts: list[bytes]) -> list[Chunk]:
        """A packet number that is skipped shows as a gap."""
        try:
            fields = json.loads(parts[0])
            if (fields["daq_info"], fields["data_columns"]) != self._description:
                raise ValueError("its description has changed. Start the run again")
            packet, dtype = int(fields["packet_num"]), np.dtype(str(fields["dtype"]))
            if dtype.kind not in "iuf":
                raise ValueError("its samples are no real numbers")
            stored = np.frombuffer(parts[1], dtype).reshape(fields["shape"])[:, self._columns].T
            samples = stored.astype(np.float32) * self._gains - self._offsets
        except _DAMAGE as error:
            raise _unreadable(error) from None
        step = 1 if self._packet is None else packet - self._packet
        self._packet = packet
        if step != 1:
            lost = (step - 1) * samples.shape[1]
            is_restart = self._lost is None or not 0 < lost < _LONGEST_GAP_S * self.samp_rate
            self._lost = None if is_restart else (self._lost or 0) + lost + self._held.shape[1]
            self._held = self._held[:, :0]
        samples = np.hstack([self._held, samples])
        count = max(0, samples.shape[1] - max(self._delays))
        self._held = samples[:, count:]
        aligned = [
            row[delay : delay + count] for row, delay in zip(samples, self._delays, strict=True)
        ]
        if not count:
            return []
        lost, self._lost = self._lost, 0
        return [self._count.chunk(np.array(aligned), lost)]


def _unreadable(error: Exception) -> ValueError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
    return ValueError(f"a message of DaqOpen cannot be read: {shortened(cause, 100)}")
