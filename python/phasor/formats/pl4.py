# SPDX-License-Identifier: GPL-3.0-or-later
"""ATP's plot files: in the Pisa format, in the older C-like one, or as text.

The first two have a date, a few 32-bit integers and the variables' names, and then a row of
floats for each step: the time, and each variable. Places in the file are counted from 1.
"""

import re
import struct
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.wording import printable
from ..signals.record import Channel
from . import time_axes
from .alignment import aligned
from .encodings import ascii_compatible
from .file_remarks import FileRemarks
from .input_file import InputFile
from .limits import MAX_CHANNELS, MAX_LINE_BYTES
from .number_rows import RowParser, blocks, with_line_feeds
from .record import Record
from .time_axes import Floats, TimeAxis

_PISA = b"\x84"
_DATE = re.compile(rb"\x84?[ \d]\d-[A-Za-z]{3}-[ \d]\d +[ \d]\d[:.]\d\d[:.]\d\d(?s:.{0,3})\0")
_DATE_BYTES = 19  # as in 09-Apr-23  21:23:00
_NAME_BYTES = 6  # ATP's limit for a node's name
# By the Pisa format's digit for each kind: the prefix that PlotXY gives it, and its unit.
_KINDS = {
    "1": ("s", ""),
    "2": ("t", ""),
    "3": ("m", ""),
    "4": ("v", "V"),
    "5": ("u", ""),
    "6": ("p", "W"),
    "7": ("e", "J"),
    "8": ("v", "V"),
    "9": ("c", "A"),
}
_TEXT_KINDS = {"V-no": "4", "V-br": "8", "I-br": "9", "Powe": "6", "Ener": "7"}
_TEXT_HEAD = re.compile(rb"\s*?( *Time(?: +\S+)+) *\r*\n( +in\b.*?)\r*\n( *second\b.*?)\r*\n")
_TEXT_END = re.compile(rb"^ *-9999\.", re.MULTILINE)
_OWNERS = {"TACS": "2", "MODE": "3", "MACH": "1"}
_ADVICE = "Run ATP with NEWPL4 = 2 and FMTPL4 blank in its STARTUP file."


@dataclass(frozen=True)
class _Header:
    variant: str
    channels: tuple[Channel, ...]
    first: int
    """Where the rows start. ``last`` is just past their end, or 1 if ATP was stopped."""
    last: int
    step_s: float | None = None


def is_pl4(file: InputFile) -> bool:
    return bool(_DATE.match(file.head) or re.match(rb"\s*Time +[VI]-(bran|node)", file.head))


def read_pl4(file: InputFile) -> Record:
    remarks = file.remarks
    data = file.path.read_bytes()
    with np.errstate(all="ignore"):
        if re.match(rb"\x84|[ \d]\d-", data) and b"\0" in data[:60]:
            header = _binary_header(data, remarks)
            rows = _rows(data, header, remarks)
        else:
            text, _ = ascii_compatible(data, None)
            header, rows = _text_file(
                with_line_feeds(text.replace("\u00a0".encode(), b" ")), remarks
            )
        samples = np.array(rows[:, 1:].T, np.float32, order="C")
        samples[np.isinf(samples)] = np.nan
        stamps = rows[:, 0].astype(np.float64)
        axis = _time_axis(stamps, header.step_s, remarks)
        samples, axis = aligned(samples, axis, stamps, remarks)
    return Record(
        samples=samples,
        time=axis.time,
        channels=_without_false_phases(header.channels),
        stretches=axis.stretches,
        time_doubt=axis.doubt,
        format=f"ATP plot file, {header.variant}",
    )


def _binary_header(data: bytes, remarks: FileRemarks) -> _Header:
    try:
        return _pisa(data, remarks) if data.startswith(_PISA) else _c_like(data, remarks)
    except (struct.error, IndexError):
        raise remarks.error("the header of ATP's plot file is cut off or damaged") from None


