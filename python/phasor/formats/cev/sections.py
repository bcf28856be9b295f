# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a report into its summary, its rows of samples and its settings.

The summary is pairs of lines, one of labels and one of values. The labels that include TRIG
head the samples; the SEL-321 has only IA, IB and IC to tell them by.
Each line ends in the sum of its bytes, as four hexadecimal digits.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...base.wording import counted, printable, quoted
from ..encodings import decode
from ..file_remarks import FileRemarks
from ..limits import MAX_CHANNELS, MAX_LINE_BYTES, MAX_PREAMBLE_LINES, MAX_UNPACKED_BYTES
from ..number_rows import PADDING, number, split_fields

FRAMING = b"\x02\x03" + PADDING
"""The relay sends a report between STX and ETX, and a transfer fills the last block."""
_LINE = re.compile(rb"([^\r\n]*)(?:\r{0,3}\n|\r|\Z)")
_CHECKSUM = re.compile(rb'(?<=,)"? ?([0-9A-Fa-f]{4})"?\Z')
_ROW = re.compile(rb"[-+.\d$,]")
_PHASE_LABELS = re.compile(rb'(?:"I[A-Z]",)?"IA","IB","IC",(?=.*"VA)')
_NOT_MEASURED = -99999  # what a relay writes for a channel that it lacks
_FLOW_CONTROL = b"\x11\x13"  # XON and XOFF, which a terminal program may leave in its capture


@dataclass(frozen=True)
class Sections:
    summary: dict[str, str]
    titles: list[str]
    values: NDArray[np.float64]
    """``[column, row]`` as stored, NaN where there is none."""
    marks: dict[str, int]
    """The row of ``>``, the trigger, and of ``*``, from which the summary's values come."""
    digital_names: tuple[str, ...]
    digital: NDArray[np.bool_]
    settings: str
    garbled: list[int]
    """The rows whose checksum is wrong."""
    is_cut_off: bool


def cut(data: bytes, encoding: str | None, remarks: FileRemarks) -> Sections:
    data = data.translate(None, _FLOW_CONTROL)
    lines = _lines(data, remarks)
    summary, labels = _summary(lines, encoding, remarks)
    has_marks = "TRIG" in labels
    width = labels.index("TRIG") if has_marks else len(labels)
    bits = " ".join(labels[width + 1 :]).split()
    if width + len(bits) > MAX_CHANNELS:
        count = width + len(bits)
        raise remarks.error(f"the report has {count} channels, and the limit is {MAX_CHANNELS}")
    rows: list[list[float]] = []
    words: list[str] = []
    marks: dict[str, int] = {}
    garbled: dict[int, int] = {}
    end = len(data)
    for line, offset, text in lines:
        body, intact = _checked(text)
        if not _ROW.match(text) or (end < len(data) and (body == text or not intact)):
            end = min(end, offset)
            # Samples may go on after a prompt or line noise, but not after the next labels.
            if text.startswith(b'"'):
                break
            continue
        end = len(data)
        fields = [field.strip('" ') for field in body.decode("latin-1").split(",")]
        if not has_marks:
            fields.append("")
        if len(fields) <= width + bool(bits) and not data[offset:].strip(FRAMING)[len(text) :]:
            break
        if len(rows) * (8 * width + len(bits)) > MAX_UNPACKED_BYTES:
            raise remarks.error(f"the samples take more than the limit, {MAX_UNPACKED_BYTES} bytes")
        if not intact:
            garbled[len(rows)] = line
        rows.append(_values(fields, width, line, remarks))
        for mark in fields[width]:
            marks.setdefault(mark, len(words))
        words.append("".join(fields[width + 1 : width + 2]))
    if not rows or not width:
        raise remarks.error("the report holds no samples")
    if garbled:
        cause = f"the checksum is wrong in {counted(len(garbled), 'row')}"
        if len(garbled) > len(rows) / 2:
            remarks.warn(f"{cause}: the file was edited")
            garbled.clear()
        else:
            remarks.warn(f"{cause}, first in line {min(garbled.values())}. Such a row is a gap")
    settings, *others = re.split(rb'(?<=[\r\n\x02])"FID",', data[max(end - 1, 0) :], maxsplit=1)
    if others:
        remarks.warn("the file holds further reports, and only the first is read")
    values = np.array(rows).T
    values[(values == _NOT_MEASURED) | np.isinf(values)] = np.nan
    names, digital = _digital(bits, words, remarks)
    return Sections(
        summary,
        labels[:width],
        values,
        marks,
        names,
        digital,
        settings.decode("latin-1"),
        list(garbled),
        end == len(data) and b"\x03" not in data[-200:],
    )


