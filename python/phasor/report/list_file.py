# SPDX-License-Identifier: GPL-3.0-or-later
"""The list of events as a CSV file, with a row for each record or for each event."""

import csv
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from ..base.atomic import PendingFile
from ..events.listing import Event, elements_text
from ..formats.writing import spreadsheet_text
from .entry import Entry

COLUMNS = [each.name for each in fields(Entry)]
_OF_THE_RECORD = ["file", "station", "start_time", "incident", "error"]
_OF_AN_EVENT = [each.name for each in fields(Event)]
_FIRST_COLUMNS = ",".join(COLUMNS[: COLUMNS.index("error") + 1]).encode()


@contextmanager
def list_writer(
    path: Path | None, growing: bool = False, per_event: bool = False
) -> Iterator[Callable[[Entry], None]]:
    """The file appears whole. A ``growing`` one appears with its first row, and grows by rows."""
    if path is None:
        yield lambda entry: None
        return
    pending = PendingFile(path)
    try:
        with pending.scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(_OF_THE_RECORD + _OF_AN_EVENT if per_event else COLUMNS)

            def write(entry: Entry) -> None:
                writer.writerows(map(_cell, row) for row in _rows(entry, per_event))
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
        return file.read(len(_FIRST_COLUMNS)).startswith(
            (_FIRST_COLUMNS, ",".join(_OF_THE_RECORD).encode())
        )


def _rows(entry: Entry, per_event: bool) -> list[list[Any]]:
    if not per_event:
        return [[getattr(entry, name) for name in COLUMNS]]
    record = [getattr(entry, name) for name in _OF_THE_RECORD]
    # A record with no event keeps its row, with its verdict and its doubt.
    events = [asdict(each) for each in entry.events] or [
        {"text": entry.event, "doubt": entry.doubt}
    ]
    return [record + [each.get(name) for name in _OF_AN_EVENT] for each in events]


def _cell(value: str | float | tuple | dict | None) -> str:
    if isinstance(value, dict):
        value = elements_text(value)
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, tuple) and value and isinstance(value[0], float):
        return "{:.2f} to {:.2f}".format(*value)
    if isinstance(value, tuple):
        value = " ".join(map(str, value))
    return spreadsheet_text(str(value or ""))
