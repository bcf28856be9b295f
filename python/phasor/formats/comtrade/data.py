# SPDX-License-Identifier: GPL-3.0-or-later
"""The DAT file: a row for each sample, in text or in one of three binary forms."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ...base.wording import counted
from ..encodings import ascii_compatible
from ..file_remarks import FileRemarks
from ..number_rows import PADDING, Block, RowParser, blocks
from .config import Config

_MISSING_MARKS: dict[str, tuple[float, ...]] = {
    "ASCII": (99999, 999999),
    "BINARY": (-(2**15),),
    "BINARY32": (-(2**31),),
    "FLOAT32": (float(np.finfo(np.float32).min), float(np.finfo(np.float32).max)),
}
_VALUE_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF  # C37.111's mark for a missing timestamp
_FILLS = (b"\x1a", b"\0", b"\xff", b" ")  # what transfers fill a last block with
_VALUES_AT_ONCE = 1 << 16
"""Few enough to stay in the processor's cache while they are turned and scaled."""
_TEXT = re.compile(rb"[\t\r\n\x1a -~\xa0-\xff]*")
_EMPTY_FIELD = re.compile(rb",(?= *[,\n])")
_TITLES = re.compile(rb'[ "#]*+[A-Za-z][^\d\r\n]{4}[^\r\n]*+(?:\r*\n|\r)')


@dataclass(frozen=True)
class Rows:
    numbers: NDArray[np.float64]
    stamps: NDArray[np.float64]
    """In the file's counts, NaN where there is none."""
    samples: NDArray[np.float32]
    digital: NDArray[np.bool_]


