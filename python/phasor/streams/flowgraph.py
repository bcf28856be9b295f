# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs flowgraphs that hold Python blocks, so that errors and signals end them cleanly."""

from __future__ import annotations

import logging
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import gr

from .. import _native
from ..base.ending import ending_signals

log = logging.getLogger(__name__)

WORK_DONE = -1
_POLL_S = 0.1  # between looks at signals and errors

# The scheduler calls into a Python block without owning it, and crashes if it was collected.
_alive: list[PythonBlock] = []


class PythonBlock:
    """Mix this in before ``gr.sync_block`` or ``gr.basic_block``.

    It keeps the block alive while a flowgraph holds it. An exception in ``work`` would hang the
    flowgraph; here it ends the stream, and ``run`` raises it.
    """

    error: Exception | None = None
    supervised = False
    _has_run = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _alive[:] = [block for block in _alive if block._is_needed()]
        _alive.append(self)

    def discard(self) -> None:
        """Lets a block be freed that will never run."""
        self._has_run = True

    def _is_needed(self: Any) -> bool:
        return not self._has_run or _native.in_a_flowgraph(self.gateway)

    def handle_general_work(self, *args: Any) -> int:
        self._has_run = True
        try:
            return super().handle_general_work(*args)  # type: ignore[misc]
        except Exception as error:
            self.fail(error)
            return WORK_DONE

    def has_finished(self: Any) -> bool:
        """In ``stop``: whether the stream has ended, and not been stopped or locked."""
        return self.error is not None or self.gateway.detail().done()

    def is_unread(self: Any) -> bool:
        """Whether all that a source feeds has finished, as behind a Head block.

        GNU Radio ends a source only once the buffers are full, which in real time takes minutes.
        """
        return _native.is_unread(self.gateway)

    def fail(self, error: Exception) -> None:
        self.error = self.error or error
        if not self.supervised:
            log.error("%s: %s", type(self).__name__, error)


class CppBlock:
    """Mix this in before a C++ block, so that it reports an error as a ``PythonBlock`` does."""

    _failure: _native.Failure

    @property
    def error(self) -> Exception | None:
        """This is what ended the stream, if anything did."""
        return ValueError(message) if (message := self._failure.message) else None

    supervised = property(fset=lambda self, value: self._failure.supervise(value))


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    on_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, *ending_signals()) if on_main else ()
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            # The terminal and then its shell may each hang up, and the files are yet to be saved.
            hung_up = number == signal.SIGHUP and number in caught
            signal.signal(number, signal.SIG_IGN if hung_up else handler)


def run(
    top: gr.top_block,
    watched: Sequence[PythonBlock | CppBlock],
    tick: Callable[[], None] | None = None,
) -> bool:
    """Runs ``top`` to its end, and returns False if a signal cut it short.

    It raises the first error of a ``watched`` block, and calls ``tick`` ten times a second.
    """
    for block in watched:
        block.supervised = True
    with _caught_signals() as caught:
        top.start()
        waiter = threading.Thread(target=top.wait)
        waiter.start()
        try:
            while waiter.is_alive() and not caught and not any(b.error for b in watched):
                waiter.join(_POLL_S)
                if tick:
                    tick()
        finally:
            top.stop()
            waiter.join()
    for block in watched:
        if block.error:
            raise block.error
    return not caught
