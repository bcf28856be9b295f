# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a table's rows, and makes a record of its columns."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...base.wording import counted, listed, quoted
from ...signals.record import Channel
from ..alignment import aligned
from ..encodings import ascii_compatible, decode
from ..file_remarks import FileRemarks
from ..input_file import InputFile
from ..limits import MAX_CHANNELS
from ..number_rows import PADDING, Block, RowParser, blocks, with_line_feeds
from ..record import Record
from ..sample_formats import TEXT
from ..text_lines import LineParser, has_labels
from ..time_axes import Floats
from .cells import Kind, Timestamps, kind_of
from .column_titles import is_time_name
from .empty_rows import empty_rows, with_missing_samples
from .layout import TableLayout, find_layout, rows_as_columns
from .paired_values import with_envelope_averaged, with_split_time_joined
from .segments import joined_segments
from .time_column import Table, find_time
from .titles import Titles, parse_titles

_OVER_RANGE = 9.8e37
"""Instruments that speak SCPI write 9.9e37 for a value that is over range."""
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_QUOTED_CELL = re.compile(rb'(?<![^,;|\t\r\n])"(?:[^"]|""){0,300}+"(?![^,;|\t\r\n])')
_MOST_REMARKS = 0.005
"""A column with numbers in no greater share of the rows holds results that someone worked out."""
_TITLE_BYTES = 100_000  # in which a title may hold line breaks
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", None: "spaces"}


def is_text(file: InputFile) -> bool:
    head, _ = ascii_compatible(file.head, None)
    return not _CONTROL.search(head.rstrip(PADDING)) and any(head)


def read_text(file: InputFile) -> Record:
    if not is_text(file):
        raise file.remarks.error("this is binary data, not a table in text")
    data, encoding = ascii_compatible(file.path.read_bytes(), file.encoding)
    if file.sample_format == TEXT or has_labels(data):
        return _from_lines(data, file)
    return read_table(_unbroken_titles(data.rstrip(b"\x1a\x00")), encoding, file)


def _from_lines(data: bytes, file: InputFile) -> Record:
    """Reads a file that holds what a board has printed."""
    parser, remarks = LineParser(), file.remarks
    try:
        pieces = [parser.feed(block.text + b"\n") for block in blocks(data, 1, remarks)]
    except ValueError as error:
        raise remarks.error(str(error)) from None
    if not parser.names:
        raise remarks.error("the file holds no rows of numbers")
    samples = np.hstack([piece for piece in pieces if piece.size]).astype(float)
    titles = Titles(parser.names, ("",) * len(samples))
    with np.errstate(all="ignore"):
        record = table_record(Table(dict(enumerate(samples)), None, titles), file)
    return replace(record, format="lines of text")


def read_table(data: bytes, encoding: str | None, file: InputFile) -> Record:
    table, layout = parse_table(data, encoding, file.remarks)
    with np.errstate(all="ignore"):
        record = table_record(table, file)
    if len(layout.kinds) == 1:
        return replace(record, format="text")
    return replace(record, format=f"text, separated by {_SEPARATORS[layout.delimiter]}")


def parse_table(
    data: bytes, encoding: str | None, remarks: FileRemarks
) -> tuple[Table, TableLayout]:
    """The columns of numbers under their titles, before any of them is taken for time."""
    data, segments = joined_segments(with_line_feeds(data), remarks)
    layout = find_layout(data, remarks)
    if turned := rows_as_columns(data, layout):
        remarks.odd("each row of the table is a channel")
        data, layout = turned, find_layout(turned, remarks)
    titles = parse_titles(decode(layout.above, encoding, remarks), layout)
    if 1 < titles.count < len(layout.kinds):
        hint = ". Are the commas also decimal commas?" if layout.delimiter == "," else ""
        cause = f"{len(layout.kinds)} fields, but the header has {titles.count}{hint}"
        raise remarks.error(cause, layout.first_line)
    if layout.may_be_split and titles.count < len(layout.kinds):
        raise remarks.error(
            "commas seem to be both separators and decimal commas. Save the table with semicolons "
            "or decimal points, or else give each column a title.",
            layout.first_line,
        )
    with np.errstate(all="ignore"):
        table = _table(data[layout.offset :], layout, titles, remarks)
        table = with_split_time_joined(replace(table, segments=segments))
        return with_envelope_averaged(table, remarks), layout


