# SPDX-License-Identifier: GPL-3.0-or-later
"""The ZMQ message: a topic, then one frame of phasors as strict JSON."""

from __future__ import annotations

import functools
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from .. import _native
from ..outputs.frame_columns import further_columns, further_values
from ..streams.frames import FrameLayout, Frames

VERSION = 1
TOPIC_PREFIX = "phasor/"
MAX_BYTES = 1 << 20  # Ten times a message of 1000 phasors.
TIME_ROUNDING_S = 2e-6  # Of a step between two time stamps that count microseconds.
_MAX_TIME_S = 2.0**40  # Far beyond any clock, and small enough to count in frames.


@dataclass(frozen=True)
class MessagePhasor:
    """One phasor: RMS and degrees, or None where it is unknown."""

    name: str
    unit: str
    mag: float | None
    deg: float | None

    @property
    def phasor(self) -> complex:
        if self.mag is None or self.deg is None:
            return complex(math.nan, math.nan)
        angle = math.radians(self.deg)
        return complex(self.mag * math.cos(angle), self.mag * math.sin(angle))


@dataclass(frozen=True)
class MessageValue:
    """One further real value, or None where it is unknown."""

    name: str
    unit: str
    value: float | None


@dataclass(frozen=True)
class Message:
    """One station's frame as it was received. ``time`` is in Unix seconds."""

    station: str
    seq: int | None
    time: float
    clock: str | None
    nominal_freq: float
    freq: float | None
    rocof: float | None
    valid: bool
    channels: tuple[MessagePhasor, ...]
    extra: dict[str, Any] = field(default_factory=dict)
    """The keys that only C37.118 carries."""
    transient: bool | None = None
    """Whether the frame's window holds a step; None if its sender does not say."""
    locked: bool = False
    synchrophasor: bool = True
    zone_unknown: bool = False
    values: tuple[MessageValue, ...] = ()
    """These four mean what they do in ``Frames``."""

    @property
    def is_blank(self) -> bool:
        return self.seq is None

    def blank(self, time: float) -> Message:
        """Stands for a frame that this station has not sent. It has the same names."""
        extra = self.extra and {
            **self.extra,
            "analogs": [{**each, "value": None} for each in self.extra["analogs"]],
            "digitals": [None] * len(self.extra["digitals"]),
        }
        return replace(
            self,
            seq=None,
            time=time,
            freq=None,
            rocof=None,
            valid=False,
            locked=False,
            transient=None if self.transient is None else False,
            channels=tuple(MessagePhasor(c.name, c.unit, None, None) for c in self.channels),
            values=tuple(MessageValue(each.name, each.unit, None) for each in self.values),
            extra=extra,
        )

    def to_json(self) -> str:
        fields = {"v": VERSION, **vars(self), "channels": [vars(c) for c in self.channels]}
        fields.update(fields.pop("extra"), values=[vars(each) for each in self.values])
        if self.transient is None:
            del fields["transient"]
        for key in ("zone_unknown", "values"):
            if not fields[key]:
                del fields[key]
        return json.dumps(fields, allow_nan=False)


class Receiver(ABC):
    """A stream of frames from a socket or a file."""

    lost = 0
    """Frames missing between those that came."""
    from_files = False

    @abstractmethod
    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        """A message for each station of the next frame, or none if no frame comes in time.

        Raises EOFError once the stream has ended.
        """

    def flush(self) -> tuple[Message, ...]:
        """At the end of a run: the next frame that has come but is still held back, if any."""
        return ()

    @abstractmethod
    def close(self) -> None: ...


def frame_rate_between(earlier: Message, later: Message) -> float | None:
    """The rate of two frames that follow each other, or else None."""
    step_s = later.time - earlier.time
    if earlier.seq is None or later.seq != earlier.seq + 1 or step_s <= 0:
        return None
    # Time stamps are rounded, and real rates are whole frames a second or whole seconds a frame.
    whole = round(1 / step_s) if step_s < 1 else 1 / round(step_s)
    return whole if abs(1 / whole - step_s) < TIME_ROUNDING_S else 1 / step_s


def topic(station: str) -> bytes:
    return (TOPIC_PREFIX + station).encode(errors="replace")


