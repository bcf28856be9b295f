# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes records into a folder of limited size, from a thread of its own."""

from __future__ import annotations

import atexit
import logging
import os
import re
import stat
import threading
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

from ...base.atomic import FilePath, PendingFile
from ...base.once_log import OnceLog
from ...base.wording import counted, printable
from ...formats.comtrade.writer import DEVICE, as_field, data_file, write_comtrade
from ...formats.record import Record
from .sample_buffer import TRIGGER_PREFIX

log = logging.getLogger(__name__)

# Records that wait for a slow disk: a quarter of an hour of eight channels at 6400 S/s.
_WAITING_BYTES = 256 << 20
_ROW_BYTES = 8  # A row of a DAT has its number and its time before the samples.
_CONFIG_BYTES = 400  # At most, for a CFG without its channels.
_LINE_BYTES = 200  # At most, for a channel's line in a CFG.
_LONGEST_LINE = 1 << 16  # Bounds what is read of a file that is not ours.
_STALLED_S = 10.0  # A disk that finishes no record in this time counts as stopped.
# A live source holds several times as much while its flowgraph is locked.
_PAUSE_S = 0.5
_NAME = re.compile(r"event_\d{8}T\d{6}\.\d{3}Z(-\d+)?\.cfg")


def _size(record: Record) -> int:
    rows = record.samples.nbytes + _ROW_BYTES * record.samples.shape[1]
    return rows + _CONFIG_BYTES + _LINE_BYTES * len(record.channels)


def _is_like(path: Path, record: Record, device: str) -> bool:
    """Whether a fault recorder wrote that CFG for this station, device and channels."""
    with path.open(encoding="utf-8", errors="replace") as file:
        head = [file.readline(_LONGEST_LINE) for _ in range(len(record.channels) + 3)]
    names = [line.partition(",")[2].partition(",")[0] for line in head[2:]]
    return (
        head[0].startswith(f"{as_field(record.station)},{device},")
        and names[:-1] == [as_field(name) for name in record.names]
        and names[-1].startswith(TRIGGER_PREFIX)
    )


@dataclass(frozen=True)
class Recorded:
    """A record in the folder: its CFG, the time of its trigger, and what triggered it."""

    path: Path
    unix_s: float
    cause: str


def newest_records(folder: Path, most: int) -> list[Recorded]:
    """The fault recorder's records, newest first. A link to a file elsewhere is none."""
    found: list[Recorded] = []
    for path in sorted(folder.iterdir(), reverse=True):
        if len(found) == most:
            break
        files = path, data_file(path)
        if not _NAME.fullmatch(path.name) or any(f.is_symlink() or not f.is_file() for f in files):
            continue
        with suppress(OSError, ValueError), path.open(encoding="utf-8", errors="replace") as file:
            moment = datetime.strptime(path.name.partition("Z")[0], "event_%Y%m%dT%H%M%S.%f")
            if cause := re.search(f",{TRIGGER_PREFIX}([^,]*)", file.read(_LONGEST_LINE)):
                found.append(Recorded(path, moment.replace(tzinfo=UTC).timestamp(), cause[1]))
    return found


class RecordFolder:
    """Deletes the oldest of its own records when they exceed ``most_bytes``.

    A record is its own if a fault recorder wrote it for the same station, channels and input. One
    that a user has write-protected, or has given a file of notes, is kept and does not count.

    Unless it is ``live``, ``add`` waits for the disk, and ``error`` holds a failure to write.
    """

    def __init__(self, path: FilePath, most_bytes: float, *, live: bool) -> None:
        self.path, self.most_bytes = Path(path), most_bytes
        self.written = self.dropped = 0
        self.error: OSError | None = None
        self._live, self._device = live, DEVICE
        self._waiting: deque[tuple[Record, str]] = deque()
        self._changed = threading.Condition()
        self._warnings = OnceLog()
        self._is_own: dict[tuple[Path, int], bool] = {}
        """For each CFG and the time at which it was written."""
        self._latest: tuple[datetime, Path] | None = None
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise OSError(error.errno, f"cannot keep records in {path}: {cause}") from None
        PendingFile(self.path / "event.cfg").discard()

    def name_input(self, name: str) -> None:
        """Sets our records apart from those of another input with the same station and channels.

        They carry only a checksum, since the name may hold a host's address.
        """
        self._device = f"{DEVICE} {zlib.crc32(os.fsencode(name)):08x}"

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
        """Handles a stop that may be only a lock of the flowgraph, which holds the source up.

        A live recorder therefore waits only briefly here, and for the rest when Python exits.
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
            while self._waiting and self._changed.wait(_STALLED_S if self._live else None):
                pass
            if lost := self.dropped + len(self._waiting):
                log.error("%s did not reach %s", counted(lost, "record"), self.path)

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
        self._make_room(record)
        if self._latest and self._latest[0] == moment:
            write_comtrade(record, self._latest[1], "FLOAT32", self._device)
            return
        path = self._reserve(stem)
        try:
            write_comtrade(record, path, "FLOAT32", self._device)
        except BaseException:
            self._remove(path)
            raise
        self._latest = moment, path
        self.written += 1
        log.info("%s: recorded %s", printable(cause), path)

    def _reserve(self, stem: str) -> Path:
        """Creates an empty DAT, so that another recorder cannot take the same name."""
        for number in count(1):
            path = self.path / (f"{stem}.cfg" if number == 1 else f"{stem}-{number}.cfg")
            with suppress(FileExistsError):
                if not path.exists():
                    data_file(path).touch(exist_ok=False)
                    break
        return path

    def _make_room(self, record: Record) -> None:
        """Deletes by the time of writing, since a replayed file may be older than all others."""
        needed, held, known = _size(record), [], self._is_own
        self._is_own = {}
        paths = list(self.path.iterdir())
        annotated = {path.stem for path in paths if path.suffix not in (".cfg", ".dat")}
        for path in paths:
            if _NAME.fullmatch(path.name) and path.stem not in annotated:
                # Users move records away while we run.
                with suppress(OSError):
                    config, data = path.stat(), data_file(path).stat()
                    key = path, config.st_mtime_ns
                    self._is_own[key] = (
                        known[key] if key in known else _is_like(path, record, self._device)
                    )
                    if self._is_own[key] and config.st_mode & data.st_mode & stat.S_IWUSR:
                        held.append((config.st_mtime_ns, path, config.st_size + data.st_size))
        needed += sum(size for *_, size in held)
        for _, path, size in sorted(held):
            if needed <= self.most_bytes:
                return
            self._warnings.warn(
                f"our records in {self.path} fill {self.most_bytes / 1e6:g} MB: deleting the oldest"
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
