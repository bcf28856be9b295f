# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of a run on disk, and the journal from which a log is restored after a crash.

A journal is a .npy of records, which is complete after every write. A .json beside it holds the
rest that the log needs, such as the channels' names.
"""

from __future__ import annotations

import glob
import io
import json
import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..base.wording import counted
from ..signals.power import PowerPair
from ..signals.record import Channel
from ..streams.frames import FrameLayout
from ..streams.tags import Instant
from . import earlier_logs

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 22  # Bounds the memory that saving takes.


@dataclass(frozen=True)
class Rows:
    """The first ``count`` rows of a spool. Any thread may read them while the spool grows."""

    file: IO[bytes]
    offset: int
    dtype: np.dtype[Any]
    count: int = 0
    origin: Instant = Instant()  # noqa: RUF009
    is_utc: bool = True
    """Whether ``origin`` is in UTC, and not in a zone that the record does not state."""

    def read(self, start: int, stop: int) -> np.ndarray:
        size = self.dtype.itemsize
        data = os.pread(self.file.fileno(), (stop - start) * size, self.offset + start * size)
        return np.frombuffer(data, self.dtype)

    def batches(self) -> Iterator[np.ndarray]:
        step = _READ_BYTES // self.dtype.itemsize + 1
        for start in range(0, self.count, step):
            yield self.read(start, min(start + step, self.count))

    @property
    def end(self) -> int:
        """In bytes from the start of the file."""
        return self.offset + self.count * self.dtype.itemsize


Save = Callable[[Path, FrameLayout, Rows], None]


def npy_header(dtype: np.dtype[Any], count: int) -> bytes:
    """NumPy pads it, so that its length stays the same as the count grows."""
    header = io.BytesIO()
    fields = {"descr": dtype.descr, "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


class Journal:
    """The two files beside the log at ``path``."""

    def __init__(self, path: Path) -> None:
        self.log = path
        self.rows_file = path.with_name(f"{path.name}.npy")
        self.facts_file = path.with_name(f"{path.name}.json")

    def write_facts(self, layout: FrameLayout, rows: Rows) -> None:
        facts = {"layout": asdict(layout), "origin": asdict(rows.origin), "is_utc": rows.is_utc}
        self.facts_file.write_text(json.dumps(facts, default=np.generic.item))

    def remove(self) -> None:
        self.rows_file.unlink(missing_ok=True)
        self.facts_file.unlink(missing_ok=True)

    def restore(self, save: Save) -> None:
        """Saves the log with all the journal's rows, unless a run is still writing them."""
        with self.rows_file.open("rb") as file:
            try:
                earlier_logs.lock(file, self.log)
            except OSError:
                return
            np.lib.format.read_magic(file)
            (count,), _, dtype = np.lib.format.read_array_header_1_0(file)
            # After a power cut, the header may count rows that never reached the disk.
            count = min(count, (os.fstat(file.fileno()).st_size - file.tell()) // dtype.itemsize)
            facts = json.loads(self.facts_file.read_text(), object_hook=_with_tuples)
            layout = facts["layout"]
            layout["power"] = tuple(PowerPair(**each) for each in layout["power"])
            layout["values"] = tuple(Channel(**each) for each in layout["values"])
            origin = Instant(**facts["origin"])
            rows = Rows(file, file.tell(), dtype, count, origin, facts["is_utc"])
            save(self.log, FrameLayout(**layout), rows)
            written = self.rows_file.stat()
            os.utime(self.log, ns=(written.st_atime_ns, written.st_mtime_ns))
            self.remove()
        log.info("restored the %s of %s from its journal", counted(count, "row"), self.log.name)


def restore_logs(path: Path, save: Save) -> None:
    """Completes the logs that killed runs left, under this name or under one with a date."""
    dated = f"{glob.escape(path.stem)}-????????T??????Z*{path.suffix}.npy"
    for name in [path, *(each.with_suffix("") for each in sorted(path.parent.glob(dated)))]:
        journal = Journal(name)
        if journal.rows_file.is_file() and journal.facts_file.is_file():
            try:
                journal.restore(save)
            except (OSError, ValueError, KeyError, TypeError) as error:
                cause = getattr(error, "strerror", None) or "its journal is damaged"
                log.warning("cannot restore %s: %s. The journal is kept", name.name, cause)


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(each) if isinstance(each, list) else each for key, each in fields.items()}
