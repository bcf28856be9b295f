# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors as CSV, in a file or on standard output."""

from __future__ import annotations

import csv
import io
import logging
import os
import select
import stat
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from .. import _native
from ..base.atomic import FilePath, PendingFile
from ..formats.writing import spreadsheet_text
from ..streams.frames import FrameLayout, Frames, Writer
from . import earlier_logs
from .frame_columns import columns_of, marks_of, unix_times, values_of

log = logging.getLogger(__name__)


class CsvWriter(Writer):
    """Writes to ``path``, or to standard output if that is None.

    The file appears on closing. A ``live`` one appears with its first rows and grows by whole
    rows, unbuffered, so that a killed process loses none. It continues an earlier log that has the
    same columns, and sets any other aside. ``utc`` says that a record with no zone keeps UTC.
    """

    def __init__(
        self, path: FilePath | None, layout: FrameLayout, live: bool = False, utc: bool = False
    ) -> None:
        self._name = "standard output" if path is None else os.fspath(path)
        self._layout, self._live, self._utc = layout, live, utc
        self._marks: list[str] = []
        self._unsent = memoryview(b"")
        self._whole_bytes = 0
        self._path = Path(self._name).resolve()
        if live and path is not None:
            earlier_logs.refuse_if_in_use(self._path, self._name)
        self._file = None if path is None else PendingFile(path)
        self._cleanup = ExitStack()
        self._target: IO[Any] = sys.stdout
        if self._file:
            self._target = self._cleanup.enter_context(self._file.scratch.open("wb", 0))
            self._cleanup.callback(self._file.discard)
        self._may_block = not stat.S_ISREG(os.fstat(self._target.fileno()).st_mode)
        self._room = select.poll()
        self._room.register(self._target, select.POLLOUT)
        self.on_terminal = self._target.isatty()

    def write(self, frames: Frames) -> None:
        header = b"" if self._marks else self._begin(frames)
        marks, unmarked = marks_of(frames), np.zeros(len(frames.time), bool)
        rows = _native.csv_rows(
            frames.time,
            values_of(frames, self._layout),
            unix_times(frames, self._utc),
            np.array([marks.get(name, unmarked) for name in self._marks]).T,
        )
        if header or self._unsent:
            rows = memoryview(b"".join([header, self._unsent, rows]))
        self._unsent = rows
        self.drain(0)

    def drain(self, timeout_s: float) -> bool:
        # A pipe with room takes PIPE_BUF bytes at once, so a stalled reader cannot hold off Ctrl-C.
        deadline = time.monotonic() + timeout_s
        while self._unsent:
            if not self._may_block:
                self._send(len(self._unsent))
            elif self._room.poll(1000 * max(deadline - time.monotonic(), 0)):
                self._send(select.PIPE_BUF)
            else:
                return False
        return True

    def close(self) -> None:
        with self._cleanup:
            if not self._marks and not (self._live and self._path.is_file()):
                self.write(Frames.empty(self._layout))
            while not self.drain(1):
                pass
            if self._file and not self._live:
                self._file.publish()

    def resume(self) -> None:
        if self._target.closed:
            self._append()

    def discard(self) -> None:
        self._cleanup.close()

    def _begin(self, frames: Frames) -> bytes:
        """Returns the header, unless an earlier log that has it is continued."""
        self._marks = list(marks_of(frames))
        header = _header(self._layout, self._marks)
        if not (self._live and self._file) or self._may_block:
            return header
        earlier_logs.refuse_if_in_use(self._path, self._name)
        if _can_be_continued(self._path, header):
            self._cleanup.close()
            self._append()
            log.info("adding to the rows of %s", self._name)
            return b""
        earlier_logs.set_aside(self._path, lambda path: [path])
        earlier_logs.lock(self._target, self._name)
        self._file.publish()
        return header

    def _append(self) -> None:
        self._target = self._cleanup.enter_context(self._path.open("ab", 0))
        if not self._may_block:
            earlier_logs.lock(self._target, self._name)
            self._whole_bytes = self._target.tell()
        self._room = select.poll()
        self._room.register(self._target, select.POLLOUT)

    def _send(self, most: int) -> None:
        descriptor = self._target.fileno()
        try:
            self._unsent = self._unsent[os.write(descriptor, self._unsent[:most]) :]
        except OSError as error:
            if self._file:
                # A full disk must not leave half a row at the end of a live file.
                with suppress(OSError):
                    os.ftruncate(descriptor, self._whole_bytes)
            raise OSError(error.errno, f"cannot write {self._name}: {error.strerror}") from None
        if not self._unsent and not self._may_block:
            self._whole_bytes = os.lseek(descriptor, 0, os.SEEK_CUR)


def _can_be_continued(path: Path, header: bytes) -> bool:
    """Whether we may append to the file: it has this header, and no half row from a power cut."""
    with suppress(OSError), path.open("r+b") as file:
        if file.read(len(header)) == header:
            file.seek(-1, os.SEEK_END)
            return file.read() == b"\n"
    return False


def _header(layout: FrameLayout, marks: list[str]) -> bytes:
    text = io.StringIO()
    names = [spreadsheet_text(column.name) for column in columns_of(layout)]
    csv.writer(text, lineterminator="\n").writerow(["time_s", *names, "unix_s", *marks])
    return text.getvalue().encode()
