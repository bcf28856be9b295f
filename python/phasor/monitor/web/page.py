# SPDX-License-Identifier: GPL-3.0-or-later
"""The live page as an output."""

import logging
import signal
import socket
import threading
from contextlib import suppress

from ...network.addresses import Address
from ...streams.frames import FrameLayout, Frames, Writer
from .board import Board
from .server import PageServer

log = logging.getLogger(__name__)


class WebPage(Writer):
    """Shows the frames to browsers, and never waits for one.

    Without a ``layout``, ``laid_out`` must give one before the first frame. With ``stay``,
    for an input that is read in no time, ``close`` keeps the page up until Ctrl-C.
    """

    dropped = 0

    def __init__(
        self,
        address: Address,
        layout: FrameLayout | None = None,
        *,
        stay: bool = False,
        board: Board | None = None,
    ) -> None:
        self.board, self._stay = board or Board(), stay
        self.board.ended = False
        if layout:
            self.board.lay_out(layout)
        self._server = PageServer(address, self.board)
        host = socket.gethostname() if address.host in ("*", "0.0.0.0", "::") else address.host
        log.info("the live page is at http://%s/", Address(host, address.port))

    def laid_out(self, layout: FrameLayout) -> Writer:
        """A writer for frames of another layout. The page stays up when that is closed."""
        self.board.lay_out(layout)
        return self.board

    def write(self, frames: Frames) -> None:
        self.board.write(frames)

    def close(self) -> None:
        self.board.ended = True
        if self._stay:
            # A script's background job starts with SIGINT ignored, which would leave no way to end.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            with suppress(KeyboardInterrupt):
                log.info("the input has ended, and the page stays until Ctrl-C")
                threading.Event().wait()
        self._server.close()

    def discard(self) -> None:
        self._stay = False
        self.close()
