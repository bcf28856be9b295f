# SPDX-License-Identifier: GPL-3.0-or-later
"""OpenPMU's sampled values: UDP datagrams of XML, each with a few milliseconds of every channel.

Its senders' time stamps jump by whole seconds, so the samples are counted by ``Frame``.
"""

import binascii
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import islice
from statistics import mode
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ..base.checks import require_number
from ..base.wording import counted, listed, shortened
from ..signals.record import Channel
from . import time_axes
from .flows import payloads
from .input_file import InputFile
from .limits import MAX_DATAGRAM_BYTES
from .packets import is_capture, packets
from .record import Record

MARK = b"<OpenPMU"
_SEARCHED_BYTES = 1 << 20  # of a capture, for the first datagram
_MOST_CHANNELS = 64  # as many as a live input may have
START_VOTES = 25  # the first datagrams, whose stamps agree on the start but for their jumps
_MOST_OVERTAKEN = 10  # datagrams by which a network may reorder them
_PROMPT_S = 0.1  # a datagram that comes so soon after the last follows no lost second
_MOST_FRAME = 2**32
_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_UNITS = {"V": "V", "I": "A"}
_VARYING = re.compile(rb"<(Date|Time|Frame|Payload)>([^<]*)")


class Datagram(NamedTuple):
    channels: tuple[Channel, ...]
    samples: NDArray[np.float32]
    """``[channel, time]``, with full scale at each channel's ``Range``."""
    samp_rate: float
    frame: int
    stamp_s: float
    """The first sample's ``Date`` and ``Time`` as Unix time. The sender may keep local time."""

    @property
    def layout(self) -> tuple[tuple[Channel, ...], float, int]:
        """What is the same in every datagram of a stream."""
        return self.channels, self.samp_rate, self.samples.shape[1]

    @property
    def frame_rate(self) -> int:
        """Datagrams a second. ``Frame`` starts again after so many."""
        return round(self.samp_rate / self.samples.shape[1])


class _Stream(NamedTuple):
    """What every datagram of a sender repeats."""

    channels: tuple[Channel, ...]
    full_scales: NDArray[np.float32]
    samp_rate: float
    length: int
    bits: int

    def datagram(self, date: bytes, time: bytes, frame: bytes, *encoded: bytes) -> Datagram:
        parts, size = list(map(binascii.a2b_base64, encoded)), self.length * self.bits // 8
        for row, part in enumerate(parts):
            if len(part) != size:
                raise ValueError(f"Channel_{row} does not hold {self.length} samples")
        if not 0 <= (number := int(frame)) <= _MOST_FRAME:
            raise ValueError(f"its Frame is {number}")
        values = _native.integer_samples(b"".join(parts), self.bits, signed=True, big_endian=True)
        samples = values.reshape(-1, self.length) * self.full_scales
        stamp = datetime.fromisoformat((date + b"T" + time).decode())
        stamp_s = (stamp - (_EPOCH_UTC if stamp.tzinfo else _EPOCH)).total_seconds()
        return Datagram(self.channels, samples, self.samp_rate, number, stamp_s)


class Decoder:
    """Parsing XML is slow, so a datagram that is spelt like the first is only matched with it."""

    def __init__(self) -> None:
        self._usual: tuple[re.Pattern[bytes], _Stream] | None = None

    def decode(self, data: bytes) -> Datagram:
        """Raises ValueError with the cause. No entity is ever expanded."""
        if len(data) > MAX_DATAGRAM_BYTES:
            raise ValueError(
                f"a datagram has {len(data)} bytes, and the limit is {MAX_DATAGRAM_BYTES}"
            )
        if self._usual and b"&" not in data and (match := self._usual[0].fullmatch(data)):
            try:
                return self._usual[1].datagram(*match.groups())
            except (ValueError, ArithmeticError):
                pass  # The parser knows more spellings, and names the cause.
        text = data.decode(errors="replace").strip("\0\ufeff \r\n")
        if "<!DOCTYPE" in text or "\0" in text:
            raise ValueError(
                "a datagram declares XML entities or is binary, which OpenPMU's are not"
            )
        try:
            stream, fields = _parse(ElementTree.fromstring(text))
            datagram = stream.datagram(*fields)
        except (ElementTree.ParseError, ValueError, ArithmeticError) as error:
            raise ValueError(f"a datagram is not OpenPMU's: {shortened(str(error), 100)}") from None
        if not self._usual and (pattern := _spelt_like(data, fields)):
            self._usual = pattern, stream
        return datagram


def _spelt_like(data: bytes, fields: Sequence[bytes]) -> re.Pattern[bytes] | None:
    """Matches ``data`` with other ``fields``. None unless they stand in the usual order."""
    parts = _VARYING.split(data)
    tags = [b"Date", b"Time", b"Frame"] + [b"Payload"] * (len(fields) - 3)
    if parts[1::3] != tags or [each.strip() for each in parts[2::3]] != list(fields):
        return None
    between = list(map(re.escape, parts[::3]))
    spelt = (b"<%s>([^<]*)%s" % each for each in zip(tags, between[1:], strict=True))
    return re.compile(between[0] + b"".join(spelt))


def _field(element: ElementTree.Element, name: str) -> str:
    if (text := element.findtext(name)) is None:
        raise ValueError(f"it has no {name}")
    return text.strip()


