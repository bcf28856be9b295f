# SPDX-License-Identifier: GPL-3.0-or-later
"""Received frames as rows of CSV."""

from __future__ import annotations

import csv
import logging
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from ..base.once_log import OnceLog
from ..base.wording import quoted
from ..formats.writing import spreadsheet_text
from ..streams.frames import is_dated
from .message import Message


def prefixes(messages: Sequence[Message]) -> list[str]:
    """What sets each station's names apart, if a frame has several stations."""
    return [f"{m.station}_" if len(messages) > 1 else "" for m in messages]


class ReceivedRows:
    """Writes a header, and then a row for each frame, whatever the number of its stations.

    Among ``aligned`` streams, one station that changes its channels does not end the others' rows.
    """

    def __init__(self, file: TextIO, aligned: bool = False) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._aligned = aligned
        self._first: Sequence[Message] = ()
        self._columns: list[list[str]] = []
        self._errors = OnceLog()

    def write(self, messages: Sequence[Message]) -> None:
        if not self._first:
            self._first, self._columns = messages, [_columns(each) for each in messages]
            self._writer.writerow(spreadsheet_text(name) for name, _ in self._row(messages))
        if [_columns(each) for each in messages] != self._columns:
            messages = self._fitted(messages)
        self._writer.writerow([value for _, value in self._row(messages)])

    def _fitted(self, messages: Sequence[Message]) -> list[Message]:
        if not self._aligned:
            raise ValueError(
                "the stream's station or channels have changed, which CSV cannot show. "
                "Use --json, or pick one --station."
            )
        fitted = [each.blank(messages[0].time) for each in self._first]
        for place, message in enumerate(messages):
            if place < len(fitted) and _columns(message) == self._columns[place]:
                fitted[place] = message
            else:
                self._errors.log(
                    logging.ERROR,
                    f"the CSV has no columns for what {quoted(message.station)} sends now, so that "
                    "is left out. Start again, or use --json.",
                )
        return fitted

    def _row(self, messages: Sequence[Message]) -> list[tuple[str, Any]]:
        time, several = messages[0].time, self._aligned or len(messages) > 1
        named = [(f"{each.station}_" if several else "", each) for each in messages]
        cells: list[tuple[str, Any]] = [("time_s", f"{time - self._first[0].time:.6f}")]
        cells += [(prefix + name, value) for prefix, m in named for name, value in _cells(m)]
        is_utc = is_dated(time) and not any(each.zone_unknown for each in messages)
        cells.append(("unix_s", f"{time:.6f}" if is_utc else None))
        if any(each.transient is not None for each in self._first):
            cells.append(("transient", int(any(each.transient for each in messages))))
        return cells + [(p + name, value) for p, m in named for name, value in _last_cells(m)]


def _columns(message: Message) -> list[str]:
    return [message.station, *(name for name, _ in (*_cells(message), *_last_cells(message)))]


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