def row_type(data_format: str, analog_count: int, digital_count: int) -> np.dtype[Any]:
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", _VALUE_TYPES[data_format], (analog_count,)),
            ("digital", "u1", (2 * -(-digital_count // 16),)),
        ]
    )


def parse_data(data: bytes, config: Config, first_line: int, remarks: FileRemarks) -> Rows:
    # Values beyond float32 become infinite, and then missing.
    with np.errstate(over="ignore", invalid="ignore"):
        if config.format == "ASCII":
            return _from_text(data, config, first_line, remarks)
        return _from_binary(data, config, remarks)


class _Scale:
    """Turns stored numbers ``[row, channel]`` into values ``[channel, row]``."""

    def __init__(self, config: Config) -> None:
        self._gain = np.array([analog.gain for analog in config.analogs]).reshape(-1, 1)
        self._offset = np.array([analog.offset for analog in config.analogs]).reshape(-1, 1)
        self._highest = np.array([analog.highest for analog in config.analogs]).reshape(-1, 1)
        self._format = config.format

    def __call__(self, stored: NDArray[Any], out: NDArray[np.float32]) -> None:
        stored = np.ascontiguousarray(stored.T)
        values = stored.astype(np.float64)
        values *= self._gain
        values += self._offset
        out[...] = values
        missing = np.isinf(out)
        for mark in _MISSING_MARKS[self._format]:
            marked = stored == mark
            if self._format == "ASCII" and marked.any():
                # It is a value where the range goes beyond it and the waveform comes near it.
                near = ((np.abs(stored) > 0.9 * mark) & ~marked).any(axis=1, keepdims=True)
                marked &= ~(near & (self._highest > mark))
            missing |= marked
        if missing.any():
            out[missing] = np.nan


def _from_binary(data: bytes, config: Config, remarks: FileRemarks) -> Rows:
    kind = row_type(config.format, len(config.analogs), len(config.digital_names))
    data = _without_fill(data, kind.itemsize)
    count, spare = divmod(len(data), kind.itemsize)
    rows = np.frombuffer(data, kind, count)
    _check_binary(data, rows["number"], config, kind.itemsize, remarks)
    _check_value_type(rows["analog"][:1000], config, remarks)
    if data[len(data) - spare :].strip(PADDING):
        remarks.odd(f"the data end with {counted(spare, 'byte')} of an incomplete sample")
    samples = np.empty((len(config.analogs), count), np.float32)
    digital = np.empty((len(config.digital_names), count), bool)
    scale = _Scale(config)
    at_once = max(64, _VALUES_AT_ONCE // max(1, len(samples)))
    for start in range(0, count, at_once):
        part = slice(start, start + at_once)
        scale(rows["analog"][part], samples[:, part])
        if len(digital):
            packed = np.ascontiguousarray(rows["digital"][part].T)
            for bit in range(8):
                wanted = digital[bit::8, part]
                np.not_equal(packed[: len(wanted)] & (1 << bit), 0, out=wanted)
    for row, analog in enumerate(config.analogs):
        if config.format == "BINARY" and analog.lowest >= 0 and 2**15 <= analog.highest < 2**16:
            remarks.odd("the declared range shows that the 16-bit values have no sign")
            samples[row] = rows["analog"][:, row].astype("<u2") * analog.gain + analog.offset
    stamps = rows["stamp"].astype(np.float64)
    stamps[stamps == _NO_STAMP] = np.nan
    return Rows(rows["number"].astype(np.float64), stamps, samples, digital)


def _without_fill(data: bytes, row_bytes: int) -> bytes:
    """Cuts off the rows of one repeated byte with which a transfer filled its last block."""
    fill = data[-1:]
    if fill not in _FILLS or not data.endswith(fill * row_bytes):
        return data
    # Where the rows have no numbers, zeros may be samples.
    if fill == b"\0" and not any(data[row_bytes : row_bytes + 4]):
        return data
    return data[: -(-len(data.rstrip(fill)) // row_bytes) * row_bytes]


def _check_binary(
    data: bytes, numbers: NDArray[np.uint32], config: Config, row_bytes: int, remarks: FileRemarks
) -> None:
    """Any bytes can be read as binary rows, so only their numbering shows that they are."""
    head = data[:200]
    if _TEXT.fullmatch(head) and b"," in head:
        raise remarks.error(f"the data are text, but the CFG says {config.format}")
    steps = np.diff(numbers[:50].astype(np.int64))
    if len(numbers) == config.rates[-1][0] and not data[len(numbers) * row_bytes :].strip(PADDING):
        return
    if np.count_nonzero(steps == 1) < len(steps) / 2 and steps.any():
        raise remarks.error(
            f"the data are not the {config.format} rows of {row_bytes} bytes that the CFG "
            "describes: their sample numbers do not count up"
        )


def _check_value_type(stored: NDArray[Any], config: Config, remarks: FileRemarks) -> None:
    """BINARY32 and FLOAT32 have the same rows, and only the values tell them apart."""
    if config.format == "BINARY" or not stored.any():
        return
    stored = stored[stored != 0]
    floats = np.abs(stored.view("<f4"))
    if config.format == "FLOAT32":
        # Whole numbers read as floats are subnormal or, if negative, NaN.
        other = "BINARY32"
        wrong = 0 < np.fmax.reduce(floats) < np.finfo(np.float32).tiny
    else:
        other = "FLOAT32"
        declared = max(max(-analog.lowest, analog.highest) for analog in config.analogs)
        beyond = np.abs(stored.astype(float)) > 100 * declared
        wrong = np.mean(beyond & (floats > 1e-6) & (floats <= declared)) > 0.9
    if wrong:
        raise remarks.error(f"the values are {other}, but the CFG says {config.format}")


def _from_text(data: bytes, config: Config, first_line: int, remarks: FileRemarks) -> Rows:
    data, _ = ascii_compatible(data, None)
    if b"\0" in data[:200].rstrip(PADDING):
        raise remarks.error("the data are binary, but the CFG says ASCII")
    analog_count, digital_count = len(config.analogs), len(config.digital_names)
    width = 2 + analog_count + digital_count
    if titles := _TITLES.match(data):
        remarks.odd("the data start with a row of titles")
        data, first_line = data[titles.end() :], first_line + 1
    data = _with_commas(data)
    parser = RowParser(width, range(width), ",", remarks, "a row of this CFG")
    scale = _Scale(config)
    counts, samples = [np.empty((2, 0))], [np.empty((analog_count, 0), np.float32)]
    digital = [np.empty((digital_count, 0), bool)]
    for block in blocks(data, first_line, remarks):
        rows = _block_rows(block, parser)
        counts.append(rows[:, :2].T.astype(np.float64))
        samples.append(np.empty((analog_count, len(rows)), np.float32))
        scale(rows[:, 2 : 2 + analog_count], samples[-1])
        digital.append((rows[:, 2 + analog_count :] > 0).T)
    numbers, stamps = np.hstack(counts)
    return Rows(numbers, stamps, np.hstack(samples), np.hstack(digital))


def _with_commas(data: bytes) -> bytes:
    """Undoes the separator of a spreadsheet or a script."""
    head = data[:1000]
    # Among semicolons, a point may separate thousands.
    if b";" in head and b"." not in data:
        return data.translate(bytes.maketrans(b";,", b",."))
    if b"," in head or b";" in head:
        return data
    if b"\t" in head:
        return data.replace(b"\t", b",")
    return re.sub(rb"(?<=\S) +(?=\S)", b",", data)


def _block_rows(block: Block, parser: RowParser) -> NDArray[Any]:
    if block.last:
        block = replace(block, text=block.text.rstrip(PADDING))
    if len(plain := _native.read_csv_rows(block.text, parser.width)):
        return plain
    rows = parser.in_bulk(block)
    if rows is None:
        filled = _EMPTY_FIELD.sub(b",nan", block.text + b"\n").replace(b",nan\n", b",\n")
        rows = parser.in_bulk(replace(block, text=filled))
    if rows is None:
        rows = np.array(list(_one_by_one(block, parser)))
    return rows.reshape(-1, parser.width)


def _one_by_one(block: Block, parser: RowParser) -> Iterator[list[float]]:
    lines = list(parser.fields(block))
    for line, fields in lines:
        if block.last and line == lines[-1][0] and len(fields) < parser.width:
            parser.remarks.odd(f"the last line, {line}, is cut off and left out")
        else:
            yield parser.row(fields, line)