def encode(layout: FrameLayout, frames: Frames, first_seq: int) -> Iterator[bytes]:
    """The body of each frame's message."""
    # Filling in a template is several times faster than json.dumps on each message. For the one
    # frame of a live run, plain floats are as much faster than NumPy.
    marks = frames.locked, frames.synchrophasors, frames.zone_unknown
    template, origin = _template(layout, frames.clock, *marks), frames.origin
    further = further_values(frames, layout)
    for row, time_s in enumerate(frames.time.tolist()):
        state = "true" if frames.valid.item(row) else "false"
        if frames.transient is not None:
            state += f', "transient": {"true" if frames.transient.item(row) else "false"}'
        frequency = math.nan if frames.frequency is None else frames.frequency.item(row)
        rocof = math.nan if frames.rocof is None else frames.rocof.item(row)
        values = [column.item(row) for column in further]
        numbers = _native.json_numbers([frequency, rocof], frames.phasors[row].tolist(), values)
        time = origin.second + (origin.fraction + time_s)
        yield (template % (first_seq + row, time, state, *numbers)).encode()


@functools.lru_cache(maxsize=16)
def _template(
    layout: FrameLayout, clock: str, locked: bool, synchrophasor: bool, zone_unknown: bool
) -> str:
    channels = ", ".join(
        f'{{"name": {_quoted(name)}, "unit": {_quoted(unit)}, "mag": %s, "deg": %s}}'
        for name, unit in zip(layout.names, layout.units, strict=True)
    )
    values = ", ".join(
        f'{{"name": {_quoted(each.name)}, "unit": {_quoted(each.unit)}, "value": %s}}'
        for each in further_columns(layout)
    )
    optional = f', "values": [{values}]' if values else ""
    if zone_unknown:
        optional += ', "zone_unknown": true'
    return (
        f'{{"v": {VERSION}, "station": {_quoted(layout.station)}, "seq": %d, "time": %r, '
        f'"clock": {_quoted(clock)}, "nominal_freq": {float(layout.nominal_freq)!r}, '
        f'"locked": {json.dumps(locked)}, "synchrophasor": {json.dumps(synchrophasor)}, '
        f'"valid": %s, "freq": %s, "rocof": %s, "channels": [{channels}]{optional}}}'
    )


def _quoted(text: str) -> str:
    return json.dumps(text).replace("%", "%%")


def decode(body: bytes) -> Message:
    """Raises ValueError for anything but a message of our version. Unknown keys are ignored."""
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if _field(fields, "v", int) != VERSION:
        raise ValueError(f"its version is not {VERSION}")
    time, nominal_freq = _number(fields, "time"), _number(fields, "nominal_freq")
    if time is None or nominal_freq is None or abs(time) > _MAX_TIME_S:
        raise ValueError("its 'time' or 'nominal_freq' is out of range")
    # Releases 1.0 and 1.1 sent no "locked", and their only lock that shows is the pulse.
    absent = {"locked": fields.get("clock") == "pps", "synchrophasor": True, "zone_unknown": False}
    fields = {**absent, "values": [], **fields}
    return Message(
        station=_field(fields, "station", str),
        seq=_field(fields, "seq", int),
        time=time,
        clock=_field(fields, "clock", str),
        nominal_freq=nominal_freq,
        freq=_number(fields, "freq"),
        rocof=_number(fields, "rocof"),
        valid=_field(fields, "valid", bool),
        transient=_field(fields, "transient", bool) if "transient" in fields else None,
        channels=tuple(
            MessagePhasor(
                _field(c, "name", str), _field(c, "unit", str), _number(c, "mag"), _number(c, "deg")
            )
            for c in _field(fields, "channels", list)
        ),
        locked=_field(fields, "locked", bool),
        synchrophasor=_field(fields, "synchrophasor", bool),
        zone_unknown=_field(fields, "zone_unknown", bool),
        values=tuple(
            MessageValue(_field(v, "name", str), _field(v, "unit", str), _number(v, "value"))
            for v in _field(fields, "values", list)
        ),
    )


def _field(fields: Any, key: str, *kinds: type) -> Any:
    if not isinstance(fields, dict) or type(fields.get(key, ...)) not in kinds:
        raise ValueError(f"its {key!r} is missing or of the wrong type")
    value = fields[key]
    # JSON can spell half a surrogate pair, which no terminal or file would take.
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _number(fields: Any, key: str) -> float | None:
    value = _field(fields, key, float, int, type(None))
    return float(value) if value is not None and abs(value) < 1e300 else None