def _parse(root: ElementTree.Element) -> tuple[_Stream, list[bytes]]:
    """The stream, and the texts of ``Date``, ``Time``, ``Frame`` and each ``Payload``."""
    if root.tag != "OpenPMU" or root.findtext("Format", "Samples").strip().lower() != "samples":
        raise ValueError("it holds no sampled values")
    rate = float(_field(root, "Fs"))
    count, bits, width = (int(_field(root, key)) for key in ("n", "bits", "Channels"))
    require_number("Fs", rate, 1, 1e9)
    require_number("n", count, 1, rate / 2)
    require_number("Channels", width, 1, _MOST_CHANNELS)
    if bits not in (8, 16, 24, 32):
        raise ValueError(f"its samples have {bits} bits")
    fields = [_field(root, key) for key in ("Date", "Time", "Frame")]
    channels, full_scales = [], np.empty((width, 1), np.float32)
    for row in range(width):
        if (element := root.find(f"Channel_{row}")) is None:
            raise ValueError(f"it has no Channel_{row}")
        fields.append(_field(element, "Payload"))
        require_number("Range", full_scale := float(_field(element, "Range")), 1e-12, 1e12)
        full_scales[row] = full_scale
        name, kind, phase = (element.findtext(key, "") for key in ("Name", "Type", "Phase"))
        name, unit = shortened(name, 64) or f"ch{row + 1}", _UNITS.get(kind.strip().upper(), "")
        channels.append(Channel(name, unit, shortened(phase, 4).upper()))
    stream = _Stream(tuple(channels), full_scales, rate, count, bits)
    return stream, [each.encode() for each in fields]


def voted_start(datagrams: dict[int, Datagram]) -> tuple[int, float]:
    """The second and its fraction at which the datagram numbered 0 begins, by the first stamps."""
    first = datagrams[0]
    second, fraction = _exact_start(first)
    return second + mode(
        round(each.stamp_s - number / first.frame_rate - first.stamp_s)
        for number, each in islice(datagrams.items(), START_VOTES)
    ), fraction


def _exact_start(datagram: Datagram) -> tuple[int, float]:
    """The second and its fraction. ``Time`` has milliseconds, too few for 120 frames a second."""
    fraction = datagram.frame % datagram.frame_rate * datagram.samples.shape[1] / datagram.samp_rate
    second = round(datagram.stamp_s - fraction)
    if abs(second + fraction - datagram.stamp_s) < 1.5e-3:
        return second, fraction
    return int(datagram.stamp_s // 1), round(datagram.stamp_s % 1, 6)


class FrameCounter:
    """Numbers a stream's datagrams from 0, across the restarts of ``Frame``."""

    def __init__(self) -> None:
        self._last: tuple[Datagram, float] | None = None
        self._number = 0

    def number(self, datagram: Datagram, arrival_s: float) -> int | None:
        """None for a copy, and for one that a later one has overtaken."""
        if self._last:
            (last, last_arrival_s), wrap = self._last, datagram.frame_rate
            step = (datagram.frame - last.frame) % wrap
            if step == 1 and arrival_s - last_arrival_s < _PROMPT_S:
                self._last, self._number = (datagram, arrival_s), self._number + 1
                return self._number
            # A stamp that jumps, or a sender that stalls, shows a lost second on one clock only.
            elapsed = arrival_s - last_arrival_s, datagram.stamp_s - last.stamp_s
            seconds = sorted([0, *(round(each - step / wrap) for each in elapsed)])[1]
            # Just behind is likelier than almost a second ahead, unless that much time has passed.
            if 2 * step > wrap and elapsed[0] < _PROMPT_S and wrap - step <= _MOST_OVERTAKEN:
                seconds = -1
            if (step := step + wrap * seconds) <= 0:
                return None
            self._number += step
        self._last = datagram, arrival_s
        return self._number


def is_openpmu_capture(file: InputFile) -> bool:
    if not is_capture(file.head):
        return False
    with file.path.open("rb") as stream:
        return MARK in stream.read(_SEARCHED_BYTES)


def read_openpmu_capture(file: InputFile) -> Record:
    remarks, decoder, counter = file.remarks, Decoder(), FrameCounter()
    kept: dict[int, Datagram] = {}
    senders: dict[tuple, str] = {}
    causes = []
    with file.path.open("rb") as stream:
        try:
            for flow, data, arrival_s in payloads(packets(stream, remarks.warn)):
                if not flow.udp or MARK not in data[:200]:
                    continue
                try:
                    datagram = decoder.decode(data)
                except ValueError as error:
                    causes.append(str(error))
                    continue
                senders[flow.host, datagram.layout] = (
                    f"{datagram.channels[0].name} from {flow.host}"
                )
                if len(senders) > 1:
                    raise ValueError(
                        f"it holds several streams of OpenPMU ({listed(list(senders.values()))}). "
                        "Export the packets of one from Wireshark."
                    )
                if (number := counter.number(datagram, arrival_s)) is not None:
                    kept[number] = datagram
        except ValueError as error:
            raise remarks.error(str(error)) from None
    if not kept:
        raise remarks.error(causes[0] if causes else "it holds no whole datagram of OpenPMU")
    if causes:
        remarks.warn(f"{counted(len(causes), 'datagram')} left out, since {causes[0]}")
    channels, rate, count = kept[0].layout
    steps = np.diff(list(kept)).tolist()
    jumps = {
        (at + 1) * count: ((step - 1) * count + 1) / rate
        for at, step in enumerate(steps)
        if step > 1
    }
    axis = time_axes.from_rates([(len(kept) * count, rate)], jumps, remarks)
    return Record(
        samples=np.hstack([each.samples for each in kept.values()]),
        time=axis.time,
        channels=channels,
        stretches=axis.stretches,
        start_time=_start_time(kept),
        format="OpenPMU sampled values",
    )


def _start_time(datagrams: dict[int, Datagram]) -> datetime | None:
    """The time has no zone, since OpenPMU's own programs stamp local time."""
    second, fraction = voted_start(datagrams)
    with suppress(OverflowError):
        return _EPOCH + timedelta(seconds=second) + timedelta(seconds=fraction)
    return None
