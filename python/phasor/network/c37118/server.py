# SPDX-License-Identifier: GPL-3.0-or-later
"""Serves one C37.118.2 stream over TCP and UDP, from a thread of its own."""

from __future__ import annotations

import asyncio
import contextlib
import socket
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from ...base.once_log import OnceLog
from ..addresses import Address, cannot_serve
from .destinations import Destinations
from .encoder import Encoder
from .framing import ANY_IDCODE, MAX_FRAME_BYTES, Command, Frame, Kind, Splitter

MAX_CLIENTS = 32  # Over TCP, and as many over UDP.
MAX_COMMAND_BYTES = 1024  # A command without user data has 18.
MAX_GARBAGE_BYTES = 4096  # After so many bytes outside frames, a client speaks another protocol.
MAX_COMMANDS_A_SECOND = 100  # A concentrator sends a few in all.
MAX_BACKLOG_BYTES = 256 * 1024  # A minute of seven phasors at 50 frames a second.
_SOCKET_BYTES = 64 * 1024  # Keeps the system from hiding a long backlog.
_FLUSH_S = 1.0  # For clients to take the last frames.
_REPLIES: dict[int, Kind] = {
    Command.SEND_HEADER: Kind.HEADER,
    Command.SEND_CFG1: Kind.CFG1,
    Command.SEND_CFG2: Kind.CFG2,
    Command.SEND_CFG3: Kind.CFG3,
}
# Linux's IP_RECVERR and IPV6_RECVERR, which Python does not name.
_REPORT_ERRORS = {
    socket.AF_INET: (socket.IPPROTO_IP, 11),
    socket.AF_INET6: (socket.IPPROTO_IPV6, 25),
}


def _bound(address: Address, kind: socket.SocketKind) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    sock = socket.socket(family, kind)
    try:
        if kind == socket.SOCK_STREAM:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        elif sys.platform == "linux":
            sock.setsockopt(*_REPORT_ERRORS[family], 1)
        sock.bind(("" if address.host == "*" else address.host, address.port))
        if kind == socket.SOCK_STREAM:
            sock.listen()
    except OSError as error:
        sock.close()
        protocol = "TCP" if kind == socket.SOCK_STREAM else "UDP"
        raise cannot_serve(f"{protocol} {address}", error.errno) from None
    sock.setblocking(False)
    return sock


class Server:
    """Answers commands, and sends data frames to the clients that turned them on.

    With ``udp_to``, the data that TCP clients turn on goes there instead. Without ``tcp``, it goes
    there unrequested.
    """

    def __init__(
        self,
        encoder: Encoder,
        tcp: Address | None,
        udp: Address | None,
        udp_to: Sequence[Address] = (),
    ) -> None:
        self.data_wanted = threading.Event()
        """Set from the first time that a client turns data on."""
        self.dropped = 0
        """Data frames that a client had asked for and did not get."""
        self.warnings = OnceLog()
        self.connections: list[_Connection] = []
        self.data_on_tcp = not udp_to
        self._encoder = encoder
        with contextlib.ExitStack() as opened:
            self._tcp = opened.enter_context(_bound(tcp, socket.SOCK_STREAM)) if tcp else None
            commands = udp and opened.enter_context(_bound(udp, socket.SOCK_DGRAM))
            self._udp = _Datagrams(self, commands) if commands else None
            self._fixed = Destinations(udp_to, encoder, unrequested=not tcp) if udp_to else None
            opened.pop_all()
        if udp_to and not tcp:
            self.data_wanted.set()
        self._loop = asyncio.new_event_loop()
        self._ending = asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=(self._serve(),), daemon=True
        )
        self._thread.start()

    def send(self, frames: Sequence[bytes]) -> None:
        """Hands data frames to the server's thread, and returns at once."""
        self._loop.call_soon_threadsafe(self._broadcast, frames)

    def close(self) -> None:
        """Gives the clients a second to take what is left, and hangs up."""
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._ending.set)
            self._thread.join()
            self._loop.close()

    def execute(self, frame: Frame, host: str, reply: Callable[[bytes], Any]) -> bool | None:
        """Carries out a command. Returns True for data on, False for data off, or else None."""
        if frame.kind != Kind.COMMAND or len(frame.body) < 2:
            return None
        if frame.idcode not in (self._encoder.idcode, ANY_IDCODE):
            self.warnings.warn(
                f"ignored a C37.118 command from {host} for ID code {frame.idcode}: "
                f"ours is {self._encoder.idcode}",
                ("idcode", host),
            )
            return None
        command = int.from_bytes(frame.body[:2])
        if command in _REPLIES:
            for answer in self._encoder.answer(_REPLIES[command]):
                reply(answer)
        return {Command.DATA_ON.value: True, Command.DATA_OFF.value: False}.get(command)

    def _broadcast(self, frames: Sequence[bytes]) -> None:
        if not self._fixed:
            for connection in self.connections:
                connection.send_data(frames)
        elif self._fixed.unrequested or any(each.streaming for each in self.connections):
            self.dropped += self._fixed.send_data(frames)
        if self._udp:
            self._udp.send_data(frames)

    async def _serve(self) -> None:
        loop = self._loop
        listener = self._tcp and await loop.create_server(lambda: _Connection(self), sock=self._tcp)
        if self._udp:
            loop.add_reader(self._udp.socket, self._udp.read)
        await self._ending.wait()
        if listener:
            listener.close()
        if self._udp:
            loop.remove_reader(self._udp.socket)
            self._udp.socket.close()
        if self._fixed:
            self._fixed.close()
        for connection in self.connections:
            connection.transport.close()
        deadline = loop.time() + _FLUSH_S
        while self.connections and loop.time() < deadline:
            await asyncio.sleep(0.01)
        for connection in self.connections:
            self.dropped += connection.unsent_frames
            connection.transport.abort()
        await asyncio.sleep(0)


