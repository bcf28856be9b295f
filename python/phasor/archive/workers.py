# SPDX-License-Identifier: GPL-3.0-or-later
"""Processes that run a job on one record at a time, so that a bad file costs only its own row."""

from __future__ import annotations

import logging
import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pebble

Row = dict[str, Any]

_QUEUED_A_WORKER = 2  # tasks, so that no worker waits for its next one
_POLL_S = 1.0  # how soon a pool that has broken down is noticed
_CLOSING_S = 5.0  # Pebble gives a worker 3 s to end before it kills it


class Task(NamedTuple):
    """``job(path, *arguments)`` returns the row. All of it must survive pickling."""

    job: Callable[..., Row]
    path: str
    arguments: tuple[Any, ...] = ()
    other_inputs: tuple[str, ...] = ()
    """Further files on which the row depends."""


Outcome = Row | str
"""A row, or why there is none."""


class Pool(Protocol):
    def has_room(self) -> bool: ...

    def submit(self, number: int, task: Task) -> None: ...

    def collect(self) -> list[tuple[int, Outcome]]:
        """Waits until some of the submitted tasks have ended, and returns those."""

    def close(self) -> None: ...


class LocalPool:
    """Runs tasks in ``size`` processes, which start with the first task.

    Forked processes start at once, and ``spawn`` is the start method that is safe beside threads.
    """

    def __init__(self, size: int, timeout_s: float, start_method: str = "fork") -> None:
        self._size, self.timeout_s = size, timeout_s
        context: Any = multiprocessing.get_context(start_method)
        self._pool = pebble.ProcessPool(size, initializer=_prepare_worker, context=context)
        self._running: dict[Future, int] = {}

    def has_room(self) -> bool:
        return len(self._running) < _QUEUED_A_WORKER * self._size

    def submit(self, number: int, task: Task) -> None:
        future = self._pool.schedule(_run, [task, self.timeout_s], timeout=self.timeout_s)
        self._running[future] = number

    def collect(self) -> list[tuple[int, Outcome]]:
        while not (done := wait(self._running, _POLL_S, FIRST_COMPLETED).done):
            if not self._pool.active:
                raise ValueError("the worker processes were killed. Run this again to go on.")
        return [(self._running.pop(future), self._outcome(future)) for future in done]

    def close(self) -> None:
        # Ctrl-C can leave one of the pool's locks taken. Pebble also ends its workers at exit.
        self._pool.stop()
        (joining := threading.Thread(target=self._pool.join, daemon=True)).start()
        joining.join(_CLOSING_S)

    def _outcome(self, future: Future) -> Outcome:
        try:
            return future.result()
        except TimeoutError:
            return f"it was given up after {self.timeout_s:g} s"
        except pebble.ProcessExpired:
            return "its process was killed, perhaps for lack of memory"


def _prepare_worker() -> None:
    """A record's warnings belong in its row or page, and not on the terminal."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    package_log = logging.getLogger(__package__.rpartition(".")[0])
    package_log.handlers, package_log.propagate = [logging.NullHandler()], False


def _run(task: Task, timeout_s: float) -> Outcome:
    # The alarm ends a job that hangs after its parent has been killed.
    signal.alarm(math.ceil(2 * timeout_s) + 5)
    # A job that is told to end unwinds first, which removes its scratch files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return task.job(task.path, *task.arguments)
    except KeyboardInterrupt:
        os._exit(1)
    except Exception as error:
        path = Path(task.path)
        cause = str(error).replace(f"{path.parent}{os.sep}", "").removeprefix(f"{path.name}: ")
        return cause or type(error).__name__
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.alarm(0)
