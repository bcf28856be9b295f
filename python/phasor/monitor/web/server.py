# SPDX-License-Identifier: GPL-3.0-or-later
"""Serves the live page from a thread of its own. A request can change nothing."""

from __future__ import annotations

import asyncio
import functools
import gzip
import ipaddress
import json
import logging
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from aiohttp import WSCloseCode, web

from ...network.addresses import Address, cannot_serve
from ...report.markup import STYLE
from .board import ROWS, Board, packed

MAX_VIEWERS = 16
_MAX_CONNECTIONS = 8 * MAX_VIEWERS  # a browser opens six beside its WebSocket
_MAX_WAITING_REPORTS = 4  # each is some megabytes
_UPDATE_S = 0.2
_EVENTS_S = 1.0  # between looks at the recorder's folder
STALLED_S = 20.0  # a browser that takes nothing for so long is cut off
_CLOSING_S = 1.0  # for the last frames to reach the viewers
_CHUNK_BYTES = 1 << 16
_SCRIPTS = ("store.js", "charts.js", "readouts.js", "main.js")
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# aiohttp would log a traceback for each request that is no HTTP, which is no fault of the run.
_unheard = logging.Logger(__name__, logging.CRITICAL)

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@functools.cache
def _gzipped_plotly() -> bytes:
    from plotly.offline import get_plotlyjs

    return gzip.compress(get_plotlyjs().encode(), 1, mtime=0)