def table_record(table: Table, file: InputFile, digital: Collection[int] = ()) -> Record:
    """A channel for each column that is not time. Those in ``digital`` hold states."""
    remarks, titles = file.remarks, table.titles
    time = find_time(table, file.samp_rate, remarks)
    if table.empty_rows and not (time.columns or table.clock or table.segments):
        table = with_missing_samples(table)
        time = find_time(table, file.samp_rate, remarks)
    columns = [column for column in table.columns if column not in time.columns]
    if len(columns) > MAX_CHANNELS:
        raise remarks.error(
            f"the file has {len(columns)} channels, and the limit is {MAX_CHANNELS}"
        )
    states = [column for column in columns if column in digital]
    columns = [column for column in columns if column not in digital]
    if not columns:
        raise remarks.error("the table has a time column, but no column of samples")
    samples = np.array([table.columns[column] for column in columns + states], np.float32)
    names = [titles.names[column] or f"ch{row + 1}" for row, column in enumerate(columns)]
    _mark_over_range(samples, names, remarks)
    for row, column in enumerate(columns):
        if column in titles.scales and not (samples[row] % 1 > 0).any():
            remarks.odd("the table holds counts, which are scaled as its header says")
            samples[row] *= titles.scales[column]
    samples, axis = aligned(samples[:, time.rows], time.axis, time.stamps, remarks)
    return Record(
        samples=samples[: len(columns)],
        time=axis.time,
        digital=samples[len(columns) :] > 0.5,
        digital_names=tuple(titles.names[column] for column in states),
        channels=tuple(map(Channel, names, (titles.units[column] for column in columns))),
        stretches=axis.stretches,
        time_doubt=axis.doubt,
        start_time=time.start_time,
        trigger_s=time.trigger_s,
    )


def _mark_over_range(samples: NDArray[np.float32], names: list[str], remarks: FileRemarks) -> None:
    over = np.abs(samples) >= _OVER_RANGE
    if over.any():
        samples[over] = np.nan
        channels = listed([name for name, row in zip(names, over, strict=False) if row.any()])
        remarks.warn(
            f"{channels} was over range in {counted(int(over.sum()), 'sample')}, and has no phasor "
            "wherever a window holds one"
        )


def _unbroken_titles(data: bytes) -> bytes:
    """Joins the lines of a spreadsheet's cell. Blank lines make up for them, to keep the count."""
    head = data[:_TITLE_BYTES]
    joined = _QUOTED_CELL.sub(lambda cell: re.sub(rb" *[\r\n]+ *", b" ", cell[0]), head)
    if joined == head:
        return data
    blank_lines = head.count(b"\n") - joined.count(b"\n") if b"\n" in joined else 0
    return b"\n" * blank_lines + joined + data[len(head) :]


