# SPDX-License-Identifier: GPL-3.0-or-later
"""The fault recorder's newest records, and their reports."""

import asyncio
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ...base.atomic import FilePath
from ...outputs.recorder.folder import Recorded, newest_records

MOST_EVENTS = 50  # on the page
_REPORT_TIMEOUT_S = 120.0  # ten seconds of many channels, on a small and busy computer
_WRITE_REPORT = """
import os, sys
os.nice(10)
from gnuradio import phasor
phasor.write_report(*sys.argv[1:])
"""


class EventFolder:
    """For the server's thread. The disk is read from other threads, since it may be slow."""

    def __init__(self, path: FilePath) -> None:
        self._path = Path(path).absolute()
        self.records: list[Recorded] = []
        self._listed_ns = 0
        self._one_report = asyncio.Lock()

    async def refresh(self) -> None:
        await asyncio.to_thread(self._list)

    async def find(self, stem: str) -> Path | None:
        """The CFG of the listed record that has this name."""
        await self.refresh()
        return next((each.path for each in self.records if each.path.stem == stem), None)

    async def report(self, config: Path) -> bytes:
        """A process of its own writes it, so that acquisition waits for none of its work."""
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        async with self._one_report:
            with tempfile.TemporaryDirectory() as folder:
                page, nowhere = Path(folder, "report.html"), asyncio.subprocess.DEVNULL
                process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-c", _WRITE_REPORT, config, page),
                    stdin=nowhere,
                    stdout=nowhere,
                    stderr=nowhere,
                    cwd=folder,
                    env=env,
                )
                try:
                    await asyncio.wait_for(process.wait(), _REPORT_TIMEOUT_S)
                finally:
                    with suppress(ProcessLookupError):
                        process.kill()
                    await process.wait()
                return page.read_bytes()

    def _list(self) -> None:
        try:
            if (changed_ns := self._path.stat().st_mtime_ns) != self._listed_ns:
                self.records = newest_records(self._path, MOST_EVENTS)
                # A second change may fall into the same tick of the file system's clock.
                self._listed_ns = changed_ns if time.time_ns() - changed_ns > 2e9 else 0
        except OSError:
            self.records, self._listed_ns = [], 0