class _RateLimit:
    """Counts commands against the limit for one second."""

    def __init__(self) -> None:
        self._second = self._used = 0

    def take(self) -> bool:
        second = int(time.monotonic())
        self._used = self._used + 1 if second == self._second else 1
        self._second = second
        return self._used <= MAX_COMMANDS_A_SECOND


class _Connection(asyncio.Protocol):
    """A TCP client."""

    transport: asyncio.Transport

    def __init__(self, server: Server) -> None:
        self._server = server
        self._splitter = Splitter(MAX_COMMAND_BYTES)
        self._rate_limit = _RateLimit()
        self.streaming = False
        self._host = ""
        self._frame_bytes = MAX_FRAME_BYTES

    def connection_made(self, transport: Any) -> None:
        self.transport = transport
        self._host = (transport.get_extra_info("peername") or "?")[0]
        sock = transport.get_extra_info("socket")
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._server.connections.append(self)
        present = [c for c in self._server.connections if not c.transport.is_closing()]
        if len(present) > MAX_CLIENTS:
            # The longest idle makes room, which is the newcomer if all others take data.
            idle = next(c for c in present if not c.streaming)
            idle._drop(f"at most {MAX_CLIENTS} are served")

    def connection_lost(self, error: Exception | None) -> None:
        self._server.connections.remove(self)

    def eof_received(self) -> bool:
        """A client that has no more to say may still be listening, if data comes this way."""
        return self.streaming and self._server.data_on_tcp

    def data_received(self, data: bytes) -> None:
        for start in range(0, len(data), MAX_COMMAND_BYTES):
            for frame in self._splitter.feed(data[start : start + MAX_COMMAND_BYTES]):
                if not self._rate_limit.take():
                    self._drop(f"it sent over {MAX_COMMANDS_A_SECOND} commands in a second")
                    return
                wanted = self._server.execute(frame, self._host, self._write)
                if wanted is not None:
                    self.streaming = wanted
                if wanted:
                    self._server.data_wanted.set()
            if self._splitter.skipped > MAX_GARBAGE_BYTES:
                self._drop("what it sends is not C37.118")
                return

    def send_data(self, frames: Sequence[bytes]) -> None:
        if not self.streaming or self.transport.is_closing():
            return
        self._frame_bytes = len(frames[0])
        unsent = self.unsent_frames
        if not self._write(b"".join(frames)):
            self._server.dropped += len(frames) + unsent

    @property
    def unsent_frames(self) -> int:
        return self.transport.get_write_buffer_size() // self._frame_bytes

    def _write(self, data: bytes) -> bool:
        if self.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            self._drop("it has stopped reading")
        if self.transport.is_closing():
            return False
        self.transport.write(data)
        return True

    def _drop(self, reason: str) -> None:
        self._server.warnings.warn(f"hung up on a C37.118 client at {self._host}: {reason}")
        self.transport.abort()


class _Datagrams:
    """The UDP clients. Data goes to wherever a command to turn it on came from."""

    def __init__(self, server: Server, sock: socket.socket) -> None:
        self.socket = sock
        self._server = server
        self._streaming: set[tuple] = set()
        self._replies = _RateLimit()

    def read(self) -> None:
        try:
            datagram, peer = self.socket.recvfrom(MAX_COMMAND_BYTES)
        except OSError:
            self._forget_the_unreachable()
            return

        def reply(frame: bytes) -> None:
            if self._replies.take():
                self._send(frame, peer)

        for frame in Splitter(MAX_COMMAND_BYTES).feed(datagram, final=True):
            wanted = self._server.execute(frame, peer[0], reply)
            if wanted is False:
                self._streaming.discard(peer)
            elif wanted and len(self._streaming | {peer}) > MAX_CLIENTS:
                self._server.warnings.warn(
                    f"refused a C37.118 client at {peer[0]}: at most {MAX_CLIENTS} are served"
                )
            elif wanted:
                self._streaming.add(peer)
                self._server.data_wanted.set()

    def send_data(self, frames: Sequence[bytes]) -> None:
        for frame in frames:
            for peer in list(self._streaming):
                if not self._send(frame, peer):
                    self._server.dropped += 1

    def _send(self, frame: bytes, peer: tuple) -> bool:
        # One client's "unreachable" fails the next send, to whomever that goes.
        for _ in range(MAX_CLIENTS):
            try:
                self.socket.sendto(frame, peer)
            except OSError:
                if not self._forget_the_unreachable():
                    break
            else:
                return True
        return False

    def _forget_the_unreachable(self) -> bool:
        """Drops the clients for which ICMP errors came back, and tells whether there were any."""
        found = False
        with contextlib.suppress(OSError):
            while sys.platform == "linux":
                self._streaming.discard(self.socket.recvmsg(1, 0, socket.MSG_ERRQUEUE)[3])
                found = True
        return found