def _lines(data: bytes, remarks: FileRemarks) -> Iterator[tuple[int, int, bytes]]:
    """The number, the offset and the text of each line that is not blank."""
    for line, match in enumerate(_LINE.finditer(data), 1):
        if match.end() - match.start() > MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES} bytes"
            raise remarks.error(cause, line)
        if match[1].strip(FRAMING):
            yield line, match.start(), match[1].strip(FRAMING.replace(b" ", b"")).rstrip()


def _checked(text: bytes) -> tuple[bytes, bool]:
    """A line without its checksum, and whether that is right or absent."""
    match = _CHECKSUM.search(text, max(0, len(text) - 8))
    if not match:
        return text, True
    body = text[: match.start()]
    return body[:-1], sum(body) % 0x10000 == int(match[1], 16)


def _summary(
    lines: Iterator[tuple[int, int, bytes]], encoding: str | None, remarks: FileRemarks
) -> tuple[dict[str, str], list[str]]:
    """The summary's values by their labels, and the labels of the samples."""
    head: list[bytes] = []
    for line, _, text in lines:
        if line > MAX_PREAMBLE_LINES:
            break
        # A terminal may have wrapped the long list of digital channels.
        if head and head[-1].count(b'"') % 2 and b'"TRIG"' in head[-1]:
            head[-1] += text
        elif head or text.startswith(b'"'):
            head.append(text.strip())
        if head and _heads_the_samples(head[-1]):
            break
    else:
        head = []
    text = b"\n".join(_checked(each)[0] for each in head)
    *pairs, labels = (
        [field.strip('" ') for field in split_fields(printable(each), ",")]
        for each in decode(text, encoding, remarks).split("\n")
    )
    if "TRIG" not in labels and not _PHASE_LABELS.search(text.rpartition(b"\n")[2] + b","):
        raise remarks.error(
            "this is no compressed event report: no line of labels heads its samples. "
            "Fetch it with the relay's CEV command, or export it as COMTRADE."
        )
    summary: dict[str, str] = {}
    for names, values in zip(pairs[::2], pairs[1::2], strict=False):
        # The SEL-387 writes MONTH_ for MONTH.
        summary |= {name.rstrip("_"): value for name, value in zip(names, values, strict=False)}
    return summary, labels


def _heads_the_samples(line: bytes) -> bool:
    """A summary's values may have TRIG too, as the kind of event, but then among numbers."""
    whole = line.count(b'"') % 2 == 0
    if _PHASE_LABELS.match(line) and whole:
        return True
    return bool(whole and re.search(rb', ?"TRIG"', line) and not re.search(rb"(^|,) *[-\d]", line))


def _values(fields: list[str], width: int, line: int, remarks: FileRemarks) -> list[float]:
    if not width < len(fields) <= width + 3 or len(fields[width].strip("<>*")) > 1:
        raise remarks.error(f"{counted(len(fields), 'field')} do not fit the labels", line)
    values = []
    for field in fields[:width]:
        try:
            # A value too large for its column is a row of dollars.
            values.append(np.nan if "$" in field else number(field))
        except ValueError:
            raise remarks.error(f"{quoted(field)} is not a number", line) from None
    return values


def _digital(
    bits: list[str], words: list[str], remarks: FileRemarks
) -> tuple[tuple[str, ...], NDArray[np.bool_]]:
    """Each word has the first name in its highest bit. A row without one keeps the last."""
    given = [row for row, word in enumerate(words) if re.fullmatch(r"[0-9A-Fa-f]+", word)]
    if not given or bits == ["RLY_BITS"]:
        return (), np.zeros((0, len(words)), bool)
    length = len(words[given[0]])
    if abs(4 * length - len(bits)) >= 8:
        remarks.odd(f"there are {len(bits)} names for {4 * length} digital channels")
    named = [at for at, name in enumerate(bits[: 4 * length]) if name != "*"]
    size = -(-len(bits) // 8)
    packed = b"".join(bytes.fromhex(words[row][: 2 * size].ljust(2 * size, "0")) for row in given)
    states = np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(len(given), 8 * size)
    latest = (np.searchsorted(given, np.arange(len(words)), "right") - 1).clip(0)
    return tuple(bits[at] for at in named), states.T[named][:, latest].astype(bool)
