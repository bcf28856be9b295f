# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects frames on disk for the formats that need their count first: .npz and COMTRADE."""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from ..base.atomic import PendingFile
from ..streams.frames import FrameLayout, Frames, Writer
from . import earlier_logs
from .frame_columns import marks_of, unix_times
from .journal import Journal, Rows, Save, npy_header

_SAVE_EVERY_S = 1.0
_SAVE_GROWTH = 1.05  # Of the rows last saved. All saves together then cost 21 times the last.
_SAVE_MARGIN_BYTES = 16 << 10  # For the headers of a saved file, in whole disk blocks.


class SpooledWriter(Writer):
    """Appends frames to a spool, from which ``save`` writes the file at ``path``.

    The spool of a ``live`` run is a ``Journal`` beside that file, and the file itself is saved
    again as the rows grow. The journal is removed only after a last save has succeeded, so neither
    SIGKILL nor a full disk loses a row.
    """

    def __init__(
        self,
        path: Path,
        layout: FrameLayout,
        save: Save,
        files_of: earlier_logs.FilesOf,
        *,
        live: bool,
        utc: bool,
    ) -> None:
        probe = PendingFile(path)
        probe.discard()
        self._folder, self._path = probe.scratch.parent, path.absolute()
        self._layout, self._save, self._files_of, self._utc = layout, save, files_of, utc
        self._journal = Journal(self._path) if live and not path.is_fifo() else None
        self._rows: Rows | None = None
        self._saver: threading.Thread | None = None
        self._saved_count, self._saved_at = 0, -_SAVE_EVERY_S
        self._is_paused = self._is_closed = False
        if self._journal:
            earlier_logs.refuse_if_in_use(self._journal.rows_file, path)

    def write(self, frames: Frames) -> None:
        fields = self._fields(frames)
        rows = self._rows or self._begin(fields)
        batch = np.empty(len(frames.time), rows.dtype)
        for name in rows.dtype.names or ():
            batch[name] = fields.get(name, False)
        is_utc = self._utc or not frames.zone_unknown
        grown = replace(rows, count=rows.count + len(batch), origin=frames.origin, is_utc=is_utc)
        try:
            if self._journal and not rows.count:
                self._journal.write_facts(self._layout, grown)
            _write_at(rows.file, batch.data.cast("B") if len(batch) else b"", rows.end)
            if self._journal:
                _write_at(rows.file, npy_header(rows.dtype, grown.count), 0)
        except OSError as error:
            raise self._failure(error) from None
        self._rows = grown
        if self._journal:
            self._save_if_due(grown)

    def pause(self, finished: bool) -> None:
        if self._is_paused:
            return
        rows = self._rows or self._begin(self._fields(Frames.empty(self._layout)))
        if self._saver:
            self._saver.join()
        try:
            self._save(self._path, self._layout, rows)
        except OSError as error:
            raise self._failure(error) from None
        finally:
            if self._journal and not rows.count:
                self._journal.remove()
        self._is_paused = True
        if self._journal:
            self._journal.remove()

    def resume(self) -> None:
        if self._is_paused and self._journal and (rows := self._rows):
            with rows.file:
                self._rows = replace(rows, file=(file := self._open_spool()))
                rows.file.seek(0)
                shutil.copyfileobj(rows.file, file)
            self._journal.write_facts(self._layout, rows)
        self._is_paused = False

    def close(self) -> None:
        if self._is_closed:
            return
        try:
            self.pause(True)
        finally:
            self._close_spool()

    def discard(self) -> None:
        """A live run keeps its rows, whatever has ended it."""
        if self._journal and self._rows:
            with suppress(OSError, ValueError):
                self.close()
        self._close_spool()

    def _close_spool(self) -> None:
        self._is_closed = True
        if self._rows:
            self._rows.file.close()

    def _fields(self, frames: Frames) -> dict[str, np.ndarray]:
        measured = {
            "freq_hz": frames.frequency,
            "rocof_hz_s": frames.rocof,
            "values": frames.values,
        }
        return {
            "time_s": frames.time,
            "phasors": frames.phasors.astype(np.complex64, copy=False),
            **{
                name: column.astype(np.float32, copy=False)
                for name, column in measured.items()
                if column is not None
            },
            "unix_s": unix_times(frames, self._utc),
            **marks_of(frames),
        }

    def _begin(self, fields: dict[str, np.ndarray]) -> Rows:
        dtype = np.dtype([(name, each.dtype, each.shape[1:]) for name, each in fields.items()])
        if self._journal:
            earlier_logs.refuse_if_in_use(self._journal.rows_file, self._path)
            earlier_logs.set_aside(self._path, self._files_of)
        header = npy_header(dtype, 0)
        try:
            self._rows = Rows(self._open_spool(), len(header), dtype)
            _write_at(self._rows.file, header, 0)
        except OSError as error:
            raise self._failure(error) from None
        return self._rows

    def _open_spool(self) -> IO[bytes]:
        file: IO[bytes]
        if self._journal:
            earlier_logs.lock(file := self._journal.rows_file.open("w+b", 0), self._path)
        else:
            file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _save_if_due(self, rows: Rows) -> None:
        now = time.monotonic()
        if now - self._saved_at < _SAVE_EVERY_S or rows.count <= _SAVE_GROWTH * self._saved_count:
            return
        if not (self._saver and self._saver.is_alive()):
            self._saved_count, self._saved_at = rows.count, now
            self._saver = threading.Thread(target=self._save_so_far, args=(rows,), daemon=True)
            self._saver.start()

    def _save_so_far(self, rows: Rows) -> None:
        # The journal holds the rows if this fails, and must not run out of room because of it.
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free > 1.5 * rows.end + _SAVE_MARGIN_BYTES:
                self._save(self._path, self._layout, rows)

    def _failure(self, error: OSError) -> OSError:
        text = f"cannot write {self._path}: {os.strerror(error.errno) if error.errno else error}"
        if self._journal and self._rows and self._rows.count:
            text += (
                f". The rows so far are in {self._journal.rows_file.name}, which numpy.load opens, "
                "and the next run restores the log from it."
            )
        return OSError(error.errno, text)


def _write_at(file: IO[bytes], data: bytes | memoryview, offset: int) -> None:
    written = 0
    while written < len(data):
        written += os.pwrite(file.fileno(), data[written:], offset + written)
