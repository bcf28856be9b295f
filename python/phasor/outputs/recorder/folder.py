# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes records into a folder of limited size, from a thread of its own."""

from __future__ import annotations

import atexit
import logging
import re
import threading
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from ...base.atomic import FilePath, PendingFile
from ...base.once_log import OnceLog
from ...base.wording import counted, printable
from ...formats.comtrade.writer import data_file, write_comtrade
from ...formats.record import Record

log = logging.getLogger(__name__)

# Records that wait for a slow disk: a quarter of an hour of eight channels at 6400 S/s.
_WAITING_BYTES = 256 << 20
# A row of a DAT has its number and its time before the samples, and a CFG has a line a channel.
_ROW_BYTES, _CONFIG_BYTES, _LINE_BYTES = 8, 400, 200
_PATIENCE_S = 10.0
# A live source holds several times as much while its flowgraph is locked.
_PAUSE_S = 0.5
_NAME = re.compile(r"event_\d{8}T\d{6}\.\d{3}Z(-\d+)?\.cfg")


def _size(record: Record) -> int:
    rows = record.samples.nbytes + _ROW_BYTES * record.samples.shape[1]
    return rows + _CONFIG_BYTES + _LINE_BYTES * len(record.channels)


class RecordFolder:
    """When it is full, the oldest of its records go. It never touches a file of another name.

    Unless it is ``live``, ``add`` waits for the disk, and ``error`` holds a failure to write.
    """

    def __init__(self, path: FilePath, most_bytes: float, *, live: bool) -> None:
        self.path, self.most_bytes = Path(path), most_bytes
        self.written = self.dropped = 0
        self.error: OSError | None = None
        self._live = live
        self._waiting: deque[tuple[Record, str]] = deque()
        self._changed = threading.Condition()
        self._warnings = OnceLog()
        self._latest: tuple[datetime, Path] | None = None
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise OSError(error.errno, f"cannot keep records in {path}: {cause}") from None
        PendingFile(self.path / "event.cfg").discard()

    def add(self, record: Record, cause: str) -> None:
        """A record with the trigger of the one before is that one, grown, and takes its place."""
        with self._changed:
            if not self._live:
                self._changed.wait_for(lambda: not self._waiting)
            if sum(_size(each) for each, _ in self._waiting) > _WAITING_BYTES:
                self._drop(f"the disk of {self.path} is too slow to take every record")
                return
            self._waiting.append((record, cause))
            if len(self._waiting) == 1:
                threading.Thread(target=self._write_all, name="recorder", daemon=True).start()

    def pause(self) -> None:
        """For a stop that may be only a lock, which waits for this and so holds the source up.

        If it is live, what a slow disk does not take at once is waited for when Python exits.
        """
        with self._changed:
            done = not self._live or self._changed.wait_for(lambda: not self._waiting, _PAUSE_S)
        if done:
            self.finish()
        else:
            atexit.unregister(self.finish)
            atexit.register(self.finish)

    def finish(self) -> None:
        """Waits for the records that are not yet written, unless the disk has stopped."""
        with self._changed:
            while self._waiting and self._changed.wait(_PATIENCE_S if self._live else None):
                pass
            if lost := self.dropped + len(self._waiting):
                log.warning("%s did not reach %s", counted(lost, "record"), self.path)

    def _write_all(self) -> None:
        while True:
            try:
                self._write(*self._waiting[0])
            except Exception as error:
                # Whatever the cause, this thread has to go on to the records that wait.
                cause = getattr(error, "strerror", None) or error
                text = f"cannot write a record in {self.path}: {cause}"
                if self._live:
                    self._drop(text)
                else:
                    self.error = OSError(getattr(error, "errno", None), text)
            finally:
                with self._changed:
                    self._waiting.popleft()
                    self._changed.notify_all()
                    done = not self._waiting
            if done:
                return

    def _write(self, record: Record, cause: str) -> None:
        if _size(record) > self.most_bytes:
            self._drop(f"a record is larger than the {self.most_bytes / 1e6:g} MB of {self.path}")
            return
        assert record.start_time
        moment = record.start_time + timedelta(seconds=record.trigger_s or 0)
        stem = f"event_{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z"
        self._make_room(_size(record))
        if self._latest and self._latest[0] == moment:
            write_comtrade(record, self._latest[1])
            return
        path, number = self.path / f"{stem}.cfg", 1
        while path.exists() or data_file(path).exists():
            number += 1
            path = self.path / f"{stem}-{number}.cfg"
        write_comtrade(record, path)
        self._latest = moment, path
        self.written += 1
        log.info("%s: recorded %s", printable(cause), path)

    def _make_room(self, needed: int) -> None:
        """Goes by the time of writing, as a replayed file may be older than all the others."""
        held = []
        for path in self.path.iterdir():
            if _NAME.fullmatch(path.name):
                # Users move records away while we run.
                with suppress(FileNotFoundError):
                    config, data = path.stat(), data_file(path).stat()
                    held.append((config.st_mtime_ns, path, config.st_size + data.st_size))
        needed += sum(size for *_, size in held)
        for _, path, size in sorted(held):
            if needed <= self.most_bytes:
                return
            self._warnings.warn(
                f"{self.path} has reached {self.most_bytes / 1e6:g} MB, so its oldest go"
            )
            self._remove(path)
            needed -= size

    @staticmethod
    def _remove(path: Path) -> None:
        path.unlink(missing_ok=True)
        data_file(path).unlink(missing_ok=True)

    def _drop(self, why: str) -> None:
        self.dropped += 1
        self._warnings.warn(why)
