# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of events as a CSV file, with a row for each record."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

from ..base.atomic import PendingFile
from ..formats.writing import spreadsheet_text
from .entry import Entry

COLUMNS = [each.name for each in fields(Entry)]
_FIRST_COLUMNS = ",".join(COLUMNS[: COLUMNS.index("error") + 1]).encode()


@contextmanager
def list_writer(path: Path | None, growing: bool = False) -> Iterator[Callable[[Entry], None]]:
    """The file appears whole. A ``growing`` one appears with its first row, and grows by rows."""
    if path is None:
        yield lambda entry: None
        return
    pending = PendingFile(path)
    try:
        with pending.scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(COLUMNS)

            def write(entry: Entry) -> None:
                writer.writerow(_cell(getattr(entry, name)) for name in COLUMNS)
                if growing:
                    file.flush()
                    pending.publish()

            yield write
        pending.publish()
    finally:
        pending.discard()


def is_a_list(path: Path) -> bool:
    """Whether any release of gr-phasor wrote the file as a list of events."""
    if path.suffix.lower() != ".csv" or not os.access(path, os.R_OK) or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_FIRST_COLUMNS)) == _FIRST_COLUMNS


def _cell(value: str | float | tuple | None) -> str:
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, tuple) and value and isinstance(value[0], float):
        return "{:.2f} to {:.2f}".format(*value)
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    return spreadsheet_text(str(value or ""))
