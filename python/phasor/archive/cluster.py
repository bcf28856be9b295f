# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an archive's tasks on a Dask cluster whose machines share the folder."""

from __future__ import annotations

import asyncio
import importlib
import logging
import multiprocessing
import os
import threading
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.keywords import keyword
from ..base.wording import shortened
from .workers import LocalPool, Outcome, Task

log = logging.getLogger(__name__)

_BATCH = 16  # records; the scheduler takes about a millisecond for a task, and a record only ten
_BATCHES_A_THREAD = 3  # so that no thread waits for its next one
_CONNECT_S = 10  # how long a scheduler may take to answer
_POLL_S = 2.0  # how often the workers are counted
_per_thread = threading.local()


class ClusterPool:
    """Dask gives a lost machine's tasks to the others. ``shared`` are paths that all must see."""

    def __init__(self, address: str, timeout_s: float, shared: Sequence[Path], count: int) -> None:
        try:
            import distributed
        except ImportError:
            raise ValueError(
                f"{keyword('scheduler')} needs Dask. Install python3-distributed with apt, or "
                "distributed with pip."
            ) from None
        self._dask, self._address, self._timeout_s = distributed, address, timeout_s
        # They log tracebacks of failures that are told here in one line.
        for library in ("distributed", "tornado", "asyncio"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings():
                # Dask warns of other versions in a table. The ones that matter are checked below.
                warnings.simplefilter("ignore")
                self._client = distributed.Client(address, timeout=_CONNECT_S)
        except TypeError:
            # A newer client asks an older scheduler for what that does not know.
            self._check_versions({address: asyncio.run(self._schedulers_versions())})
            raise
        except (OSError, ValueError, RuntimeError) as error:
            cause = "it does not answer" if isinstance(error, OSError) else str(error)
            raise ValueError(f"cannot use a Dask scheduler at {address}: {cause}") from None
        self._gathered: list[tuple[int, Task]] = []
        self._running: dict[Any, list[int]] = {}
        self._threads, self._counted_at, self._has_waited = 0, 0.0, False
        try:
            versions: Any = self._client.get_versions()
            self._check_versions({address: versions["scheduler"], **versions["workers"]})
            self._count_threads()
            self._check_workers([str(path) for path in shared])
        except BaseException:
            self.close()
            raise
        self._batch = min(max(count // (_BATCHES_A_THREAD * max(self._threads, 1)), 1), _BATCH)

    def has_room(self) -> bool:
        return len(self._running) < _BATCHES_A_THREAD * max(self._threads, 1)

    def submit(self, number: int, task: Task) -> None:
        self._gathered.append((number, task))
        if len(self._gathered) == self._batch:
            self._send()

    def collect(self) -> list[tuple[int, Outcome]]:
        if self._gathered:
            self._send()
        while True:
            if time.monotonic() - self._counted_at > _POLL_S:
                self._count_threads()
            try:
                done = self._dask.wait(list(self._running), _POLL_S, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            except self._dask.CancelledError:
                raise self._lost() from None
            if ended := [each for future in done for each in self._outcomes(future)]:
                return ended

    def close(self) -> None:
        self._client.close(_POLL_S)

    def _send(self) -> None:
        numbers, tasks = zip(*self._gathered, strict=True)
        self._gathered = []
        if self._client.status != "running":
            raise self._lost()
        future = self._client.submit(_Batch(tasks, self._timeout_s), pure=False)
        self._running[future] = list(numbers)

    def _outcomes(self, future: Any) -> list[tuple[int, Outcome]]:
        try:
            outcomes = future.result(_POLL_S)
        except TimeoutError:
            return []  # Its machine was lost with the result, and another does the work again.
        except self._dask.CancelledError:
            raise self._lost() from None
        except Exception as error:
            outcomes = [f"the cluster failed on it: {shortened(str(error), 200)}"] * _BATCH
        return list(zip(self._running.pop(future), outcomes, strict=False))

    def _count_threads(self) -> None:
        try:
            if self._client.status != "running":
                raise self._lost()
            self._threads = sum(self._client.nthreads().values())
        except OSError:
            raise self._lost() from None
        self._counted_at = time.monotonic()
        if not (self._threads or self._has_waited):
            self._has_waited = True
            log.warning("%s has no worker. Waiting (Ctrl-C gives up).", self._address)

    async def _schedulers_versions(self) -> dict[str, Any]:
        async with self._dask.rpc(self._address, timeout=_CONNECT_S) as scheduler:
            return await scheduler.versions()

    def _check_versions(self, machines: dict[str, dict[str, Any]]) -> None:
        """Dask's messages change between its versions, and pickled functions between Python's."""

        def of(machine: dict[str, Any]) -> str:
            dask, python = (machine["packages"][name] for name in ("distributed", "python"))
            return f"Dask {dask.partition('+')[0]} on Python {'.'.join(python.split('.')[:2])}"

        ours = of(self._dask.versions.get_versions())
        for address, machine in machines.items():
            if of(machine) != ours:
                raise ValueError(
                    f"the cluster has {of(machine)} at {address}, and this machine has {ours}. "
                    "Install the same versions on all."
                )

    def _check_workers(self, shared: list[str]) -> None:
        from .._native import version

        # A function of our own could not even be unpickled where gr-phasor is missing.
        def problem() -> str | None:
            try:
                theirs = importlib.import_module("gnuradio.phasor._native").version
            except ImportError:
                theirs = None
            if theirs != version:
                return f"needs gr-phasor {version}"
            return next((f"cannot see {path}" for path in shared if not Path(path).exists()), None)

        for worker, text in self._client.run(problem, on_error="ignore").items():
            if text:
                raise ValueError(f"the Dask worker at {worker} {text}")

    def _lost(self) -> ValueError:
        return ValueError(f"lost the Dask scheduler at {self._address}. Run this again to go on.")


class _Batch:
    """Runs on the cluster, where each thread keeps a process of its own for the records."""

    def __init__(self, tasks: Sequence[Task], timeout_s: float) -> None:
        self._tasks, self._timeout_s = tasks, timeout_s

    def __call__(self) -> list[Outcome]:
        pool = getattr(_per_thread, "pool", None)
        if pool is None:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            # Dask's nanny makes its workers daemons, which Python forbids to start processes.
            multiprocessing.current_process().daemon = False
            pool = _per_thread.pool = LocalPool(1, self._timeout_s, "spawn")
        pool.timeout_s = self._timeout_s
        outcomes = []
        try:
            for task in self._tasks:
                pool.submit(0, task)
                outcomes += [outcome for _, outcome in pool.collect()]
        except BaseException:
            _per_thread.pool = None
            pool.close()
            raise
        return outcomes
