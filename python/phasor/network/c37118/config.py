# SPDX-License-Identifier: GPL-3.0-or-later
"""The body of a CFG-1 or CFG-2 frame, which says how to read the data frames."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .framing import TIME_BASE

NAME_BYTES = 16
STEP = 1e-5
"""Volts or amperes: an integer phasor's count is a whole number of these."""
MAX_STEPS = 0xFFFFFF


@dataclass(frozen=True)
class PhasorChannel:
    name: str
    is_current: bool
    steps: int
    """A count of the integer formats, in ``STEP``."""


@dataclass(frozen=True)
class Station:
    """One PMU of a stream. A concentrator's stream has several."""

    name: str
    idcode: int
    nominal_freq: float
    phasors: tuple[PhasorChannel, ...]
    polar: bool = True
    float_phasors: bool = True
    float_analogs: bool = True
    float_freq: bool = True
    analogs: tuple[str, ...] = ()
    digital_words: int = 0

    @cached_property
    def block(self) -> struct.Struct:
        """Its part of a data frame: STAT, phasors, FREQ, DFREQ, analogs and digitals."""
        phasor = "ff" if self.float_phasors else "Hh" if self.polar else "hh"
        return struct.Struct(
            ">H"
            + phasor * len(self.phasors)
            + ("ff" if self.float_freq else "hh")
            + ("f" if self.float_analogs else "h") * len(self.analogs)
            + "H" * self.digital_words
        )


@dataclass(frozen=True)
class Config:
    stations: tuple[Station, ...]
    data_rate: int
    """Frames a second, or if negative, seconds a frame."""
    time_base: int = TIME_BASE

    @property
    def frame_rate(self) -> float:
        return self.data_rate if self.data_rate >= 0 else -1 / self.data_rate


def encode_config(config: Config) -> bytes:
    """For stations that have phasors only, as ours do."""
    parts = [struct.pack(">IH", config.time_base, len(config.stations))]
    for station in config.stations:
        flags = (station.polar, station.float_phasors, station.float_analogs, station.float_freq)
        form = sum(flag << bit for bit, flag in enumerate(flags))
        parts += [
            _padded(station.name),
            struct.pack(">5H", station.idcode, form, len(station.phasors), 0, 0),
            *(_padded(channel.name) for channel in station.phasors),
            *(struct.pack(">I", c.is_current << 24 | c.steps) for c in station.phasors),
            struct.pack(">HH", station.nominal_freq == 50, 0),
        ]
    return b"".join([*parts, struct.pack(">h", config.data_rate)])


def _padded(name: str) -> bytes:
    return name.encode("ascii")[:NAME_BYTES].ljust(NAME_BYTES)


class _Fields:
    def __init__(self, body: bytes) -> None:
        self._body = body
        self._offset = 0

    def take(self, form: str) -> tuple[Any, ...]:
        start, self._offset = self._offset, self._offset + struct.calcsize(">" + form)
        if self._offset > len(self._body):
            raise ValueError("a configuration frame is shorter than its channels need")
        return struct.unpack_from(">" + form, self._body, start)

    def name(self) -> str:
        raw = self.take(f"{NAME_BYTES}s")[0].partition(b"\0")[0].strip()
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")


def decode_config(body: bytes) -> Config:
    """Raises ValueError if the body makes no sense."""
    fields = _Fields(body)
    time_base, count = fields.take("IH")
    time_base &= 0xFFFFFF
    if not time_base or not count:
        raise ValueError("a configuration frame has no time base or no PMU")
    stations = tuple(_decode_station(fields) for _ in range(count))
    return Config(stations, fields.take("h")[0], time_base)


def _decode_station(fields: _Fields) -> Station:
    name = fields.name()
    idcode, form, phasors, analogs, digitals = fields.take("5H")
    names = [fields.name() for _ in range(phasors + analogs + 16 * digitals)]
    units = fields.take(f"{phasors + analogs + digitals}I")
    nominal, _ = fields.take("HH")
    return Station(
        name=name,
        idcode=idcode,
        nominal_freq=50.0 if nominal & 1 else 60.0,
        phasors=tuple(
            PhasorChannel(names[k], units[k] >> 24 == 1, units[k] & MAX_STEPS)
            for k in range(phasors)
        ),
        polar=bool(form & 1),
        float_phasors=bool(form & 2),
        float_analogs=bool(form & 4),
        float_freq=bool(form & 8),
        analogs=tuple(names[phasors : phasors + analogs]),
        digital_words=digitals,
    )
