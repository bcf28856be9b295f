# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor listen``: prints the phasors that a publisher, a PMU or a capture holds."""

from __future__ import annotations

import logging
import math
import re
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

import click
import numpy as np

from ...base.wording import counted
from ...network.addresses import Address
from ...network.c37118.client import Client
from ...network.c37118.readers import FileReader, Unrequested
from ...network.curve import ClientKeys
from ...network.message import Message, Receiver
from ...network.rows import ReceivedRows, prefixes
from ...network.send_queue import Link, forwarding
from ...network.subscriber import Subscriber
from ...streams.frames import FrameLayout, Frames, Writer
from ...streams.tags import Instant
from ..display.live_table import live_table
from ..flags import dashboards, options

log = logging.getLogger(__name__)

_TURN_S = 0.1
_QUIET_S = 2.0


@click.command(
    epilog=options.example(
        "listen tcp://127.0.0.1:5555 --count 100 > phasors.csv",
        "listen c37118://127.0.0.1:4712 --idcode 7 --json",
        "listen udp://239.1.1.1:4713 --unrequested",
    )
)
@click.argument("endpoint")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each message.")
@click.option("--count", type=click.IntRange(1), metavar="FRAMES", help="Stop after so many.")
@click.option("--duration", type=options.POSITIVE, metavar="SECONDS", help="Stop after so long.")
@click.option("--station", default="", metavar="NAME", help="Take only this station.")
@click.option(
    "--idcode",
    type=click.IntRange(0, 65535),
    metavar="NUMBER",
    help="The C37.118 stream's ID code. Default: 1, or that of a file or a gr_phasor server.",
)
@click.option(
    "--unrequested",
    is_flag=True,
    help="Wait at udp://HOST:PORT, an address of ours or a multicast group, and send no command.",
)
@click.option(
    "--data-udp",
    metavar="[HOST:]PORT",
    help="Our address to which a server that takes commands over TCP sends its data as UDP.",
)
@click.option("--zmq-key", metavar="FILE", help="Our NAME.key_secret, for an encrypted stream.")
@click.option("--zmq-server-key", metavar="FILE", help="The publisher's NAME.key.")
@dashboards.options
def command(
    endpoint: str,
    as_json: bool,
    count: int | None,
    duration: float | None,
    station: str,
    idcode: int | None,
    unrequested: bool,
    data_udp: str | None,
    zmq_key: str | None,
    zmq_server_key: str | None,
    **links: Link | None,
) -> None:
    """Receive phasors and print them as CSV, or on a terminal as a table.

    \b
    ENDPOINT is one of:
      tcp://HOST:PORT, ipc://PATH  our ZMQ messages
      c37118://HOST:PORT           a C37.118.2 server over TCP
      udp://HOST:PORT              the same over UDP
      FILE, or - for stdin         C37.118.2 in a pcap or pcapng, or as plain bytes
    """
    # A script's background job starts with SIGINT ignored. It ends a pmu there, and so this too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    keys = ClientKeys.load(zmq_key, zmq_server_key)
    receiver = _open(endpoint, station, idcode, keys, unrequested, data_udp)
    rows = ReceivedRows(sys.stdout)
    # The table and the printed lines cannot share a screen.
    on_screen = sys.stdout.isatty()
    tabled = sys.stderr.isatty() and not isinstance(receiver, FileReader)
    tabled = tabled and not (as_json and on_screen)
    received, stations = 0, 0
    with (
        closing(receiver),
        forwarding(links.values(), live=not isinstance(receiver, FileReader)) as forward,
        closing(_Display(receiver)) as display,
        suppress(KeyboardInterrupt),
    ):
        for messages in _frames(receiver, endpoint, station, duration or math.inf):
            forward(messages)
            if tabled:
                display.show(messages)
            if as_json:
                sys.stdout.write("".join(f"{message.to_json()}\n" for message in messages))
            elif not (tabled and on_screen):
                rows.write(messages)
            received, stations = received + 1, len(messages)
            sys.stdout.flush()
            if received == count:
                break
    # Frames that a file lacks were lost before this run.
    loss_level = logging.WARNING if isinstance(receiver, FileReader) else logging.ERROR
    log.log(
        loss_level if receiver.lost else logging.INFO if received else logging.WARNING,
        "received %s%s, lost %d",
        counted(received, "frame"),
        f" of {stations} PMUs" if stations > 1 else "",
        receiver.lost,
    )


