# SPDX-License-Identifier: GPL-3.0-or-later
"""Remembers each record's row, so that a second run skips what is unchanged."""

from __future__ import annotations

import hashlib
import json
import logging
import os
import sqlite3
import time
from pathlib import Path

from .._native import version
from ..formats.reading import files_of
from .workers import Row, Task

log = logging.getLogger(__name__)

_COMMIT_S = 2.0  # a killed run loses this much work, and the disk is not flushed for every record


def fingerprint(task: Task) -> str | None:
    """A hash that changes with the task's files, its job, its arguments and our version."""
    try:
        paths = (path for each in (task.path, *task.other_inputs) for path in files_of(each))
        stats = [(path.name, path.stat()) for path in paths]
    except (OSError, ValueError):
        return None
    files = [(name, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for name, each in stats]
    facts = version, task.job.__name__, task.arguments, files
    return hashlib.sha256(ascii(facts).encode()).hexdigest()


def _key(task: Task) -> bytes:
    return os.fsencode(f"{task.job.__name__}:{task.path}")


class Ledger:
    """An SQLite file that only saves time: if it is missing or broken, the work is done again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._committed_at = time.monotonic()
        self._database: sqlite3.Connection | None = None
        try:
            self._database = sqlite3.connect(path, timeout=0)
        except sqlite3.Error as error:
            self._give_up(error)
        self._execute("CREATE TABLE IF NOT EXISTS rows (path BLOB PRIMARY KEY, print, row)")

    def find(self, task: Task, digest: str | None) -> Row | None:
        query = "SELECT row FROM rows WHERE path = ? AND print = ?"
        found = self._execute(query, _key(task), digest)
        return json.loads(found[0]) if found else None

    def keep(self, task: Task, digest: str | None, row: Row) -> None:
        values = _key(task), digest, json.dumps(row)
        self._execute("INSERT OR REPLACE INTO rows VALUES (?, ?, ?)", *values)
        if time.monotonic() - self._committed_at > _COMMIT_S:
            self._commit()

    def close(self) -> None:
        self._commit()
        if self._database:
            self._database.close()

    def _commit(self) -> None:
        self._committed_at = time.monotonic()
        if self._database and self._database.in_transaction:
            self._execute("COMMIT")

    def _execute(self, query: str, *values: bytes | str | None) -> tuple[str] | None:
        try:
            return self._database.execute(query, values).fetchone() if self._database else None
        except sqlite3.Error as error:
            self._give_up(error)
            return None

    def _give_up(self, error: sqlite3.Error) -> None:
        log.warning("cannot remember this run in %s: %s. It is safe to delete.", self._path, error)
        if self._database:
            self._database.close()
        self._database = None
