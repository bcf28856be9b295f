# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor listen``: prints the phasors of publishers, PMUs or captures."""

from __future__ import annotations

import logging
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

import click

from ...base.wording import counted
from ...network.addresses import Address
from ...network.curve import ClientKeys
from ...network.endpoints import ReceiverSettings
from ...network.frame_feed import FrameFeed
from ...network.message import Message, Receiver
from ...network.rows import ReceivedRows
from ...network.send_queue import Link, forwarding
from ...network.stations import Stations
from ..display.live_table import live_table
from ..flags import dashboards, options
from ..flags.web import option as web_option

log = logging.getLogger(__name__)

_POLL_S = 0.1
_QUIET_S = 2.0  # After so long without a frame, the user is told what we wait for.


@click.command(
    epilog=options.example(
        "listen tcp://127.0.0.1:5555 --count 100 > phasors.csv",
        "listen c37118://127.0.0.1:4712 --idcode 7 --json",
        "listen udp://239.1.1.1:4713 --unrequested",
        "listen tcp://north.example:5555 c37118://south.example:4712/7 --reference north",
    )
)
@click.argument("endpoints", metavar="ENDPOINT...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each message.")
@click.option("--count", type=click.IntRange(1), metavar="FRAMES", help="Stop after so many.")
@click.option("--duration", type=options.POSITIVE, metavar="SECONDS", help="Stop after so long.")
@click.option("--station", default="", metavar="NAME", help="Take only this station.")
@click.option(
    "--reference",
    metavar="NAME",
    help="The station against which the others' angles are given. Default: the first.",
)
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0.01, 3600),
    default=1.0,
    show_default=True,
    metavar="SECONDS",
    help="How long a row of several stations waits for a late one.",
)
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
@web_option
def command(
    endpoints: tuple[str, ...],
    as_json: bool,
    count: int | None,
    duration: float | None,
    station: str,
    reference: str | None,
    wait_s: float,
    idcode: int | None,
    unrequested: bool,
    data_udp: str | None,
    zmq_key: str | None,
    zmq_server_key: str | None,
    web: Address | None,
    **links: Link | None,
) -> None:
    """Receive phasors and print them as CSV, or on a terminal as a table.

    \b
    ENDPOINT is one of:
      tcp://HOST:PORT, ipc://PATH  our ZMQ messages
      c37118://HOST:PORT[/IDCODE]  a C37.118.2 server over TCP
      udp://HOST:PORT[/IDCODE]     the same over UDP
      FILE, or - for stdin         C37.118.2 in a pcap or pcapng, or as plain bytes

    Several are aligned in time, and each station gets its voltage angle against a reference.
    """
    # A script's background job starts with SIGINT ignored. It ends a pmu there, and so this too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    keys = ClientKeys.load(zmq_key, zmq_server_key)
    settings = ReceiverSettings(station, idcode, keys, unrequested, data_udp)
    settings.check(endpoints)
    aligned = len(endpoints) > 1 or reference is not None
    if aligned and station:
        raise click.UsageError("--station takes one station from one ENDPOINT, without --reference")
    receiver: Receiver = (
        Stations(endpoints, settings, wait_s, reference) if aligned else settings.open(*endpoints)
    )
    rows = ReceivedRows(sys.stdout, aligned)
    # The table and the printed lines cannot share a screen.
    on_screen = sys.stdout.isatty()
    tabled = sys.stderr.isatty() and not receiver.from_files and not (as_json and on_screen)
    displays = []
    if tabled:
        displays.append(FrameFeed(lambda layout: live_table(layout, dropped=lambda: receiver.lost)))
    received, stations = 0, 0
    with ExitStack() as stack:
        stack.callback(receiver.close)
        if web:
            from ...monitor.web.page import WebPage

            page = stack.enter_context(WebPage(web, stay=receiver.from_files))
            page.board.lost_frames = lambda: receiver.lost
            displays.append(FrameFeed(page.laid_out))
        forward = stack.enter_context(forwarding(links.values(), live=not receiver.from_files))
        for display in displays:
            stack.callback(display.close)
        stack.enter_context(suppress(KeyboardInterrupt))
        for messages in _frames(receiver, " ".join(endpoints), station, duration or math.inf):
            sent = [message for message in messages if not message.is_blank]
            forward(sent)
            for display in displays:
                display.write(messages)
            if as_json:
                sys.stdout.write("".join(f"{message.to_json()}\n" for message in sent))
            elif not (tabled and on_screen):
                rows.write(messages)
            received, stations = received + 1, len(messages)
            sys.stdout.flush()
            if received == count:
                break
    # Frames that a file lacks were lost before this run.
    loss_level = logging.WARNING if receiver.from_files else logging.ERROR
    log.log(
        loss_level if receiver.lost else logging.INFO if received else logging.WARNING,
        "received %s%s, lost %d",
        counted(received, "frame"),
        f" of {stations} PMUs" if stations > 1 else "",
        receiver.lost,
    )


def _frames(
    receiver: Receiver, endpoint: str, station: str, duration_s: float
) -> Iterator[tuple[Message, ...]]:
    """Each frame's messages. A file's duration goes by its time stamps, not by the clock."""
    from_file = receiver.from_files
    started = time.monotonic()
    first_time: float | None = None
    announced = from_file
    with suppress(EOFError):
        while from_file or time.monotonic() - started < duration_s:
            messages = receiver.receive(_POLL_S)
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
        while held := receiver.flush():
            yield held