def _open(
    endpoint: str,
    station: str,
    idcode: int | None,
    keys: ClientKeys | None,
    unrequested: bool,
    data_udp: str | None,
) -> Receiver:
    scheme, separator, rest = endpoint.partition("://")
    if not separator:
        # An address as --tcp takes it names a C37.118 server.
        is_address = re.fullmatch(r"([^/]*:)?[0-9]+", endpoint) and not Path(endpoint).exists()
        scheme, rest = "c37118" if is_address else "file", endpoint
    if unrequested and scheme != "udp":
        raise ValueError(f"--unrequested needs udp://HOST:PORT, not {endpoint}")
    if data_udp and scheme != "c37118":
        raise ValueError(f"--data-udp needs c37118://HOST:PORT, not {endpoint}")
    if scheme in ("tcp", "ipc"):
        if idcode is not None:
            raise ValueError(f"--idcode is for C37.118, but {endpoint} is ZMQ. Try c37118://{rest}")
        return Subscriber(endpoint, station, keys)
    if keys:
        raise ValueError(f"keys are for ZMQ, but {endpoint} is C37.118, which has no encryption")
    if scheme == "file":
        return FileReader(rest, idcode, station)
    if unrequested:
        return Unrequested(Address.parse(rest), idcode, station)
    if scheme in ("c37118", "udp"):
        data_at = Address.parse(data_udp) if data_udp else None
        return Client(Address.parse(rest), idcode, scheme == "udp", data_at)
    raise ValueError(
        f"cannot listen to {endpoint}. Use tcp://, ipc://, c37118://, udp:// or a file"
    )


def _frames(
    receiver: Receiver, endpoint: str, station: str, duration_s: float
) -> Iterator[tuple[Message, ...]]:
    """Each frame's messages. A file's duration goes by its time stamps, not by the clock."""
    from_file = isinstance(receiver, FileReader)
    started = time.monotonic()
    first_time: float | None = None
    announced = from_file
    with suppress(EOFError):
        while from_file or time.monotonic() - started < duration_s:
            messages = receiver.receive(_TURN_S)
            if not messages:
                if not announced and time.monotonic() - started > _QUIET_S:
                    announced = True
                    log.info("waiting for frames from %s (Ctrl-C gives up)", endpoint)
                continue
            announced = True
            first_time = messages[0].time if first_time is None else first_time
            if from_file and round(messages[0].time - first_time, 6) >= duration_s:
                return
            if not (chosen := tuple(m for m in messages if station in ("", m.station))):
                names = ", ".join(message.station for message in messages)
                raise ValueError(f"no station {station!r} in {endpoint}. Choose from: {names}")
            yield chosen


class _Display:
    """The live table, which starts anew when the channels change."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._layout: FrameLayout | None = None
        self._table: Writer | None = None

    def show(self, messages: Sequence[Message]) -> None:
        first = messages[0]
        if self._layout and first.station != self._layout.station:
            return
        channels = [
            (prefix + channel.name, channel)
            for prefix, message in zip(prefixes(messages), messages, strict=True)
            for channel in message.channels
        ]
        names, units = tuple(name for name, _ in channels), tuple(c.unit for _, c in channels)
        layout = FrameLayout(names, units, first.nominal_freq, 1.0, first.station)
        if layout != self._layout:
            self.close()
            self._layout = layout
            self._table = live_table(layout, dropped=lambda: self._receiver.lost)
        assert self._table
        self._table.write(
            Frames(
                time=np.zeros(1),
                phasors=np.array([[channel.phasor for _, channel in channels]]),
                frequency=None if first.freq is None else np.array([first.freq]),
                rocof=None if first.rocof is None else np.array([first.rocof]),
                valid=np.array([all(message.valid for message in messages)]),
                origin=Instant() + first.time,
                clock=first.clock or "device",
                said_locked=first.locked,
                transient=np.array([any(message.transient for message in messages)]),
            )
        )

    def close(self) -> None:
        if self._table:
            self._table.close()
