# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives several streams at once, and aligns their stations in time."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import count

from ..base.once_log import OnceLog
from ..base.wording import listed, quoted
from .aligner import Aligner, Stream
from .c37118.client import ReconnectingClient
from .endpoints import ReceiverSettings
from .message import Message, MessageValue, Receiver, frame_rate_between
from .station_angles import angle_deg, compared

log = logging.getLogger(__name__)

START_S = 10.0
"""How long the first row waits for every endpoint to show its stations."""
_POLL_S = 0.1
_MOST_STATIONS = 1000  # Bounds the memory, whatever a peer sends.


@dataclass
class _Station:
    endpoint: int
    stream: Stream
    newest: Message
    name: str | None = None
    """Unlike the name that it sends, this is unique. It is given with its first row."""
    frame_rate: float | None = None


class Stations(Receiver):
    """Each frame has a message for every station so far, with its angle against the ``reference``.

    That is the first station by default. A station without a frame at that time has a blank one.
    """

    def __init__(
        self,
        endpoints: Sequence[str],
        settings: ReceiverSettings,
        wait_s: float = 1.0,
        reference: str | None = None,
    ) -> None:
        if twice := [each for each in endpoints if endpoints.count(each) > 1]:
            raise ValueError(f"{twice[0]} is given twice")
        self._endpoints, self._wait_s, self._reference = endpoints, wait_s, reference
        with ExitStack() as opened:
            self._receivers = []
            for endpoint in endpoints:
                self._receivers.append(receiver := settings.open(endpoint, reconnect=True))
                opened.callback(receiver.close)
            opened.pop_all()
        self.from_files = all(each.from_files for each in self._receivers)
        self._aligner: Aligner[Message] = Aligner(math.inf if self.from_files else wait_s)
        self._stations: dict[tuple[int, int, str], _Station] = {}
        self._named: list[tuple[int, _Station]] = []
        """In the order of their columns, each with its place among the aligner's streams."""
        self._silent = set(range(len(endpoints)))
        self._ended: set[int] = set()
        self._starts_by = math.inf if self.from_files else None
        self._error: Exception | None = None
        self._changed, self._is_closing = threading.Condition(), False
        self._notes = OnceLog(most_topics=3 * _MOST_STATIONS)
        self._threads = [
            threading.Thread(target=self._read, args=(number,), daemon=True)
            for number in range(len(endpoints))
        ]
        for thread in self._threads:
            thread.start()

    @property
    def lost(self) -> int:  # type: ignore[override]
        return self._aligner.dropped + sum(each.lost for each in self._receivers)

    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        deadline = time.monotonic() + timeout_s
        with self._changed:
            while True:
                now = time.monotonic()
                if self._error:
                    raise self._error
                if self._has_started(now) and (row := self._aligner.pop(now)):
                    self._name_newcomers()
                    break
                if len(self._ended) == len(self._receivers):
                    raise EOFError
                if now >= deadline:
                    return ()
                self._changed.wait(min(deadline - now, _POLL_S))
        unix_s, items = row
        messages = [items[place] or each.newest.blank(unix_s) for place, each in self._named]
        return self._with_angles(messages)

    def flush(self) -> tuple[Message, ...]:
        self.close()
        return self.receive(0)

    def close(self) -> None:
        self._is_closing = True
        for thread in self._threads:
            thread.join()

    def _read(self, number: int) -> None:
        """Runs in the endpoint's own thread, so that no slow peer holds up the others."""
        receiver, own = self._receivers[number], list[Stream]()
        try:
            while not self._is_closing:
                if any(self._aligner.is_full(stream, self._wait_s) for stream in own):
                    time.sleep(_POLL_S / 10)
                elif messages := receiver.receive(_POLL_S):
                    own = self._add(number, messages)
                elif own and isinstance(receiver, ReconnectingClient) and receiver.has_hung_up:
                    self._end(number)
        except EOFError:
            pass
        except Exception as error:
            self._error = error
        finally:
            self._end(number)
            receiver.close()

    def _add(self, number: int, messages: Sequence[Message]) -> list[Stream]:
        streams, now = [], time.monotonic()
        with self._changed:
            self._silent.discard(number)
            self._ended.discard(number)
            for place, message in enumerate(messages):
                key = number, place, message.station
                if key not in self._stations:
                    if len(self._stations) >= _MOST_STATIONS:
                        raise ValueError(f"the streams have more than {_MOST_STATIONS} stations")
                    name = f"{quoted(message.station)} at {self._endpoints[number]}"
                    stream = self._aligner.add_stream(name, now)
                    self._stations[key] = _Station(number, stream, message)
                station = self._stations[key]
                self._follow_rate(station, message)
                station.newest = message
                self._aligner.add(station.stream, message.time, message, now)
                streams.append(station.stream)
            if any(len(stream.waiting) == 1 for stream in streams):
                self._changed.notify()
        return streams

    def _end(self, number: int) -> None:
        with self._changed:
            self._ended.add(number)
            for station in self._stations.values():
                station.stream.has_ended |= station.endpoint == number
            self._changed.notify()

    def _follow_rate(self, station: _Station, message: Message) -> None:
        rate = frame_rate_between(station.newest, message)
        if not rate or (
            station.frame_rate and math.isclose(rate, station.frame_rate, rel_tol=0.01)
        ):
            return
        station.frame_rate = rate
        for other in self._stations.values():
            if other.frame_rate and not math.isclose(rate, other.frame_rate, rel_tol=0.01):
                self._notes.warn(
                    f"{station.stream.name} has {rate:g} frames a second, and {other.stream.name} "
                    f"{other.frame_rate:g}. Each is empty in the rows at which it has no frame.",
                    ("rate", station.stream.name),
                )
                break

    def _has_started(self, now: float) -> bool:
        if self._named:
            return True
        if self._stations and self._starts_by is None:
            self._starts_by = now + max(START_S, self._wait_s)
        if self._silent - self._ended and now < (self._starts_by or math.inf):
            return False
        if self._stations and self._aligner.waits_from == -math.inf:
            self._aligner.waits_from = now
            for number in sorted(self._silent):
                log.warning("no frame from %s yet: going on without it", self._endpoints[number])
        return True

    def _name_newcomers(self) -> None:
        if len(self._named) == len(self._stations):
            return
        new = [each for each in enumerate(self._stations.values()) if each[1].name is None]
        for place, station in sorted(new, key=lambda each: each[1].endpoint):
            taken, sent = {each.name for _, each in self._named}, station.newest.station
            names = (sent if number == 1 else f"{sent}_{number}" for number in count(1))
            station.name = next(name for name in names if name not in taken)
            if station.name != sent:
                log.info("%s is called %s here", station.stream.name, quoted(station.name))
            self._named.append((place, station))
        known = [station.name or "" for _, station in self._named]
        if self._reference is None:
            self._reference = known[0]
        if self._reference in known:
            self._notes.info(f"angles are given against {quoted(self._reference)}")
        elif not self._silent:
            raise ValueError(f"no station {self._reference!r}. Choose from: {listed(known)}")

    def _with_angles(self, messages: list[Message]) -> tuple[Message, ...]:
        named = {each.name: m for (_, each), m in zip(self._named, messages, strict=True)}
        reference, result = named.get(self._reference), []
        for name, message in named.items():
            angle = angle_deg(message, reference) if reference else None
            if angle is None and reference and message.valid and reference.valid:
                self._explain(name or "", message, reference)
            values = (
                *message.values,
                MessageValue("angle_deg", "deg", angle),
                MessageValue("angle_valid", "", int(angle is not None)),
            )
            result.append(replace(message, station=name or "", values=values))
        return tuple(result)

    def _explain(self, name: str, message: Message, reference: Message) -> None:
        if not (reference.locked and reference.synchrophasor):
            name, message = self._reference or "", reference
        if not message.synchrophasor:
            cause = "is no PMU"
        elif not message.locked:
            cause = "is not locked to UTC"
        elif message.nominal_freq != reference.nominal_freq:
            cause = "has another nominal frequency than the reference"
        else:
            cause = "has no live voltage" if compared(message, reference) else "has no voltage"
            cause = f"or the reference {cause}"
        self._notes.warn(f"{quoted(name)} {cause}, so angles with it are invalid")