def _text_file(data: bytes, remarks: FileRemarks) -> tuple[_Header, Floats]:
    """Three lines of titles give each variable's kind and its two names, in fixed columns."""
    head = _TEXT_HEAD.match(data, 0, MAX_LINE_BYTES)
    if not head:
        raise remarks.error(f"this is no plot file in ATP's Pisa, C-like or text format. {_ADVICE}")
    kinds, *names = (line.decode("latin-1") for line in head.groups())
    ends = [word.end() for word in re.finditer(r"\S+", kinds)]
    _count(2 * (len(ends) - 1), remarks)
    channels = []
    for start, stop in pairwise(ends):
        kind, one, other = (_text(line[start:stop].encode("latin-1")) for line in (kinds, *names))
        owner = _OWNERS.get(kind[:4].upper()) or _OWNERS.get(one[:4])
        if owner:
            channels.append(_channel(owner, "", other or one))
        else:
            channels.append(_channel(_TEXT_KINDS.get(kind[:4], ""), one, other))
    end = _TEXT_END.search(data, head.end())
    # Without the end mark ATP was stopped, perhaps in the middle of a number.
    body = data[head.end() : end.start() if end else data.rfind(b"\n") + 1]
    parser = RowParser(len(ends), range(len(ends)), None, remarks, "the header")
    parts = [np.empty((0, len(ends)))]
    for block in blocks(body, data.count(b"\n", 0, head.end()) + 1, remarks):
        rows = parser.in_bulk(block)
        if rows is None:
            rows = np.array([parser.row(fields, line) for line, fields in parser.fields(block)])
        parts.append(rows.reshape(-1, len(ends)))
    rows = np.vstack(parts)
    if len(rows) < 2 or not np.isfinite(rows[:, 0]).all():
        raise remarks.error("the file holds no steps of a simulation")
    return _Header("text", tuple(channels), 0, 0), rows


def _pisa(data: bytes, remarks: FileRemarks) -> _Header:
    start = 1 + _DATE_BYTES
    integers, step_s, twice, first, last, scan = struct.unpack_from("<I16xf4x4I", data, start)
    if scan > 1:
        raise remarks.error("this is a frequency scan, which holds no waveforms")
    names_at = start + 4 * integers
    channels = []
    for at in range(names_at, names_at + 16 * _count(twice, remarks), 16):
        kind, one, other = struct.unpack_from("3xc6s6s", data, at)
        channels.append(_channel(_text(kind), _text(one), _text(other)))
    if first <= names_at + 16 * len(channels):
        raise IndexError
    return _Header("Pisa", tuple(channels), first, last, float(str(np.float32(step_s))))


def _c_like(data: bytes, remarks: FileRemarks) -> _Header:
    """Each variable is two numbers, which point into the nodes' names and then the other names."""
    nodes, voltages, twice, others, machines, first, last = struct.unpack_from(
        "<4IiII", data, _DATE_BYTES
    )
    count, machines = _count(twice, remarks), max(machines, 0)
    others_at = _DATE_BYTES + 7 * 4
    nodes_at = others_at + _NAME_BYTES * others
    machines_at = nodes_at + _NAME_BYTES * nodes
    pairs_at = machines_at + 4 * machines
    pairs = struct.unpack_from(f"<{2 * count}I", data, pairs_at)
    if first <= pairs_at + 8 * count:
        raise IndexError

    def name(index: int) -> str:
        if index > nodes + others:
            at = machines_at + 4 * (index - nodes - others - 1)
            index = nodes + struct.unpack_from("<I", data, at)[0]
        at = others_at - _NAME_BYTES * nodes if index > nodes else nodes_at
        return _text(data[at + _NAME_BYTES * (index - 1) :][:_NAME_BYTES]) if index else ""

    channels = []
    for place, (one, other) in enumerate(zip(pairs[::2], pairs[1::2], strict=True)):
        kind = "8" if place < voltages // 2 else "9"
        if one > nodes:
            kind = _OWNERS.get(name(one)[:4], "5")
        channels.append(_channel(kind, name(one), name(other)))
    return _Header("C-like", tuple(channels), first, last)


