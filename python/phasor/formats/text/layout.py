# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the table in a text file: its separator, its columns and its first row."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

import numpy as np

from ...base.wording import quoted
from ..file_remarks import FileRemarks
from ..limits import MAX_CHANNELS, MAX_COLUMNS, MAX_LINE_BYTES, MAX_PREAMBLE_LINES
from ..number_rows import split_fields
from .cells import Kind, NumberFormat, kind_of
from .column_titles import is_time_title

_LINE = re.compile(rb"([^\r\n]*)(?:\r{0,3}\n|\r|\Z)")
_NEAR_NUMBER = re.compile(r"[-+]?[\d.,]{1,12} ?\D{1,6}")
_SPREAD_CELLS = 1000  # from all of the first lines, to find each column's decimal mark
_SAMPLE_ROWS = 40  # from which the separator and the columns are found
_SAMPLE_BYTES = 100_000  # of those rows at most
_LONG_ROW = 32  # values; a few rows so long are each a channel
_SIDE_WIDTH = 3
"""Older Tektronix and Siglent scopes list their settings in three columns beside the samples."""
_SPARSE = 0.2
"""A column that is filled in a smaller share of the rows may hold only remarks."""
_FEWEST_ROWS = 10  # to tell decimals from a channel
_ROUGH = 1.05  # steps over the standard deviation: 1.41 for noise, 1 at six samples a cycle
_VALUES = (Kind.NUMBER, Kind.TIMESTAMP)


@dataclass(frozen=True)
class TableLayout:
    delimiter: str | None
    """None stands for runs of white space."""
    kinds: tuple[Kind, ...]
    """What each column mostly holds, up to the last one that holds anything."""
    side: frozenset[int]
    """Columns that hold settings."""
    number_formats: tuple[NumberFormat, ...]
    """One for each column."""
    first_line: int
    """The number of the first row of samples."""
    offset: int
    """Where that row starts, in bytes."""
    above: bytes
    """The lines before it."""
    settings: tuple[tuple[str, ...], ...]
    """The rows of the side columns."""
    may_be_split: bool
    """Whether a column looks like the decimals of the one before, cut off by a decimal comma."""


