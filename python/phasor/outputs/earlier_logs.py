# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the log of an earlier live run, which cannot be measured again."""

from __future__ import annotations

import errno
import fcntl
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

log = logging.getLogger(__name__)

FilesOf = Callable[[Path], Sequence[Path]]
"""Gives all the files that belong to a log of some name."""


def dated_name(path: Path, unix_s: float, files_of: FilesOf) -> Path:
    """Turns ``bay.csv`` into ``bay-20260131T130000Z.csv``, with a number if that name is taken."""
    stem = f"{path.stem}-{datetime.fromtimestamp(unix_s, UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_stem(stem if n == 1 else f"{stem}_{n}") for n in count(1))
    return next(name for name in names if not any(file.exists() for file in files_of(name)))


def set_aside(path: Path, files_of: FilesOf) -> None:
    """Renames the files of an earlier log, for the time at which they were last written."""
    files = files_of(path)
    if not (earlier := [file for file in files if file.is_file() and file.stat().st_size]):
        return
    name = dated_name(path, max(file.stat().st_mtime for file in earlier), files_of)
    for file, renamed in zip(files, files_of(name), strict=True):
        if file in earlier:
            file.rename(renamed)
    log.info("the earlier %s is kept as %s", path.name, name.name)


def lock(file: IO[Any], name: object) -> None:
    """Marks an open log as in use until it is closed. Raises OSError if it already is."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise OSError(errno.EBUSY, f"cannot write {name}: another run is logging to it") from None
    except OSError:
        pass  # Some network file systems have no locks.


def refuse_if_in_use(path: Path, name: object) -> None:
    if path.is_file():
        with suppress(PermissionError), path.open("rb") as file:
            lock(file, name)
