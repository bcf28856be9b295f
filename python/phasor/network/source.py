# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that turn ZMQ messages and C37.118 frames back into phasor streams."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Sequence

import numpy as np
import pmt
from gnuradio import gr

from ..base.checks import require_number
from ..base.wording import counted, listed
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.gateway import LeanSync
from ..streams.kept_open import KeptOpen
from .curve import ClientKeys, KeyPath
from .endpoints import ReceiverSettings, split
from .message import TIME_ROUNDING_S, Message, Receiver, frame_rate_between
from .subscriber import Subscriber

log = logging.getLogger(__name__)

# The scheduler rests a source that comes back empty, but cannot stop it while it waits.
_WAIT_S = 0.5
_MEASURED_S = 0.015  # over which time stamps in microseconds give the rate to 1e-4
_UNKNOWN = complex(math.nan, math.nan)


class _MessageSource(PythonBlock, LeanSync, gr.sync_block):
    """Gives an item for each frame of one station."""

    def __init__(
        self,
        open_receiver: Callable[[], Receiver],
        channels: Sequence[str | int],
        station: str,
        frequency: bool,
        rocof: bool,
        count: int | None,
    ) -> None:
        if isinstance(channels, str | int) or not channels:
            raise ValueError(f"channels must list names or numbers, like [1, 2], not {channels!r}")
        require_number("count", count or 0, 0, math.inf)
        self._left = count or math.inf
        self._receiver = KeptOpen(open_receiver)
        self._channels, self._station = tuple(channels), station
        self._measures = ["freq"] * frequency + ["rocof"] * rocof
        self._last: Message | None = None
        self._frame_rate: float | None = None
        self._even_since: Message | None = None
        self._tagged_rate = 0.0
        self._anchor_s, self._since_anchor = 0.0, 0
        ports = [np.complex64] * len(channels) + [np.float32] * len(self._measures)
        super().__init__(name=type(self).__name__, in_sig=None, out_sig=ports)

    @property
    def lost(self) -> int:
        """Frames missing between those that came."""
        return self._receiver.held.lost

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.is_unread():
            return WORK_DONE
        room, count = min(len(outputs[0]), self._left), 0
        deadline = time.monotonic() + _WAIT_S
        while count < room:
            try:
                messages = self._receiver.held.receive(0 if count else _WAIT_S)
            except EOFError:
                self._left = count
                break
            if messages:
                received = self._chosen(messages)
                for port, value in zip(outputs, self._values(received), strict=True):
                    port[count] = math.nan if value is None else value
                self._add_tags(received, len(outputs), self.nitems_written(0) + count)
                count += 1
            elif count or time.monotonic() > deadline:
                return self._made(count)
        return self._made(count) or WORK_DONE

    def _made(self, count: int) -> int:
        self._left -= count
        return count

    def start(self) -> bool:
        self._receiver.resume()
        self._last = self._frame_rate = self._even_since = None
        self._tagged_rate = 0.0
        return True

    def stop(self) -> bool:
        self._receiver.pause(self.has_finished())
        if self.lost:
            log.error("%s lost %s", type(self).__name__, counted(self.lost, "message"))
        return True

    def _chosen(self, messages: Sequence[Message]) -> Message:
        chosen = [each for each in messages if self._station in ("", each.station)]
        if len(chosen) != 1:
            names = listed([each.station for each in messages], 50)
            raise ValueError(f"give one of the stream's stations as station: {names}")
        return chosen[0]

    def _values(self, received: Message) -> list[complex | float | None]:
        names = [channel.name for channel in received.channels]
        values: list[complex | float | None] = []
        for wanted in self._channels:
            if isinstance(wanted, str) and wanted in names:
                values.append(received.channels[names.index(wanted)].phasor)
            elif not isinstance(wanted, str) and 1 <= wanted <= len(names):
                values.append(received.channels[wanted - 1].phasor)
            else:
                raise ValueError(f"no channel {wanted!r}: {received.station!r} sends {names}")
        has_every_phasor = all(each.mag is not None for each in received.channels)
        if not received.valid and (received.extra or has_every_phasor):
            # A stream has no mark for "do not use", under which a PMU may send any number.
            # Over ZMQ, a channel that is null explains the mark, and the others are right.
            return [*[_UNKNOWN] * len(values), *[None] * len(self._measures)]
        return values + [getattr(received, measure) for measure in self._measures]

    def _add_tags(self, received: Message, ports: int, offset: int) -> None:
        last, self._last = self._last, received
        if not offset:
            tags.add_rate_tags(self, ports, 0, None, received.nominal_freq)
        if received.locked != (last is not None and last.locked):
            tags.add_flag(self, range(ports), offset, tags.LOCKED, received.locked)
        rate = frame_rate_between(last, received) if last else None
        if not rate:
            self._even_since = received
        elif not math.isclose(rate, self._frame_rate or 0, rel_tol=0.01):
            self._even_since = last
            for port in range(ports):
                self.add_item_tag(port, offset, pmt.intern(tags.FRAME_RATE), pmt.from_double(rate))
            if self._frame_rate:
                last = None  # The items since the last time tag had the old rate.
            self._frame_rate = rate
        self._tag_samp_rate(received, ports, offset)
        flags = {tags.TRANSIENT: received.transient}
        self._since_anchor += 1
        if not (last and rate and last.clock == received.clock and self._is_on_time(received)):
            self._anchor_s, self._since_anchor = received.time, 0
            instant = tags.Instant() + max(received.time, 0.0)
            tags.add_time_tags(self, ports, offset, instant, received.clock or "device")
            flags[tags.SYNCHROPHASOR] = received.synchrophasor
            flags[tags.ZONE_UNKNOWN] = received.zone_unknown
        for key, is_set in flags.items():
            if is_set:
                tags.add_flag(self, range(ports), offset, key)

    def _tag_samp_rate(self, received: Message, ports: int, offset: int) -> None:
        """A sink that is set to another rate would give the frames wrong times."""
        if (first := self._even_since) is None or first.seq is None or received.seq is None:
            return
        steps, span_s = received.seq - first.seq, received.time - first.time
        # One step of another length is a gap, and no new rate.
        if span_s < _MEASURED_S or (self._tagged_rate and steps < 2):
            return
        rate = round(steps / span_s) if steps > span_s else 1 / round(span_s / steps)
        is_new = not math.isclose(rate, self._tagged_rate, rel_tol=0.01)
        if is_new and abs(steps / rate - span_s) < TIME_ROUNDING_S:
            self._tagged_rate = rate
            tags.add_rate_tags(self, ports, offset, rate, received.nominal_freq)

    def _is_on_time(self, received: Message) -> bool:
        elapsed_s = self._since_anchor / (self._frame_rate or math.inf)
        return abs(received.time - self._anchor_s - elapsed_s) < TIME_ROUNDING_S


