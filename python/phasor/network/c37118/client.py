# SPDX-License-Identifier: GPL-3.0-or-later
"""Asks a C37.118.2 server for its stream, over TCP or UDP."""

from __future__ import annotations

import contextlib
import logging
import select
import socket
import time
from typing import Any

from ...base.once_log import OnceLog
from ...formats.flows import Payload
from .. import datagrams
from ..addresses import Address
from ..message import Message, Receiver
from .framing import ANY_IDCODE, MAX_FRAME_BYTES, UNRELIABLE_TIME, Command, Frame, Kind
from .readers import ONLY_FLOW, Reader, datagram

log = logging.getLogger(__name__)

ANSWER_S = 10.0
"""How long a server has to accept us, and then to send its configuration."""
SILENCE_S = 30.0
"""How long a server may send nothing, beyond the time between two frames."""
_RETRY_S = 0.1  # Between attempts to connect.
_RECONNECT_S = 0.25  # Between attempts after a server has gone.
_WARN_AGAIN_S = 600.0  # While it stays away.
CONNECT_S = 3.0  # One attempt, during which a flowgraph cannot stop.
_REPEAT_S = 1.0  # Between repetitions of a command that got no answer.


class Client(Reader):
    """Asks a PMU or a concentrator for its configuration, and turns data on.

    Without ``idcode`` it tries 1, and then the code to which every server of ours answers.
    ``data_at`` is where the server has been set to send its data, as UDP.
    """

    def __init__(
        self,
        address: Address,
        idcode: int | None = None,
        udp: bool = False,
        data_at: Address | None = None,
        wait: bool = True,
    ) -> None:
        super().__init__(f"{'UDP' if udp else 'TCP'} {address}", idcode)
        self._udp = udp
        self._data_sockets = [datagrams.receiver(data_at)] if data_at else []
        try:
            self._socket = _connect(address, udp, wait)
        except OSError as error:
            for each in self._data_sockets:
                each.close()
            cause = error.strerror or "no answer"
            raise OSError(error.errno, f"cannot connect to {self._name}: {cause}") from None
        self._started_at = self._heard_at = time.monotonic()
        self._asked_at = -_REPEAT_S
        self._turned_on = False
        self._request_config()

    def _send(self, command: Command, idcode: int) -> None:
        frame = Frame(
            Kind.COMMAND, idcode, int(time.time()), 0, UNRELIABLE_TIME, command.to_bytes(2)
        )
        # Reading tells why the server has gone, after the last of its data.
        with contextlib.suppress(OSError):
            self._socket.sendall(frame.to_bytes())

    def _request_config(self) -> None:
        self._asked_at = time.monotonic()
        self._send(Command.SEND_CFG2, self._decoder.idcode or 1)
        if self._asked_at - self._started_at <= _REPEAT_S:
            return
        # Only a server that has not answered is asked for what older ones do not know.
        if not self._decoder.config or self._decoder.config_kind == Kind.CFG3:
            self._send(Command.SEND_CFG3, self._decoder.idcode or 1)
        if not self._decoder.idcode:
            self._send(Command.SEND_CFG2, ANY_IDCODE)

    def _send_due_commands(self) -> None:
        now, decoder = time.monotonic(), self._decoder
        may_ask = now - self._asked_at > _REPEAT_S
        if not decoder.config and now - self._started_at > ANSWER_S:
            raise ValueError(self._why_no_config())
        if may_ask and (not decoder.config or decoder.config_is_stale):
            self._request_config()
        if not decoder.config or decoder.idcode is None:
            return
        quiet_s = now - self._heard_at - max(-decoder.config.data_rate, 0)
        if quiet_s > SILENCE_S:
            raise ValueError(f"no data for {SILENCE_S:g} s")
        # A datagram may be lost, and a server that has started again has forgotten us.
        if not self._turned_on or (self._udp and may_ask and quiet_s > 1 + _REPEAT_S):
            self._send(Command.DATA_ON, decoder.idcode)
            self._turned_on, self._asked_at = True, now

    def _read(self, timeout_s: float) -> Payload | None:
        self._send_due_commands()
        ready = select.select([*self._data_sockets, self._socket], [], [], timeout_s)[0]
        if not ready:
            return None
        if ready[0] is not self._socket:
            self._heard_at = time.monotonic()
            return datagram(ready[0])
        try:
            piece = self._socket.recv(MAX_FRAME_BYTES)
        except ConnectionError:
            # Over UDP this is a closed port: the server has gone, or it is yet to start.
            self._ended = not self._udp or self._turned_on
            return None
        self._ended = not piece and not self._udp
        self._heard_at = time.monotonic()
        return Payload(ONLY_FLOW._replace(udp=self._udp), piece)

    def _why_no_config(self) -> str:
        if any(splitter.skipped for splitter in self._splitters.values()):
            return "what it sends is not C37.118. For a ZMQ publisher, write tcp://HOST:PORT"
        return (
            f"no answer to the request for a configuration with ID code "
            f"{self._decoder.idcode or 1}. Check the port and the stream's ID code."
        )

    def close(self) -> None:
        if self._turned_on and self._decoder.idcode is not None:
            self._send(Command.DATA_OFF, self._decoder.idcode)
        for each in (self._socket, *self._data_sockets):
            each.close()
        super().close()


class ReconnectingClient(Receiver):
    """A ``Client`` whose server may start later, or start again. It logs why it cannot connect."""

    def __init__(self, address: Address, *settings: Any) -> None:
        self.has_hung_up = False
        self._connect = lambda: Client(address, *settings, wait=False)  # type: ignore[misc]
        self._address = address
        self._client: Client | None = None
        self._lost_before, self._retry_at = 0, 0.0
        self._warnings = OnceLog(_WARN_AGAIN_S)

    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        if (early_s := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(early_s, timeout_s))
            return ()
        try:
            self._client = self._client or self._connect()
            messages = self._client.receive(timeout_s)
        except EOFError:
            self._warnings.announce(f"the C37.118 server at {self._address} has hung up")
            self.has_hung_up = True
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error)
            self._warnings.warn(f"{cause.rstrip('.')}. Trying again.")
        else:
            self.lost = self._lost_before + self._client.lost
            self.has_hung_up &= not messages
            return messages
        self.close()
        self._lost_before, self._retry_at = self.lost, time.monotonic() + _RECONNECT_S
        return ()

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()


def _connect(address: Address, udp: bool, wait: bool) -> socket.socket:
    if udp:
        family, kind, _, _, peer = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        sock = socket.socket(family, kind)
        sock.connect(peer)
        return sock
    if not wait:
        return socket.create_connection((address.host, address.port), CONNECT_S)
    deadline = time.monotonic() + ANSWER_S
    notes = OnceLog()
    while True:
        try:
            return socket.create_connection((address.host, address.port), ANSWER_S)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise
        notes.info(f"waiting up to {ANSWER_S:g} s for a C37.118 server at {address}")
        time.sleep(_RETRY_S)
