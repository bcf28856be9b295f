# SPDX-License-Identifier: GPL-3.0-or-later
"""The body of a CFG-1 or CFG-2 frame, which says how to read the data frames."""

from __future__ import annotations

import struct
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .framing import TIME_BASE

NAME_BYTES = 16  # C37.118.2, STN and CHNAM.
STEP = 1e-5
"""In volts or amperes. The scale of an integer phasor, PHUNIT, is a whole number of these."""
MAX_STEPS = 0xFFFFFF  # PHUNIT has 24 bits.
_FORMAT_BITS = ("polar", "float_phasors", "float_analogs", "float_freq")


@dataclass(frozen=True)
class PhasorChannel:
    name: str
    is_current: bool
    scale: float
    """Volts or amperes for each unit that is sent."""
    shift: float = 0.0
    """Radians to take from the angle that is sent."""
    component: str = "A"
    """A phase, or one of 0, + and -. Only CFG-3 tells it."""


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
    perf_class: str = "P"
    latency_s: float = 0.0
    """Half its filter's window. Only CFG-3 carries the class and this latency."""

    @property
    def form(self) -> int:
        """The FORMAT word."""
        return sum(getattr(self, flag) << bit for bit, flag in enumerate(_FORMAT_BITS))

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
    """Encodes stations that have phasors only, as ours do."""
    parts = [struct.pack(">IH", config.time_base, len(config.stations))]
    for station in config.stations:
        steps = [0 if station.float_phasors else round(c.scale / STEP) for c in station.phasors]
        kinds = [channel.is_current << 24 for channel in station.phasors]
        names = _short_names([channel.name for channel in station.phasors])
        parts += [
            _padded(station.name),
            struct.pack(">5H", station.idcode, station.form, len(station.phasors), 0, 0),
            *map(_padded, names),
            *(struct.pack(">I", kind | count) for kind, count in zip(kinds, steps, strict=True)),
            struct.pack(">HH", station.nominal_freq == 50, 0),
        ]
    return b"".join([*parts, struct.pack(">h", config.data_rate)])


def _padded(name: str) -> bytes:
    return in_ascii(name).encode()[:NAME_BYTES].ljust(NAME_BYTES)


def in_ascii(text: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "?" for c in letters)


def _short_names(names: Sequence[str]) -> list[str]:
    """Names of 16 ASCII characters. If that makes any two alike, all get their number."""
    short = [in_ascii(name)[:NAME_BYTES].strip() for name in names]
    if len(set(short)) == len(short):
        return short
    return [f"{number} {name}"[:NAME_BYTES] for number, name in enumerate(short, 1)]


class Fields:
    """Reads a configuration frame's body from its start."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._offset = 0

    def take(self, form: str) -> tuple[Any, ...]:
        start, self._offset = self._offset, self._offset + struct.calcsize(">" + form)
        if self._offset > len(self._body):
            raise ValueError("a configuration frame is shorter than its channels need")
        return struct.unpack_from(">" + form, self._body, start)

    def name(self, size: int = NAME_BYTES) -> str:
        raw = self.take(f"{size}s")[0].partition(b"\0")[0].strip()
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")


def format_flags(form: int) -> dict[str, Any]:
    """The fields of a ``Station`` that its FORMAT word holds."""
    return {flag: bool(form >> bit & 1) for bit, flag in enumerate(_FORMAT_BITS)}


def decode_config(body: bytes, station: Callable[[Fields], Station] | None = None) -> Config:
    """Raises ValueError if the body makes no sense. ``station`` reads another kind's PMUs."""
    fields = Fields(body)
    time_base, count = fields.take("IH")
    time_base &= 0xFFFFFF
    if not time_base or not count:
        raise ValueError("a configuration frame has no time base or no PMU")
    stations = tuple((station or _decode_station)(fields) for _ in range(count))
    return Config(stations, fields.take("h")[0], time_base)


def _decode_station(fields: Fields) -> Station:
    name = fields.name()
    idcode, form, phasors, analogs, digitals = fields.take("5H")
    names = [fields.name() for _ in range(phasors + analogs + 16 * digitals)]
    units = fields.take(f"{phasors + analogs + digitals}I")
    nominal, _ = fields.take("HH")
    flags = format_flags(form)
    scales = [1.0 if flags["float_phasors"] else (unit & MAX_STEPS) * STEP for unit in units]
    return Station(
        name=name,
        idcode=idcode,
        nominal_freq=50.0 if nominal & 1 else 60.0,
        phasors=tuple(
            PhasorChannel(names[k], units[k] >> 24 == 1, scales[k]) for k in range(phasors)
        ),
        analogs=tuple(names[phasors : phasors + analogs]),
        digital_words=digitals,
        **flags,
    )