class zmq_source(_MessageSource):
    """Receives what ``zmq_sink`` or ``gr_phasor --zmq`` publishes: an item for each message.

    It has a complex port for each of ``channels``, given by name or by number from 1, then a float
    port for ``frequency`` (Hz) and one for ``rocof`` (Hz/s) if they are asked for. A null is NaN,
    and so is all of a message that is invalid although it has every phasor.
    Time tags mark the first item, and any that does not follow evenly, as after a loss. The
    tags ``locked`` and ``transient`` pass on what the messages say. The stream ends after ``count``
    messages, or never if that is 0.
    ``key`` (our secret key's file) and ``server_key`` (the publisher's public one) turn CURVE on.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5555",
        channels: Sequence[str | int] = (1,),
        *,
        station: str = "",
        frequency: bool = False,
        rocof: bool = False,
        count: int | None = 0,
        key: KeyPath | None = None,
        server_key: KeyPath | None = None,
    ) -> None:
        keys = ClientKeys.load(key, server_key)
        ports = channels, station, frequency, rocof, count
        super().__init__(lambda: Subscriber(endpoint, station, keys), *ports)


class c37118_source(_MessageSource):
    """Receives the IEEE C37.118.2 frames of a PMU or a concentrator: an item for each frame.

    ``endpoint`` is ``[HOST:]PORT`` or ``c37118://HOST:PORT`` for TCP, ``udp://HOST:PORT``, or a
    capture. A server may start later, or start again. ``idcode`` is the stream's ID code; None
    suits code 1 and our own servers. ``station`` picks one PMU of a concentrator. With
    ``unrequested`` it waits at a UDP address, and sends no command.

    The ports, the tags and ``count`` are those of ``zmq_source``. Phasors are in volts and
    amperes, and a frame that its PMU marks as bad is NaN.
    """

    def __init__(
        self,
        endpoint: str | int = "c37118://127.0.0.1:4712",
        channels: Sequence[str | int] = (1,),
        *,
        idcode: int | None = None,
        count: int | None = None,
        station: str = "",
        frequency: bool = False,
        rocof: bool = False,
        unrequested: bool = False,
    ) -> None:
        scheme, rest = split(place := str(endpoint))
        # This block speaks no ZMQ, so tcp:// can only mean C37.118 over TCP.
        place = f"c37118://{rest}" if scheme == "tcp" else place
        if scheme == "ipc":
            raise ValueError(f"{place} is a ZMQ endpoint. Use zmq_source.")
        if idcode is not None and idcode not in range(65536):
            raise ValueError(f"idcode must be a whole number from 0 to 65535, not {idcode}")
        settings = ReceiverSettings(station, idcode, unrequested=unrequested)
        settings.check([place])
        ports = channels, station, frequency, rocof, count
        super().__init__(lambda: settings.open(place, reconnect=True), *ports)