class _Refused(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class PageServer:
    """It listens as soon as it is made. Each viewer reads the board at its own pace."""

    def __init__(self, address: Address, board: Board) -> None:
        self._address, self._board = address, board
        self._viewers: set[asyncio.Task] = set()
        self._waiting_reports = 0
        self._closing = asyncio.Event()
        own_name = socket.gethostname().lower()
        self._host_names = {"localhost", address.host.lower(), own_name, f"{own_name}.local"}
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(started)], name="live page", daemon=True
        )
        self._thread.start()
        try:
            self._loop = started.result()
        except OSError as error:
            raise cannot_serve(str(address), error.errno) from None

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(3 * _CLOSING_S)

    async def _serve(self, started: Future[asyncio.AbstractEventLoop]) -> None:
        loop = asyncio.get_running_loop()
        runner = web.AppRunner(self._application(), access_log=None, logger=_unheard)
        await runner.setup()
        server = runner.server
        assert server

        def connection() -> asyncio.BaseProtocol:
            return server() if len(server.connections) < _MAX_CONNECTIONS else _Refused()

        host = "0.0.0.0" if self._address.host == "*" else self._address.host
        try:
            listener = await loop.create_server(connection, host, self._address.port)
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(loop)
        while not self._closing.is_set():
            if self._viewers and self._board.events:
                await self._board.events.refresh()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _EVENTS_S)
        listener.close()
        if self._viewers:
            await asyncio.wait(self._viewers, timeout=_CLOSING_S)
        for each in server.connections:
            if each.transport:
                each.transport.abort()

    def _application(self) -> web.Application:
        def text(body: str, content_type: str) -> _Handler:
            async def send(_: web.Request) -> web.Response:
                headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
                return web.Response(text=body, content_type=content_type, headers=headers)

            return send

        @web.middleware
        async def only_our_host(request: web.Request, handler: _Handler) -> web.StreamResponse:
            if not self._is_our_host(request):
                raise web.HTTPMisdirectedRequest(
                    text="Open this page by the computer's address, or by its given host name."
                )
            return await handler(request)

        script = '"use strict";{\n' + "".join(map(_own, _SCRIPTS)) + "}"
        application = web.Application(middlewares=[only_our_host])
        application.add_routes(
            [
                web.get("/", text(_own("index.html"), "text/html")),
                web.get("/page.css", text(STYLE + _own("page.css"), "text/css")),
                web.get("/page.js", text(script, "text/javascript")),
                web.get("/plotly.js", self._plotly, allow_head=False),
                web.get("/frames", self._view, allow_head=False),
                web.get("/events/{stem}.html", self._report, allow_head=False),
                web.get("/events/{stem}.{suffix:cfg|dat}", self._record),
            ]
        )
        return application

    def _is_our_host(self, request: web.Request) -> bool:
        """Another site can point its own name at our address, and its scripts could then read us.

        The port is not compared, since a tunnel may change it.
        """
        try:
            host = (request.url.host or "").lower()
            if host in self._host_names:
                return True
            address = ipaddress.ip_address(host)
        except ValueError:
            return False
        reached = request.transport and request.transport.get_extra_info("sockname")
        return address.is_loopback or bool(reached and address == ipaddress.ip_address(reached[0]))

    async def _plotly(self, request: web.Request) -> web.StreamResponse:
        headers = {
            "Content-Type": "text/javascript; charset=utf-8",
            "Content-Encoding": "gzip",
            "Cache-Control": "max-age=86400",
        }
        return await _send_slowly(request, await asyncio.to_thread(_gzipped_plotly), headers)

    async def _config_of(self, request: web.Request) -> Path:
        events = self._board.events
        if config := events and await events.find(request.match_info["stem"]):
            return config
        raise web.HTTPNotFound(text="There is no such record among the recorder's newest.")

    async def _record(self, request: web.Request) -> web.StreamResponse:
        path = (await self._config_of(request)).with_suffix(f".{request.match_info['suffix']}")
        headers = {"Content-Type": "application/octet-stream", "Content-Disposition": "attachment"}
        return web.FileResponse(path, headers=headers)

    async def _report(self, request: web.Request) -> web.StreamResponse:
        config = await self._config_of(request)
        assert self._board.events
        if self._waiting_reports >= _MAX_WAITING_REPORTS:
            raise web.HTTPServiceUnavailable(text="Other reports are being written. Try again.")
        self._waiting_reports += 1
        try:
            try:
                page = await self._board.events.report(config)
            except OSError:
                raise web.HTTPInternalServerError(
                    text=f"The report failed. 'gr_phasor report {config.name}' tells why."
                ) from None
            return await _send_slowly(request, page, {"Content-Type": "text/html; charset=utf-8"})
        finally:
            self._waiting_reports -= 1

    async def _view(self, request: web.Request) -> web.StreamResponse:
        # Browsers let any site's scripts open a WebSocket, but say which site it is.
        if (origin := request.headers.get("Origin")) and origin.partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="Only the live page itself may read the frames.")
        viewer = web.WebSocketResponse(compress=False, max_msg_size=256, timeout=_CLOSING_S)
        await viewer.prepare(request)
        if len(self._viewers) >= MAX_VIEWERS:
            reason = f"This page already has its limit of {MAX_VIEWERS} viewers."
            await viewer.close(code=WSCloseCode.TRY_AGAIN_LATER, message=reason.encode())
            return viewer
        _give_up_on_silence(request)
        sender = asyncio.create_task(self._keep_up_to_date(viewer, request))
        self._viewers.add(sender)
        try:
            # A viewer has nothing to tell us, so whatever comes is its end.
            await viewer.receive()
        finally:
            self._viewers.discard(sender)
            sender.cancel()
        return viewer

    async def _keep_up_to_date(self, viewer: web.WebSocketResponse, request: web.Request) -> None:
        async def send(message: bytes | dict) -> None:
            async with asyncio.timeout(STALLED_S):
                if isinstance(message, bytes):
                    await viewer.send_bytes(message)
                else:
                    await viewer.send_str(json.dumps(message, default=float))

        board, loop = self._board, asyncio.get_running_loop()
        history, tap, row, sent = None, None, 0, None
        try:
            while True:
                is_last, status = self._closing.is_set(), board.status()
                if board.history and (board.history, board.waveforms) != (history, tap):
                    history, tap, row, sent = board.history, board.waveforms, 0, None
                    await send(board.description(history))
                if history and sent != (counts := (history.count, tap and tap.count)):
                    sent = counts
                    while row < counts[0]:
                        time, rows, row = history.read(row)
                        await send(packed(ROWS, len(time), time, rows))
                    for message in board.snapshots(history, tap):
                        await send(message)
                await send(status)
                if is_last:
                    return
                # All viewers are served in one waking of the thread.
                await asyncio.sleep(_UPDATE_S - loop.time() % _UPDATE_S)
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()


def _give_up_on_silence(request: web.Request) -> None:
    """A phone that has left the network would otherwise hold its place for a quarter of an hour."""
    if request.transport and hasattr(socket, "TCP_USER_TIMEOUT"):
        connection = request.transport.get_extra_info("socket")
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, round(1000 * STALLED_S))


async def _send_slowly(
    request: web.Request, body: bytes, headers: dict[str, str]
) -> web.StreamResponse:
    """Sends a large body at the browser's pace, so that no connection holds a copy of it."""
    response = web.StreamResponse(headers=headers)
    response.content_length = len(body)
    try:
        await response.prepare(request)
        for start in range(0, len(body), _CHUNK_BYTES):
            async with asyncio.timeout(STALLED_S):
                await response.write(body[start : start + _CHUNK_BYTES])
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    return response
