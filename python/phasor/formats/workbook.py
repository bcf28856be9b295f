# SPDX-License-Identifier: GPL-3.0-or-later
"""Excel's workbooks. A sheet is written out as text, and then read by the rules for any table."""

import warnings
import zipfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from typing import Any

from ..base.wording import quoted, shortened
from ..signals.record import RecordError
from .file_remarks import FileRemarks
from .input_file import InputFile
from .limits import MAX_CELLS, MAX_PACKING, MAX_UNPACKED_BYTES
from .record import Record
from .text.reader import read_table

_MOST_ROWS = 1 << 20
"""Excel's own limit."""
_SMALL_BYTES = 5_000_000
"""A part no larger does no harm, however well it is packed."""
_SIDE_TABLE = 0.1
"""A sheet with fewer numbers than this share of the largest one's holds notes, not samples."""


@dataclass(frozen=True)
class _Sheet:
    name: str
    text: str
    numbers: int


def is_workbook(file: InputFile) -> bool:
    return "xl/workbook.xml" in file.zip_names


def read_workbook(file: InputFile) -> Record:
    remarks = file.remarks
    try:
        sheets = _sheets(file)
    except (RecordError, MemoryError, ImportError):
        raise
    except Exception as error:
        # openpyxl meets a damaged file with errors of any type.
        cause = shortened(str(error), 80) or "it is damaged"
        raise remarks.error(f"cannot be read as an Excel workbook: {cause}") from None
    most = max((sheet.numbers for sheet in sheets), default=0)
    if not most:
        raise remarks.error(
            "the workbook holds no numbers. If they come from formulas, save it once in Excel."
        )
    sheet = next(each for each in sheets if each.numbers >= most / 2)
    others = [
        each.name for each in sheets if each is not sheet and each.numbers > _SIDE_TABLE * most
    ]
    if others:
        listed = shortened(", ".join(map(quoted, others)), 100)
        remarks.warn(f"only the sheet {quoted(sheet.name)} is read, not {listed}")
    record = read_table(sheet.text.replace("\t", ";").encode(errors="replace"), "utf-8", file)
    return replace(record, format=f"Excel workbook, sheet {quoted(sheet.name)}")


def _sheets(file: InputFile) -> list[_Sheet]:
    import openpyxl

    with file.path.open("rb") as stream, warnings.catch_warnings():
        # It warns of each style and extension that it does not know.
        warnings.simplefilter("ignore")
        archive = zipfile.ZipFile(stream)
        _check_sizes(archive.infolist(), file.remarks)
        with archive.open("xl/workbook.xml") as part:
            if b"purl.oclc.org/ooxml" in part.read(1000):
                raise file.remarks.error(
                    "this is a Strict Open XML Spreadsheet. Save it as an Excel Workbook or as CSV."
                )
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        # openpyxl would round dates and times to the millisecond.
        book._date_formats = set()
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return [_as_text(sheet, book.epoch, file.remarks) for sheet in shown]


def _check_sizes(parts: list[zipfile.ZipInfo], remarks: FileRemarks) -> None:
    size = sum(part.file_size for part in parts)
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES
        raise remarks.error(f"the workbook unpacks to {size} bytes, and the limit is {limit}")
    if size > max(_SMALL_BYTES, MAX_PACKING * sum(part.compress_size for part in parts)):
        raise remarks.error(
            f"the workbook unpacks to {size} bytes, and the limit is {MAX_PACKING} times its size"
        )
    # zipfile bounds what it unpacks at once only for these two methods.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ValueError("it is packed with a method other than deflate")


def _as_text(sheet: Any, epoch: datetime, remarks: FileRemarks) -> _Sheet:
    # Programs other than Excel often declare a wrong size.
    sheet.reset_dimensions()
    rows: list[tuple[int, int, str]] = []
    numbers = cells = 0
    for row in sheet.iter_rows():
        cells += len(row)
        if len(rows) == _MOST_ROWS or cells > MAX_CELLS:
            raise remarks.error(
                f"the sheet {quoted(sheet.title)} is past the limit of {_MOST_ROWS} rows "
                f"or {MAX_CELLS} cells"
            )
        texts = ["" if cell.value is None else _text(cell, epoch) for cell in row]
        numbers += sum(text.lstrip('"-')[:1].isdigit() for text in filter(None, texts))
        line = "\t".join(texts).rstrip("\t")
        rows.append((len(line) - len(line.lstrip("\t")), line.count("\t"), line))
    margin = min((blanks for blanks, _, line in rows if line), default=0)
    # A row whose last cells are empty is shorter than the others.
    widths = sorted(tabs for _, tabs, line in rows if line) or [0]
    width = widths[len(widths) * 9 // 10]
    lines = (line and line[margin:] + "\t" * (width - tabs) for _, tabs, line in rows)
    return _Sheet(str(sheet.title), "\n".join(lines) + "\n", numbers)


def _text(cell: Any, epoch: datetime) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(int(value))
    if not isinstance(value, int | float):
        text = " ".join(str(value).split()).replace('"', '""')
        return text and f'"{text}"'
    if not _is_date(cell.number_format) or not 0 <= value < 1e6:
        return repr(value)
    moment = epoch + timedelta(days=value)
    return moment.strftime("%H:%M:%S.%f" if value < 1 else "%Y-%m-%d %H:%M:%S.%f")


@cache
def _is_date(number_format: str) -> bool:
    from openpyxl.styles.numbers import is_date_format

    return bool(is_date_format(number_format))
