# SPDX-License-Identifier: GPL-3.0-or-later
"""Sampled values from a network interface."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...formats.sv.choice import SURVEY_S, StreamChoice, StreamSurvey
from ...formats.sv.frames import ETHERTYPE, Asdu
from ...formats.sv.scl import Scl
from ...formats.sv.stream import SampleRun, SvStream, asdus_of
from ...streams.tags import Instant
from ..health import Health
from ..timing.system_clock import steady_time
from .feed import Backlog, Chunk, Feed
from .packet_socket import PacketSocket


class SvFeed(Feed):
    """Turns a stream of sampled values into chunks."""

    has_crystal = True
    advice = "Wait until the line is live"

    def _follow(self, stream: SvStream) -> None:
        self._stream = stream
        self._number_channels(len(stream.names))
        self.samp_rate, self.usual_freq = stream.samp_rate, stream.usual_freq
        self.names, self.units, self.unused = stream.names, stream.units, stream.unused

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self.health.name}: {error}") from None

    def _chunk(self, run: SampleRun) -> Chunk:
        self.health.invalid += run.bad
        second, count = divmod(run.first, self._stream.samp_rate)
        return Chunk(
            run.samples,
            arrival_s=steady_time() - (time.time() - run.stamp),
            arrival_unix=run.stamp,
            time=Instant(second, count / self.samp_rate),
            clock=("device" if self.live else "record") if run.on_utc else "system",
            locked=run.on_utc and not run.second_in_doubt,
            paced=self.live,
        )


class InterfaceFeed(SvFeed):
    def __init__(
        self, health: Health, interface: str, samp_rate: float | None, **options: Any
    ) -> None:
        super().__init__(health)
        choice = StreamChoice(**options)
        scl = Scl(choice.scl) if choice.scl else None
        self._socket = PacketSocket(interface, ETHERTYPE, health)
        try:
            survey = StreamSurvey(choice)
            self._first = self._watch(survey)
            with self._named_errors():
                self._follow(SvStream(survey, scl, samp_rate, health))
            # A process bus carries more streams than one core can decode.
            self._socket.narrow(self._stream.id.app_id.to_bytes(2))
        except BaseException:
            self._socket.close()
            raise
        # The socket holds only moments of frames, so a thread empties it whatever the reader does.
        self._backlog = Backlog()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def _watch(self, survey: StreamSurvey) -> list[Asdu]:
        """Fills the survey, and returns all that has come of the streams in it."""
        assert self.start_timeout_s is not None
        until = time.monotonic() + self.start_timeout_s
        while time.monotonic() < until:
            waiting, asdus = not survey.kept, asdus_of(self._socket.receive(), self.health)
            if survey.add(asdus):
                return [*survey.kept, *asdus]
            if waiting and survey.kept:
                until = time.monotonic() + SURVEY_S
        return survey.kept

    def read(self) -> list[Chunk]:
        if self._error:
            raise self._error
        return self._backlog.take()

    def close(self) -> None:
        self._backlog.closed = True
        self._thread.join()

    def _listen(self) -> None:
        batch, self._first = self._first, []
        try:
            while not self._backlog.closed:
                for run in self._stream.runs(batch, flush=not batch):
                    self._backlog.put(self._chunk(run))
                batch = list(asdus_of(self._socket.receive(), self.health))
        except Exception as error:
            self._error = error
        finally:
            self._socket.close()