def _table(body: bytes, layout: TableLayout, titles: Titles, remarks: FileRemarks) -> Table:
    kinds, sparse = dict(enumerate(layout.kinds)), []
    for column, name in enumerate(titles.names):
        if kinds.get(column) is Kind.WORD:
            remarks.warn(f"column {column + 1} {quoted(name)} holds text, and is left out")
        elif name and kinds.get(column, Kind.EMPTY) is Kind.EMPTY and column not in layout.side:
            if column == 0 and (name == "X" or is_time_name(name)):
                continue
            # It may hold values in other rows than those that were looked at.
            kinds[column] = Kind.NUMBER
            sparse.append(column)

    remarked = set()

    def number_or_remark(column: int, cell: str) -> float:
        if kind_of(cell.strip()) in (Kind.NUMBER, Kind.EMPTY):
            return layout.number_formats[min(column, len(layout.number_formats) - 1)](cell.strip())
        remarks.odd("remarks beside the table are left out")
        remarked.add(column)
        return np.nan

    timestamps = Timestamps()
    clocks = [column for column, kind in kinds.items() if kind is Kind.TIMESTAMP]
    numbers = [column for column, kind in kinds.items() if kind is Kind.NUMBER]
    wanted = sorted(clocks + numbers)
    parser = RowParser(
        width=max(kinds) + 1,
        columns=wanted,
        delimiter=layout.delimiter,
        remarks=remarks,
        width_from="the table",
        spellings=dict(enumerate(layout.number_formats)),
        converters={
            **dict.fromkeys(clocks, timestamps),
            **{c: partial(number_or_remark, c) for c in sparse},
        },
        remarks_beside=True,
        least_width=len(layout.kinds),
    )
    parts = [_rows(block, parser, layout) for block in blocks(body, layout.first_line, remarks)]
    values = dict(zip(wanted, np.hstack(parts), strict=True))
    if not len(values[wanted[0]]):
        raise remarks.error("the file holds no rows of numbers")
    clock = None
    if clocks:
        # A date and a time of day in columns of their own add up.
        apart = clocks[1:2] == [clocks[0] + 1] and not (values[clocks[0]] % 86400).any()
        clock = timestamps.seconds(values[clocks[0]] + (values[clocks[1]] if apart else 0), remarks)
    for column in sparse:
        count = np.count_nonzero(~np.isnan(values[column]))
        is_beside = column >= len(layout.kinds) or column in remarked
        if is_beside and count <= len(values[column]) * _MOST_REMARKS:
            holds = (
                f"holds only {counted(count, 'number')}, and is left out" if count else "is empty"
            )
            remarks.odd(f"column {column + 1} {quoted(titles.names[column])} {holds}")
            numbers.remove(column)
    columns = {column: values[column] for column in numbers}
    return Table(columns, clock, titles, empty_rows=empty_rows(body))


def _rows(block: Block, parser: RowParser, layout: TableLayout) -> Floats:
    """The block's values as ``[column, row]``."""
    text = block.text
    marks = {each.decimal_mark for each in layout.number_formats}
    if "," in marks:
        plain = marks == {","} and b"." not in text and layout.delimiter != ","
        text = text.replace(b",", b".") if plain else b""
    rows = parser.in_bulk(Block(text, block.first_line, block.last))
    if rows is None:
        rows = np.array(list(_one_by_one(block, parser)), float)
    return np.ascontiguousarray(rows.reshape(-1, len(parser.columns)).T)


def _one_by_one(block: Block, parser: RowParser) -> Iterator[list[float]]:
    text = block.text.rstrip(PADDING.replace(b"\t", b"")) if block.last else block.text
    lines = [
        (line, fields)
        for line, fields in parser.fields(Block(text, block.first_line, block.last))
        if not fields[0].startswith(("%", "//", "#")) or kind_of(fields[0]) is Kind.EMPTY
    ]
    if block.last:
        count = len(lines)
        while lines and _is_footer(lines[-1][1], parser):
            lines.pop()
        if len(lines) < count:
            parser.remarks.odd(f"{counted(count - len(lines), 'line')} below the table left out")
    for line, fields in lines:
        if any(fields[column] for column in parser.columns if column < len(fields)):
            yield parser.row(fields, line)


def _is_footer(fields: list[str], parser: RowParser) -> bool:
    """Whether a last line is text, totals, or a row that is cut off."""
    short = len(fields) < (parser.least_width or parser.width)
    return short or kind_of(fields[parser.columns[0]]) is Kind.WORD
