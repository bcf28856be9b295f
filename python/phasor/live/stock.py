# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a stock source in a flowgraph of its own, so that it can be reopened while the rest runs."""

from __future__ import annotations

import os
import re
import tempfile
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gnuradio import gr

from ..streams.flowgraph import PythonBlock
from .feed import POLL_S, Deliver, Feed
from .tagged import TagReader

_REOPEN_FOR_S = 30.0
_REOPEN_EVERY_S = 0.5
_CLOSE_WITHIN_S = 1.0
_STDERR = 2


@contextmanager
def driver_messages(action: str) -> Iterator[list[str]]:
    """Collects the lines that C libraries print, and turns their failure into one OSError."""
    lines: list[str] = []
    failure = None
    with tempfile.TemporaryFile() as printed:
        terminal = os.dup(_STDERR)
        os.dup2(printed.fileno(), _STDERR)
        try:
            yield lines
        except (RuntimeError, ValueError, IndexError) as error:
            failure = error
        finally:
            os.dup2(terminal, _STDERR)
            os.close(terminal)
        printed.seek(0)
        lines += printed.read().decode(errors="replace").splitlines()
    if failure:
        logged = [
            match[1] for line in lines if (match := re.search(r":error: (?:\[.*?\]: )?(.*)", line))
        ]
        raise OSError(f"cannot {action}: {logged[-1] if logged else failure}")


class _Capture(PythonBlock, gr.sync_block):
    def __init__(self, feed: StockFeed, deliver: Deliver) -> None:
        ports = [feed.item_type] * len(feed.names)
        super().__init__(name="capture", in_sig=ports, out_sig=None)
        self.set_output_multiple(feed.batch)
        self.supervised = True
        self._reader = TagReader(feed.samp_rate)
        self._has_tags, self._deliver = feed.has_tags, deliver
        self.heard_at = time.monotonic()
        self.heard = False

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = len(inputs[0])
        found = self.get_tags_in_window(0, 0, count) if self._has_tags else ()
        # While the reader is behind, it is not the device that is silent.
        self.heard, self.heard_at = True, float("inf")
        for chunk in self._reader.chunks(inputs, self.nitems_read(0), found):
            self._deliver(chunk)
        self.heard_at = time.monotonic()
        return count


class StockFeed(Feed):
    """A device behind one of GNU Radio's source blocks."""

    item_type: type = np.float32
    has_tags = False
    batch = 1
    """How many samples to collect for a chunk."""
    dead_after_s = float("inf")
    """How long a silence means that the device is gone, for a block that never ends by itself."""
    _block: Any = None

    @abstractmethod
    def _open(self) -> Any:
        """The source block, or OSError."""

    def run(self, deliver: Deliver, stopping: threading.Event) -> None:
        self._stream(deliver, stopping)
        gone_at = time.monotonic()
        cause = "it sends no samples"
        while not stopping.is_set():
            self.health.warn("reopen", "the device has stopped; trying to reopen it")
            if time.monotonic() - gone_at > _REOPEN_FOR_S:
                raise OSError(f"{self.health.name} has been gone for {_REOPEN_FOR_S:g} s: {cause}")
            if stopping.wait(_REOPEN_EVERY_S):
                return
            try:
                self._block = self._open()
                if self._stream(deliver, stopping):
                    gone_at, cause = time.monotonic(), "it sends no samples"
            except OSError as error:
                cause = str(error).split(f"{self.health.name}: ")[-1]

    def _stream(self, deliver: Deliver, stopping: threading.Event) -> bool:
        """Runs the open block until it ends or dies, and lets go of it. True if it gave samples."""
        top, capture = gr.top_block(), _Capture(self, deliver)
        block, self._block = self._block, None
        for port in range(len(self.names)):
            top.connect((block, port), (capture, port))
        with driver_messages(f"record {len(self.names)} channels from {self.health.name}"):
            top.start()
        # The thread owns the flowgraph, since a source that hangs in its driver cannot be joined.
        waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(top._impl,), daemon=True)
        waiter.start()
        while waiter.is_alive() and not stopping.wait(2 * POLL_S):
            if time.monotonic() - capture.heard_at > self.dead_after_s:
                break
        top.stop()
        waiter.join(_CLOSE_WITHIN_S)
        if capture.error:
            raise capture.error
        return capture.heard
