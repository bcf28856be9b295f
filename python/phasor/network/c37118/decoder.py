# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the data frames of one C37.118.2 stream by its latest CFG-2 or CFG-3."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...base.once_log import OnceLog
from ...base.wording import quoted
from ..message import Message, MessagePhasor
from . import stat
from .config import Config, PhasorChannel, Station, decode_config
from .config3 import Fragments
from .framing import Command, Frame, Kind

# No power system runs this slowly, so a float this near 0 is a deviation from nominal.
_DEVIATION_HZ = 5.0


class Decoder:
    """Follows the stream with that ``idcode``, or else the first whose configuration comes by."""

    def __init__(self, idcode: int | None = None) -> None:
        self.idcode = idcode
        self.config: Config | None = None
        self.config_is_stale = False
        """The data frames say that the configuration has changed, or do not fit it."""
        self.lost = 0
        """Frames missing, by the time stamps of those that came."""
        self.unread = 0
        """Data frames that came without a configuration that fits them."""
        self._fragments = Fragments()
        self.config_kind = Kind.CFG2
        self._sends_deviation: dict[tuple[int, str], bool] = {}
        self._seq = -1
        self._last_time: float | None = None
        self._warnings = OnceLog()

    def decode(self, frame: Frame) -> tuple[Message, ...]:
        """A message for each PMU of a data frame, and none for other frames."""
        if frame.kind == Kind.COMMAND:
            # Both directions may be in one file. A pause that was asked for is no loss.
            if frame.idcode == self.idcode and int.from_bytes(frame.body[:2]) == Command.DATA_OFF:
                self._last_time = None
        elif self.idcode not in (None, frame.idcode):
            self._warnings.warn(
                f"skipping the stream with ID code {frame.idcode}, to follow {self.idcode}"
            )
        elif frame.kind == Kind.CFG2:
            self._configure(decode_config(frame.body), frame)
        elif frame.kind == Kind.CFG3 and (config := self._fragments.add(frame.body)):
            self._configure(config, frame)
        elif frame.kind == Kind.DATA:
            return self._data(frame)
        return ()

    def _configure(self, config: Config, frame: Frame) -> None:
        """CFG-2 and CFG-3 spell one stream's names differently, so the first rows' kind stays."""
        in_use = self.config and self._seq >= 0 and not self.config_is_stale
        if in_use and frame.kind != self.config_kind:
            return
        self.config, self.idcode, self.config_kind = config, frame.idcode, frame.kind
        self.config_is_stale = False

    def _frequency(self, station: Station, sent: float, alive: bool) -> float:
        """A float should be the frequency, but some senders put the deviation there."""
        key = station.idcode, station.name
        if math.isfinite(sent) and sent:
            self._sends_deviation.setdefault(key, abs(sent) < _DEVIATION_HZ)
            self._sends_deviation[key] &= sent < station.nominal_freq / 2
        # Most PMUs give 0 Hz for a dead line.
        if not self._sends_deviation.get(key, alive and not sent):
            return sent if sent >= 0 else math.nan
        self._warnings.warn(
            f"{quoted(station.name)} sends the deviation where the frequency belongs; "
            f"adding {station.nominal_freq:g} Hz"
        )
        return station.nominal_freq + sent

    def _data(self, frame: Frame) -> tuple[Message, ...]:
        config = self.config
        if not config or len(frame.body) != sum(s.block.size for s in config.stations):
            self.config_is_stale = True
            self.unread += 1
            return ()
        time = frame.soc + frame.fracsec / config.time_base
        steps = round((time - self._last_time) * config.frame_rate) if self._last_time else 1
        self.lost += max(steps - 1, 0)
        self._seq += max(steps, 1)
        self._last_time = time
        messages, offset = [], 0
        for station in config.stations:
            word, *values = station.block.unpack_from(frame.body, offset)
            offset += station.block.size
            self.config_is_stale |= bool(word & stat.CONFIG_CHANGED)
            messages.append(self._message(station, word, values, time, frame.time_quality))
        return tuple(messages)

    def _message(
        self, station: Station, word: int, values: Sequence[float], time: float, quality: int
    ) -> Message:
        end = 2 * len(station.phasors)
        freq, rocof, *rest = values[end:]
        if not station.float_freq:
            freq = math.nan if freq == stat.ABSENT else station.nominal_freq + freq / 1000
            rocof = math.nan if rocof == stat.ABSENT else rocof / 100
        channels = tuple(
            _channel(station, channel, *values[2 * k : 2 * k + 2])
            for k, channel in enumerate(station.phasors)
        )
        if station.float_freq:
            alive = not word & stat.DATA_ERROR and any(channel.mag for channel in channels)
            freq = self._frequency(station, freq, alive)
        analogs = zip(station.analogs, rest, strict=False)
        return Message(
            station=station.name,
            seq=self._seq,
            time=time,
            clock=None,
            nominal_freq=station.nominal_freq,
            freq=_number(freq),
            rocof=_number(rocof),
            valid=not word & stat.DATA_ERROR,
            transient=bool(word & stat.TRIGGER),
            locked=not word & stat.NOT_SYNCHRONIZED and not quality & 0xF,
            channels=channels,
            extra={
                "idcode": station.idcode,
                "stat": word,
                "analogs": [{"name": name, "value": _number(value)} for name, value in analogs],
                "digitals": rest[len(station.analogs) :],
            },
        )


def _channel(
    station: Station, channel: PhasorChannel, first: float, second: float
) -> MessagePhasor:
    if not station.float_phasors:
        absent = second == stat.ABSENT and (station.polar or first == stat.ABSENT)
        first = math.nan if absent else first
        second *= 1e-4 if station.polar else 1
    unit = "A" if channel.is_current else "V"
    if not math.isfinite(first + second + channel.shift):
        return MessagePhasor(channel.name, unit, None, None)
    if not station.polar:
        first, second = math.hypot(first, second), math.atan2(second, first)
    if channel.shift or channel.scale < 0:
        second = math.remainder(second - channel.shift + math.pi * (channel.scale < 0), math.tau)
    size = _number(first * abs(channel.scale))
    return MessagePhasor(channel.name, unit, size, _number(math.degrees(second)))


def _number(value: float) -> float | None:
    """Without the digits that a float32 never had."""
    return float(f"{value:.8g}") if math.isfinite(value) else None