def find_layout(data: bytes, remarks: FileRemarks) -> TableLayout:
    offsets, lines = _head(data, remarks)
    sample = _sample(lines)
    delimiter = _delimiter(sample, lines)
    side = _side_columns(split_fields(next(filter(str.strip, lines), ""), delimiter))

    def cells(line: str) -> list[str]:
        fields = split_fields(line, delimiter)
        return ["" if column in side else field for column, field in enumerate(fields)]

    rows = [cells(line) for line in sample]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise remarks.error(f"the rows have more channels than the limit of {MAX_CHANNELS}")
    kinds = _column_kinds(rows)
    first = next((at for at, line in enumerate(lines) if _starts_table(cells(line), kinds)), None)
    if first is None:
        where = (
            f" in its first {MAX_PREAMBLE_LINES} lines" if len(lines) > MAX_PREAMBLE_LINES else ""
        )
        # A file that is no table may be a key or a token, so only a near-number is quoted.
        words = [cell for row in rows[-1:] for cell in row if _NEAR_NUMBER.fullmatch(cell)]
        words = [cell for cell in words if kind_of(cell) is Kind.WORD]
        found = f", only text such as {quoted(words[-1])}" if words else ""
        raise remarks.error(f"the file holds no rows of numbers{where}{found}")
    while first > 1 and _is_damaged_row(cells(lines[first - 1])):
        first -= 1
    above, below = (
        list(map(cells, part))
        for part in (lines[max(0, first - 3) : first], lines[first:][:_FEWEST_ROWS])
    )
    if _is_row_with_a_word_for_time(above, kinds) or _leads_into(above, below, len(kinds)):
        first -= 1
    # The rows that were looked at may all lie in one part of a cycle.
    spread = lines[first :: max(1, (len(lines) - first) * len(kinds) // _SPREAD_CELLS)]
    columns = list(zip_longest(*rows, *map(cells, spread), fillvalue=""))
    beside = [split_fields(line, delimiter) for line in lines[:_SAMPLE_ROWS]] if side else []
    return TableLayout(
        delimiter=delimiter,
        kinds=kinds,
        side=side,
        number_formats=tuple(NumberFormat.of_columns(columns, delimiter)),
        first_line=first + 1,
        offset=offsets[first],
        may_be_split=delimiter == "," and (_has_fractions(rows) or _has_leading_zeros(columns)),
        above=data[: offsets[first]],
        settings=tuple(
            tuple(row[column] for column in sorted(side) if column < len(row)) for row in beside
        ),
    )


def rows_as_columns(data: bytes, layout: TableLayout) -> bytes | None:
    """The table turned, if it is a few long rows without titles: an array ``[channel, time]``."""
    width = len(layout.kinds)
    if width < _LONG_ROW or len(layout.above) > width or Kind.TIMESTAMP in layout.kinds:
        return None
    if max(data.count(b"\n"), data.count(b"\r")) > width / 2:
        return None
    lines = filter(bytes.strip, data[layout.offset :].splitlines())
    rows = [split_fields(line.decode("latin-1"), layout.delimiter) for line in lines]
    if any(not width <= len(row) <= width + 1 for row in rows):
        return None
    return "\n".join(map(";".join, zip(*rows, strict=False))).encode("latin-1")


def _head(data: bytes, remarks: FileRemarks) -> tuple[list[int], list[str]]:
    """The first lines, comments blanked, with their offsets."""
    offsets: list[int] = []
    lines: list[str] = []
    head = data[: 4 * MAX_LINE_BYTES]
    for match in islice(_LINE.finditer(head), MAX_PREAMBLE_LINES + _SAMPLE_ROWS):
        if len(match[1]) > MAX_LINE_BYTES:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES} bytes"
            raise remarks.error(cause, len(lines) + 1)
        if match.end() < len(head) or len(head) == len(data):
            offsets.append(match.start())
            lines.append(match[1].decode(errors="replace"))
    return offsets, lines


def _sample(lines: list[str]) -> list[str]:
    """Lines from well past any preamble."""
    filled = [line for line in lines if re.search(r"\d", line) and not line.startswith(("#", "%"))]
    sample = filled[len(filled) // 2 :][-_SAMPLE_ROWS:]
    return sample[: max(1, _SAMPLE_BYTES // max(map(len, sample), default=1))]


def _delimiter(sample: list[str], lines: list[str]) -> str | None:
    def words(delimiter: str | None) -> int:
        rows = (split_fields(line, delimiter) for line in sample)
        return sum(kind_of(cell) is Kind.WORD for row in rows for cell in row)

    common = [mark for mark in ";|\t," if sum(mark in line for line in sample) > len(sample) / 2]
    # Tabs that only line columns up are white space, as are spaces between single values.
    best = min([*common, None], key=words)
    if best == "," and _is_one_column_of_decimal_commas(sample, lines):
        return ";"
    if best is None and all(kind_of(line.strip()) is Kind.NUMBER for line in sample):
        grouped = any(" " in line.strip() for line in sample)
        return None if grouped else ";"
    return best


def _is_one_column_of_decimal_commas(sample: list[str], lines: list[str]) -> bool:
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in sample):
        return False
    titles = [line for line in lines if re.search(r"[^\W\deE]", line)]
    if titles:
        return "," not in titles[-1]
    return any(re.search(r",0\d|-0,|,\d+[eE]", line) for line in sample)


def _has_fractions(rows: list[list[str]]) -> bool:
    """Whether some column holds the decimals of the one before it."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    for wholes, decimals in pairwise(columns):
        if len(wholes) < _FEWEST_ROWS or not (
            all(re.fullmatch(r"[-+]?(0|[1-9]\d{0,14})", cell) for cell in wholes)
            and all(re.fullmatch(r"\d{1,20}([eE][-+]?\d+)?", cell) for cell in decimals)
        ):
            continue
        if set(wholes) <= {"0", "-0"} and any(re.match(r"0\d", cell) for cell in decimals):
            return True
        if wholes.count("-0") > len(wholes) / 5 or any("e" in cell.lower() for cell in decimals):
            return True
        # Decimals leap about over their whole range, while a channel of counts is smooth.
        fractions = np.array([float(f"0.{cell}") for cell in decimals])
        counts = np.array(decimals, float)
        if np.ptp(fractions) > 0.6 and np.diff(counts).std() > _ROUGH * counts.std():
            return True
    return False


def _has_leading_zeros(columns: list[tuple[str, ...]]) -> bool:
    """Whether a column has the zeros of 1,007, and follows whole numbers that are not padded."""
    for wholes, decimals in pairwise(" ".join(cells) for cells in columns):
        is_padded = [re.search(r"(?<![^ -])0\d", each) is not None for each in (wholes, decimals)]
        are_digits = re.fullmatch(r"[-+\d ]+", wholes) and re.fullmatch(r"[\d ]+", decimals)
        if are_digits and is_padded == [False, True] and "-" in wholes:
            return True
    return False


def _side_columns(first_row: list[str]) -> frozenset[int]:
    starts = [
        column
        for column, cell in enumerate(first_row)
        if cell.lower() == "record length" and any(first_row[column + _SIDE_WIDTH :][:1])
    ]
    if not starts or first_row[starts[0] + _SIDE_WIDTH - 1].lower() not in ("", "points"):
        return frozenset()
    return frozenset(start + column for start in starts for column in range(_SIDE_WIDTH))


def _column_kinds(rows: list[list[str]]) -> tuple[Kind, ...]:
    shapes = [[kind_of(cell) for cell in row] for row in rows]
    shapes = [shape for shape in shapes if any(kind in _VALUES for kind in shape)]
    if not shapes:
        return ()
    width = Counter(map(len, shapes)).most_common(1)[0][0]
    columns = zip(*(shape for shape in shapes if len(shape) == width), strict=True)
    filled = [Counter(kind for kind in column if kind is not Kind.EMPTY) for column in columns]
    fewest = _SPARSE * max(each.total() for each in filled)
    # Time alone is no table, so the columns beside it are channels however sparse they are.
    if sum(each.total() >= fewest for each in filled) < 2:
        fewest = 1
    kinds = [each.most_common(1)[0][0] if each.total() >= fewest else Kind.EMPTY for each in filled]
    while kinds[-1] is Kind.EMPTY:
        kinds.pop()
    return tuple(kinds) if Kind.NUMBER in kinds else ()


def _starts_table(cells: list[str], kinds: tuple[Kind, ...]) -> bool:
    """A row with a flaw counts too, so that it is reported and not taken for the titles."""
    if not kinds or len(cells) < len(kinds):
        return False
    pairs = [(kind_of(cell), kind) for cell, kind in zip(cells, kinds, strict=False)]
    if any(found is Kind.WORD and kind is Kind.EMPTY for found, kind in pairs[:1]):
        return False
    wanted = [found is kind for found, kind in pairs if kind in _VALUES]
    words = sum(found is Kind.WORD for found, kind in pairs if kind in _VALUES)
    return wanted[0] and sum(wanted) >= words


def _is_row_with_a_word_for_time(above: list[list[str]], kinds: tuple[Kind, ...]) -> bool:
    """Whether the last of these rows is samples with a word such as "start" for their time."""
    if len(above) < 2 or len(kinds) < 2 or len(above[-1]) < len(kinds):
        return False
    *titles, (word, *values) = above
    has_titles = any(
        len(row) >= len(kinds) and is_time_title(row[0]) and kind_of(row[1]) is Kind.WORD
        for row in titles
    )
    fits = all(kind_of(cell) is kind for cell, kind in zip(values, kinds[1:], strict=False))
    return has_titles and fits and not is_time_title(word)


def _leads_into(above: list[list[str]], below: list[list[str]], width: int) -> bool:
    """Whether the last row above, under titles or nothing, is where the waveforms come from."""
    if not above or any(kind_of(cell) is not Kind.WORD for row in above[-2:-1] for cell in row):
        return False
    rows = [above[-1], *below]
    if width < 2 or len(rows) < _FEWEST_ROWS or any(len(row) != width for row in rows):
        return False
    try:
        values = np.array([[float(cell.replace(",", ".")) for cell in row[1:]] for row in rows])
    except ValueError:
        return False
    if not (np.abs(values) < 1e300).all() or not (values[0] % 1).any():
        return False
    kinks = np.abs(np.diff(values, 3, axis=0))
    is_smooth = kinks[0] < np.ptp(values[1:], axis=0) / 4
    return bool(is_smooth.any() and (kinks[0] <= 3 * kinks[1:].max(axis=0)).all())


def _is_damaged_row(cells: list[str]) -> bool:
    """Whether a row has too few numbers, or its first is missing or mistyped."""
    rest = [cell for cell in cells[1:] if cell]
    numbered_titles = rest == [str(column) for column in range(len(rest))] and not any(cells[:1])
    if not rest or numbered_titles or any(kind_of(cell) is not Kind.NUMBER for cell in rest):
        return False
    return kind_of(cells[0]) is Kind.EMPTY or sum(map(str.isalpha, cells[0])) < len(cells[0]) / 2
