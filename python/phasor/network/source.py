# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns our ZMQ messages back into phasor streams."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..base.checks import require_number
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.kept_open import KeptOpen
from .curve import ClientKeys, KeyPath
from .message import Message
from .subscriber import Subscriber

log = logging.getLogger(__name__)

# The scheduler rests a source that comes back empty, but cannot stop it while it waits.
_WAIT_S = 0.5
# Unix seconds in a double resolve a quarter of a microsecond.
_JUMP_S = 1e-6


class zmq_source(PythonBlock, gr.sync_block):
    """Receives what ``zmq_sink`` or ``gr_phasor --zmq`` publishes: an item for each message.

    It has a complex port for each of ``channels``, given by name or by number from 1, then a float
    port for ``frequency`` (Hz) and one for ``rocof`` (Hz/s) if they are asked for. A null is NaN.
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
        count: int = 0,
        key: KeyPath | None = None,
        server_key: KeyPath | None = None,
    ) -> None:
        if isinstance(channels, str | int) or not channels:
            raise ValueError(f"channels must list names or numbers, like [1, 2], not {channels!r}")
        require_number("count", count, 0, math.inf)
        self._left = count or math.inf
        keys = ClientKeys.load(key, server_key)
        self._subscriber = KeptOpen(lambda: Subscriber(endpoint, station, keys))
        self._channels = tuple(channels)
        self._measures = ["freq"] * frequency + ["rocof"] * rocof
        self._last: Message | None = None
        self._step_s: float | None = None
        ports = [np.complex64] * len(channels) + [np.float32] * len(self._measures)
        super().__init__(name="zmq_source", in_sig=None, out_sig=ports)

    @property
    def lost(self) -> int:
        """Messages missing between those that came."""
        return self._subscriber.held.lost

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        room = min(len(outputs[0]), self._left)
        if not room:
            return WORK_DONE
        count = 0
        while count < room:
            messages = self._subscriber.held.receive(0 if count else _WAIT_S)
            if not messages:
                break
            (received,) = messages
            for port, value in zip(outputs, self._values(received), strict=True):
                port[count] = math.nan if value is None else value
            offset = self.nitems_written(0) + count
            self._add_tags(received, len(outputs), offset)
            count += 1
        self._left -= count
        return count

    def start(self) -> bool:
        self._subscriber.resume()
        self._last = None
        return True

    def stop(self) -> bool:
        self._subscriber.pause(self.has_finished())
        if self.lost:
            log.error("zmq_source lost %d messages", self.lost)
        return True

    def _add_tags(self, received: Message, ports: int, offset: int) -> None:
        if not offset:
            tags.add_rate_tags(self, ports, 0, None, received.nominal_freq)
        flags = {tags.TRANSIENT: received.transient}
        if received.locked != (self._last is not None and self._last.locked):
            tags.add_flag(self, range(ports), offset, tags.LOCKED, received.locked)
        if not self._follows_evenly(received):
            time = tags.Instant() + max(received.time, 0.0)
            tags.add_time_tags(self, ports, offset, time, received.clock or "system")
            flags[tags.SYNCHROPHASOR] = received.synchrophasor
            flags[tags.ZONE_UNKNOWN] = received.zone_unknown
        for key, is_set in flags.items():
            if is_set:
                tags.add_flag(self, range(ports), offset, key)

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
        return values + [getattr(received, measure) for measure in self._measures]

    def _follows_evenly(self, received: Message) -> bool:
        last, self._last = self._last, received
        if last is None or received.seq != last.seq + 1 or received.clock != last.clock:
            return False
        before, self._step_s = self._step_s, received.time - last.time
        return before is None or abs(self._step_s - before) < _JUMP_S
