# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows of numbers in text, a block at a time: by NumPy where they are clean, else one by one."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.wording import counted, quoted
from .file_remarks import FileRemarks
from .limits import MAX_LINE_BYTES

_BLOCK_BYTES = 1 << 18  # few enough to stay in the processor's cache
_MISSING = re.compile(
    r"|-+|\?|\*+|n/?a|#n/a|#[a-z/0]+[!?]|null|none|-?nan(\(\w*\))?|-?1\.#\w+", re.IGNORECASE
)
_OVER_RANGE = re.compile(
    r"[-+]?(∞|1\.#inf\d*|o\.?l|ovf|ovld|over(load|flow| ?range)?)", re.IGNORECASE
)
_NUMERIC = re.compile(r"[-+.\d][-+.,\deE]*")
"""One more such field is a shifted or a merged row, and no remark."""
PADDING = b"\x1a\x00 \t\r\n"
"""What DOS and fixed-size buffers leave at the end of a text file."""


def split_fields(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line, bare of quotes and padding. None stands for runs of white space."""
    if '"' in line:
        text = line if delimiter else " ".join(line.split())
        try:
            rows = csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True)
            return [cell.strip() for cell in next(rows)]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(delimiter)]


def number(cell: str) -> float:
    """The value of a field, NaN if it is missing and infinite if over range. Or ValueError."""
    try:
        return float(cell)
    except ValueError:
        if _OVER_RANGE.fullmatch(cell):
            return np.inf
        if _MISSING.fullmatch(cell):
            return np.nan
    try:
        # With a typographer's minus, or Fortran's exponent: with a D, or of three digits alone.
        cell = re.sub(r"(?<=\.\d{4})(\d*)([-+]\d{3})$", r"\1e\2", cell)
        return float(cell.replace("−", "-").lower().replace("d", "e"))
    except ValueError:
        raise ValueError("is not a number") from None


@dataclass(frozen=True)
class Block:
    """Whole lines of a file, the first of which has the number ``first_line``."""

    text: bytes
    first_line: int
    last: bool

    def lines(self) -> list[str]:
        return self.text.decode(errors="replace").split("\n")


def with_line_feeds(data: bytes) -> bytes:
    """The text with LF for each CR, if it has only CR, as from an old Mac or a terminal."""
    return data if b"\n" in data[:MAX_LINE_BYTES] else data.replace(b"\r", b"\n")


def blocks(data: bytes, first_line: int, remarks: FileRemarks) -> Iterator[Block]:
    """Cuts the text between lines, and ends each line with LF alone."""
    line_end = b"\n" if b"\n" in data[:MAX_LINE_BYTES] else b"\r"
    start = 0
    while start < len(data):
        stop = data.find(line_end, start + _BLOCK_BYTES) + 1 or len(data)
        last_line = data.rfind(line_end, start, stop - 1) + 1 or start
        if stop - last_line > MAX_LINE_BYTES:
            line = first_line + data.count(line_end, start, last_line)
            raise remarks.error(
                f"the line is longer than the limit of {MAX_LINE_BYTES} bytes", line
            )
        text = data[start:stop]
        text = text.replace(b"\r", b"" if line_end == b"\n" else b"\n")
        yield Block(text, first_line, stop == len(data))
        first_line += text.count(b"\n")
        start = stop


@dataclass(frozen=True)
class RowParser:
    """Takes ``columns``, counted from 0, out of rows of ``width`` fields."""

    width: int
    columns: Sequence[int]
    delimiter: str | None
    remarks: FileRemarks
    width_from: str
    """What says how wide a row is, for messages."""
    spellings: Mapping[int, Callable[[str], float]] = field(default_factory=dict)
    """By column, what reads a field that NumPy cannot. Its ValueError says what is wrong."""
    converters: Mapping[int, Callable[[str], float]] = field(default_factory=dict)
    """By column, what reads every field."""
    least_width: int | None = None
    """A row may end after so many fields, and the rest is then missing."""
    remarks_beside: bool = False
    """A row may go on with text, or after an empty field."""

    def in_bulk(self, block: Block) -> NDArray[np.float64] | None:
        """``[row, column]`` by NumPy's parser, or None if the block is not that clean."""
        text = block.text.strip(b"\n")
        if not text.strip():
            return None
        lines = text.decode("latin-1").split("\n")
        kinds = ["S1"] * len(lines[0].split(self.delimiter))
        if len(kinds) < self.width:
            return None
        for column in self.columns:
            kinds[column] = "f8"
        converters: Any = dict(self.converters)
        try:
            rows = np.loadtxt(
                lines,
                [("", kind) for kind in kinds],
                delimiter=self.delimiter,
                comments=None,
                converters=converters,
                encoding="latin-1",
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        fields = [rows[name] for name in rows.dtype.names or ()]
        if any((np.char.strip(extra) != b"").any() for extra in fields[self.width :]):
            return None
        return np.stack([fields[column] for column in self.columns], axis=1)

    def fields(self, block: Block) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line that holds any."""
        for line, text in enumerate(block.lines(), block.first_line):
            fields = split_fields(text, self.delimiter)
            if any(fields):
                yield line, fields

    def row(self, fields: Sequence[str], line: int) -> list[float]:
        """One row's values, or an error that names the line and the field."""
        beside = fields[self.width :]
        if any(beside) and self.remarks_beside and not _NUMERIC.fullmatch(beside[0]):
            self.remarks.odd("remarks beside the table are left out")
        elif any(beside) or len(fields) < (self.least_width or self.width):
            raise self.remarks.error(
                f"{counted(len(fields), 'field')}, but {self.width_from} has {self.width}", line
            )
        values = []
        for column in self.columns:
            cell = fields[column] if column < len(fields) else ""
            try:
                values.append(
                    (self.converters.get(column) or self.spellings.get(column, number))(cell)
                )
            except ValueError as error:
                cause = f"{quoted(cell)} in column {column + 1} {error}"
                raise self.remarks.error(cause, line) from None
        return values
