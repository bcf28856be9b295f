# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..outputs.phasor_files import FileOutput
from ..streams.frames import FrameLayout, Writer

if TYPE_CHECKING:
    from ..network.addresses import Address
    from ..network.c37118.writer import C37118Settings
    from ..network.curve import ServerKeys
    from ..network.send_queue import Link


@dataclass(frozen=True)
class ZmqOutput:
    endpoint: str
    keys: ServerKeys | None = None


def _c37118(settings: C37118Settings, layout: FrameLayout, live: bool) -> Writer:
    from ..network.c37118.writer import C37118Writer

    return C37118Writer(settings, layout, live=live)


def _zmq(settings: ZmqOutput, layout: FrameLayout, live: bool) -> Writer:
    from ..network.publisher import publisher

    return publisher(settings.endpoint, layout, live=live, keys=settings.keys)


def _queued(link: Link, layout: FrameLayout, live: bool) -> Writer:
    from ..network.send_queue import QueuedWriter

    return QueuedWriter(link, layout, live=live)


def _web(address: Address, layout: FrameLayout, live: bool) -> Writer:
    from ..monitor.web.page import WebPage

    return WebPage(address, layout, stay=not live)


OUTPUTS: dict[str, Callable[[Any, FrameLayout, bool], Writer]] = {
    "c37118": _c37118,
    "zmq": _zmq,
    "mqtt": _queued,
    "influx": _queued,
    "file": FileOutput.open,
    "web": _web,
}
"""Each kind of output, and what opens it from its settings, the layout and whether the run is
live. The file appears only when those before it have closed well. The page is last, because that
of a record stays up until Ctrl-C."""


def open_outputs(wanted: Mapping[str, Any], layout: FrameLayout, live: bool) -> list[Writer]:
    """A writer for each of ``OUTPUTS`` that has settings. If one fails, none stays open."""
    with ExitStack() as opened:
        writers = [
            opened.enter_context(OUTPUTS[name](wanted[name], layout, live))
            for name in sorted(wanted, key=list(OUTPUTS).index)
            if wanted[name] is not None
        ]
        opened.pop_all()
    return writers
