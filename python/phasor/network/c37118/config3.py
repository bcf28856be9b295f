# SPDX-License-Identifier: GPL-3.0-or-later
"""The body of a CFG-3 frame, which has long names and may take several frames."""

from __future__ import annotations

import math
import struct
import uuid

from .config import Config, Fields, PhasorChannel, Station, decode_config, format_flags
from .framing import FIRST, LAST, OVERHEAD_BYTES, WHOLE

_MAX_NAME_BYTES = 255  # One byte holds the length.
_COMPONENTS = {"0": 0, "+": 1, "-": 2, "A": 4, "B": 5, "C": 6}  # C37.118.2, PHSCALE.
_IS_CURRENT = 0x8  # A bit of the same byte.
_UNKNOWN_PLACE = (math.inf,) * 3  # Latitude, longitude and elevation.
# Each fragment, with its index, fits the largest UDP datagram.
_FRAGMENT_BYTES = 65507 - OVERHEAD_BYTES - 2
_MAX_BYTES = 1 << 24
"""Far more than the longest names of all the channels that a data frame can hold."""


def encode_config3(config: Config) -> list[bytes]:
    """The body of each fragment, for stations that have phasors only, as ours do."""
    parts = [struct.pack(">IH", config.time_base, len(config.stations))]
    for station in config.stations:
        # The same PMU has the same global ID in every run.
        global_id = uuid.uuid5(uuid.NAMESPACE_OID, f"{station.idcode} {station.name!a}").bytes
        delay_us = round(station.latency_s * 1e6)
        parts += [
            _counted(station.name),
            struct.pack(">H16s", station.idcode, global_id),
            struct.pack(">4H", station.form, len(station.phasors), 0, 0),
            *(_counted(channel.name) for channel in station.phasors),
            *(
                struct.pack(
                    ">2xBxff", c.is_current * _IS_CURRENT | _COMPONENTS[c.component], c.scale, 0
                )
                for c in station.phasors
            ),
            struct.pack(">3fc", *_UNKNOWN_PLACE, station.perf_class.encode()),
            struct.pack(">iiHH", 2 * delay_us, delay_us, station.nominal_freq == 50, 0),
        ]
    body = b"".join([*parts, struct.pack(">h", config.data_rate)])
    pieces = [body[at : at + _FRAGMENT_BYTES] for at in range(0, len(body), _FRAGMENT_BYTES)]
    indices = [*range(FIRST, len(pieces)), LAST] if len(pieces) > 1 else [WHOLE]
    return [index.to_bytes(2) + piece for index, piece in zip(indices, pieces, strict=True)]


def _counted(name: str) -> bytes:
    raw = name.encode(errors="replace")[:_MAX_NAME_BYTES].decode(errors="ignore").encode()
    return bytes([len(raw)]) + raw


class Fragments:
    """Joins the fragments of a CFG-3. A series with one missing is dropped."""

    def __init__(self) -> None:
        self._body = bytearray()
        self._due = FIRST

    def add(self, body: bytes) -> Config | None:
        """The configuration that this fragment completes. Raises ValueError if it is senseless."""
        index = int.from_bytes(body[:2])
        if index in (WHOLE, FIRST):
            self._body.clear()
        elif not self._body or index not in (self._due, LAST):
            self._body.clear()
            return None
        self._body += body[2:]
        self._due = index + 1
        if len(self._body) > _MAX_BYTES:
            raise ValueError(f"a CFG-3 frame has more than {_MAX_BYTES >> 20} MiB")
        if index not in (WHOLE, LAST):
            return None
        whole, self._body = bytes(self._body), bytearray()
        try:
            return decode_config(whole, _decode_station)
        except ValueError:
            # The last fragment has no number, so only this shows that the one before it was lost.
            if index == LAST:
                return None
            raise


def _decode_station(fields: Fields) -> Station:
    def name() -> str:
        return fields.name(*fields.take("B"))

    station = name()
    idcode, form, phasors, analogs, digitals = fields.take("H16x4H")
    names = [name() for _ in range(phasors + analogs + 16 * digitals)]
    scales = [fields.take("2xBxff") for _ in range(phasors)]
    # Neither the other channels' scales nor the place, class and window change how phasors read.
    (nominal,) = fields.take(f"{8 * analogs + 4 * digitals}x21xH2x")
    flags = format_flags(form)
    # Some senders of floats leave the scale at 0, as they would in CFG-2.
    unset = 1.0 if flags["float_phasors"] else 0.0
    return Station(
        name=station,
        idcode=idcode,
        nominal_freq=50.0 if nominal & 1 else 60.0,
        phasors=tuple(
            PhasorChannel(names[k], bool(kind & _IS_CURRENT), scale or unset, shift)
            for k, (kind, scale, shift) in enumerate(scales)
        ),
        analogs=tuple(names[phasors : phasors + analogs]),
        digital_words=digitals,
        **flags,
    )
