# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a record's samples, as COMTRADE or as CSV."""

import csv
from pathlib import Path

from ..base.atomic import FilePath, whole_file
from ..base.wording import printable
from ..signals.record import RecordData
from .comtrade.writer import DATA_FORMATS, write_comtrade

_ROWS_AT_ONCE = 1 << 14  # bounds the memory


def write_record(record: RecordData, path: FilePath, data_format: str = "FLOAT32") -> None:
    """Writes a ``.cfg`` with its ``.dat``, or a ``.csv``. They appear whole or not at all."""
    path, data_format = Path(path), str(data_format).upper()
    if data_format not in DATA_FORMATS:
        raise ValueError(f"no data format {data_format!r}. Choose from: {', '.join(DATA_FORMATS)}")
    if not len(record.time):
        raise ValueError(f"cannot write {path}: the record has no samples")
    if path.suffix.lower() == ".cfg":
        write_comtrade(record, path, data_format)
    elif path.suffix.lower() != ".csv":
        raise ValueError(f"cannot write a record to {path}: the name must end in .cfg or .csv")
    elif data_format != "FLOAT32":
        raise ValueError(f"cannot write {path}: {data_format} is for COMTRADE, a .cfg")
    else:
        _write_csv(record, path)


def spreadsheet_text(name: str) -> str:
    """The name, behind an apostrophe where a spreadsheet would run it as a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _write_csv(record: RecordData, path: Path) -> None:
    titles = [f"{each.name} [{each.unit}]" if each.unit else each.name for each in record.channels]
    titles = [spreadsheet_text(title) for title in titles]
    row = "%.15g" + ",%.9g" * len(titles) + "\n"
    with whole_file(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time_s", *titles])
        for start in range(0, len(record.time), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            rows = zip(record.time[part].tolist(), *record.samples[:, part].tolist(), strict=True)
            file.write("".join(row % values for values in rows).replace("nan", ""))
