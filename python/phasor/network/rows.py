# SPDX-License-Identifier: GPL-3.0-or-later
"""Received frames as rows of CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from ..formats.writing import spreadsheet_text
from .message import Message


def prefixes(messages: Sequence[Message]) -> list[str]:
    """What sets each station's names apart, if a frame has several stations."""
    return [f"{m.station}_" if len(messages) > 1 else "" for m in messages]


class ReceivedRows:
    """Writes a header, and then a row for each frame, whatever the number of its stations."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._columns: list[str] | None = None
        self._start = 0.0

    def write(self, messages: Sequence[Message]) -> None:
        first = messages[0]
        if self._columns is None:
            self._start = first.time
        named = list(zip(prefixes(messages), messages, strict=True))
        cells: list[tuple[str, Any]] = [("time_s", f"{first.time - self._start:.6f}")]
        cells += [(prefix + name, value) for prefix, m in named for name, value in _cells(m)]
        cells.append(("unix_s", None if first.zone_unknown else f"{first.time:.6f}"))
        if first.transient is not None:
            cells.append(("transient", int(any(message.transient for message in messages))))
        cells += [(prefix + name, value) for prefix, m in named for name, value in _last_cells(m)]
        columns = [first.station, *(name for name, _ in cells)]
        if self._columns is None:
            self._columns = columns
            self._writer.writerow(spreadsheet_text(name) for name, _ in cells)
        if columns != self._columns:
            raise ValueError(
                "the stream's station or channels have changed, which CSV cannot show. "
                "Use --json, or pick one --station."
            )
        self._writer.writerow(value for _, value in cells)


def _cells(message: Message) -> Iterator[tuple[str, Any]]:
    for channel in message.channels:
        yield f"{channel.name}_mag", channel.mag
        yield f"{channel.name}_deg", channel.deg
    yield "freq_hz", message.freq
    yield "rocof_hz_s", message.rocof
    yield "valid", int(message.valid)
    if message.extra:
        yield "locked", int(message.locked)
        for analog in message.extra["analogs"]:
            yield analog["name"], analog["value"]
        for number, word in enumerate(message.extra["digitals"], 1):
            yield f"digital{number}", word


def _last_cells(message: Message) -> Iterator[tuple[str, Any]]:
    """These follow ``unix_s``, so that the columns before them keep their places."""
    if not message.extra:
        yield "locked", int(message.locked)
    for each in message.values:
        yield each.name, each.value
