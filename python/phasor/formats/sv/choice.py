# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks one of the streams of sampled values that a network carries."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ...base.atomic import FilePath
from ...base.keywords import keyword
from .frames import Asdu, StreamId

SURVEY_S = 1.1
"""How long a stream is watched before it is read: smpCnt restarts within this, at its rate."""
_MAX_SURVEYED = 200_000  # ASDUs; two seconds at the highest standard rate
_MAX_STREAMS = 1000  # far more than one process bus carries
_LISTED = 8  # streams in a message


@dataclass(frozen=True)
class StreamChoice:
    """What the user said of the sampled values."""

    stream: str | None = None
    """An svID, an APPID like 0x4000 or a sender's MAC address, or several of these with commas."""
    simulated: bool = False
    scl: FilePath | None = None

    def names(self, stream: StreamId) -> bool:
        """Whether ``stream`` has the name that was asked for, be it real or simulated."""
        if not self.stream or self.stream == stream.name:
            return True
        marks = (f"0x{stream.app_id:04x}", stream.sender.hex(":"), stream.sender.hex("-"))
        parts = map(str.strip, self.stream.split(","))
        return all(part == stream.name or part.lower() in marks for part in parts)

    def takes(self, stream: StreamId) -> bool:
        return stream.simulated == self.simulated and self.names(stream)


class StreamSurvey:
    """Keeps the first ASDUs of the streams that fit a choice, and the names of the others."""

    def __init__(self, choice: StreamChoice) -> None:
        self.choice = choice
        self.kept: list[Asdu] = []
        self.streams: dict[StreamId, bool] = {}
        """Whether each fits."""

    def add(self, asdus: Iterable[Asdu]) -> bool:
        """Takes ASDUs until it has seen enough, and tells whether it has."""
        for asdu in asdus:
            if (fits := self.streams.get(asdu.stream)) is None:
                fits = self.choice.takes(asdu.stream)
                if fits or len(self.streams) < _MAX_STREAMS:
                    self.streams[asdu.stream] = fits
            if fits:
                self.kept.append(asdu)
                if len(self.kept) > _MAX_SURVEYED or asdu.stamp - self.kept[0].stamp > SURVEY_S:
                    return True
        return False

    def chosen(self) -> StreamId:
        """The one stream that fits, or ValueError."""
        choice = self.choice
        fitting = [stream for stream, fits in self.streams.items() if fits]
        if len(fitting) == 1:
            return fitting[0]
        if not self.streams:
            raise ValueError("it carries no sampled values. For C37.118, use gr_phasor listen.")
        if not fitting and (named := list(filter(choice.names, self.streams))):
            flag = keyword("simulated", True)
            if choice.simulated:
                raise ValueError(f"no test set sends {_listed(named)}. Leave {flag} out.")
            raise ValueError(f"only a test set sends {_listed(named)}. Give {flag} to take that.")
        problem = f"{len(fitting)} streams" if fitting else f"no stream {choice.stream!r}"
        raise ValueError(
            f"it carries {problem}. Give {keyword('stream')}, and choose from: "
            f"{_listed(fitting or list(self.streams))}"
        )


def _listed(streams: list[StreamId]) -> str:
    """Lists the streams, with their senders where only those tell two apart."""
    alike = len(set(map(str, streams))) < len(streams)
    return ", ".join(each.with_sender if alike else str(each) for each in streams[:_LISTED])