def _count(twice: int, remarks: FileRemarks) -> int:
    if not 0 < twice // 2 <= MAX_CHANNELS:
        raise remarks.error(
            f"{twice // 2} variables are declared, not 1 to the limit of {MAX_CHANNELS}"
        )
    return twice // 2


def _text(raw: bytes) -> str:
    return "".join(printable(raw.decode("latin-1")).split())


def _channel(kind: str, one: str, other: str) -> Channel:
    prefix, unit = _KINDS.get(kind, ("x", ""))
    if kind in ("2", "3"):
        return Channel(f"{prefix}:{other}")
    # The earth has no name, or is called TERRA. ATPDraw ends a node's name with its phase.
    ends = [end for end in (one, other) if end not in ("", "TERRA")]
    # The nodes that ATPDraw names itself, such as XX0005, are of a single phase.
    phases = {end[-1] for end in ends if not re.fullmatch(r"XX\d{4}", end)}
    phase = phases.pop() if unit and len(phases) == 1 and phases <= set("ABC") else ""
    return Channel(f"{prefix}:{'-'.join(ends)}", unit, phase)


def _without_false_phases(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """Where all currents or all voltages end in C, as IASEC and IBSEC do, that is no phase."""
    phases: dict[str, list[str]] = {}
    for channel in channels:
        phases.setdefault(channel.unit, []).append(channel.phase)
    false = {unit for unit, found in phases.items() if len(found) > 2 and set(found) == {"C"}}
    return tuple(replace(each, phase="") if each.unit in false else each for each in channels)


def _rows(data: bytes, header: _Header, remarks: FileRemarks) -> NDArray[np.floating]:
    """``[step, column]``, for as long as time advances. After that come an end mark or zeros."""
    width = 1 + len(header.channels)
    body = memoryview(data)[
        header.first - 1 : header.last - 1 if header.last > header.first else None
    ]
    best: NDArray[Any] = np.empty((0, width), np.float32)
    for kind in (np.dtype("<f4"), np.dtype("<f8")):
        rows = np.frombuffer(body, kind, len(body) // kind.itemsize // width * width)
        rows = rows.reshape(-1, width)
        steps = np.diff(rows[:, 0], append=np.nan)
        advancing = rows[: np.argmin(np.isfinite(steps) & (steps >= 0)) + 1] if len(rows) else rows
        if advancing.nbytes > best.nbytes and advancing[-1, 0] > advancing[0, 0]:
            best, spare = advancing, rows[len(advancing) + 1 :]
        if best.nbytes > len(body) / 2:
            break
    if len(best) < 2:
        raise remarks.error("the file holds no steps of a simulation")
    if spare.any():
        remarks.warn(f"time goes back after step {len(best)}, and the rest is left out")
    elif header.last - 1 > len(data):
        remarks.warn(f"the file is cut off after {len(best)} steps")
    return best


def _time_axis(stamps: Floats, step_s: float | None, remarks: FileRemarks) -> TimeAxis:
    """Single precision blurs the times, so they give only the number of ATP's steps in a row."""
    line = np.linspace(stamps[0], stamps[-1], len(stamps))
    mean_s = float(line[1] - line[0])
    blur_s = 4 * float(np.spacing(np.float32(np.abs(stamps).max())))
    if np.abs(stamps - line).max() <= max(blur_s, mean_s / 100):
        choices = [float(f"{mean_s:.{digits}e}") for digits in range(4)]
        if step_s and 0.5 < mean_s / step_s < 1e9:
            choices.insert(0, step_s * round(mean_s / step_s))
        step_s = next((s for s in choices if abs(s - mean_s) * len(stamps) <= blur_s), mean_s)
        return time_axes.at_one_rate(len(stamps), float(f"{1 / step_s:.7g}"), remarks)
    if axis := time_axes.from_stamps(stamps - stamps[0], remarks):
        return axis
    raise remarks.error("the file's time does not advance")
