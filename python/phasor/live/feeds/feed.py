# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of live input has in common: it hands over chunks of samples."""

from __future__ import annotations

import queue
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number
from ...streams.tags import Instant
from ..health import Health
from ..timing.system_clock import steady_time

MAX_CHANNELS = 64
POLL_S = 0.1  # the longest wait, after which a reader looks whether the run has ended
_MAX_BACKLOG_VALUES = 1 << 23  # 32 MiB


# Freezing it would triple the time that it takes to make one.
@dataclass(slots=True, eq=False)
class Chunk:
    """Consecutive samples, and when the last of them reached this machine."""

    samples: NDArray[np.float32]
    """``[channel, time]``."""
    arrival_s: float = field(default_factory=steady_time)
    """On a clock that nobody sets."""
    arrival_unix: float = field(default_factory=time.time)
    """On the system clock."""
    time: Instant | None = None
    """Of the first sample, as the device counts. None if it does not."""
    clock: str = "system"
    """Where true time comes from. With ``system``, ``time`` only shows the gaps."""
    locked: bool = False
    """Whether the device says that ``time`` is UTC, from a clock that is locked to it."""
    tagged: bool = False
    """Whether ``time`` is only a driver's word, of a device that keeps real time."""
    paced: bool = True
    """False if samples come as fast as they are read, so that arrival says nothing."""
    after_overrun: bool = False
    """Whether the device says that samples are missing before these, but not how many."""
    may_follow_loss: bool = False
    """Whether the waveform has just stepped, as it would after a loss."""
    after_phase_step: bool = False
    """Whether that step has turned out to be one of phase."""
    backdated: bool = False
    """Whether this was cut from a longer chunk. Its arrival then assumes a pace, and shows none."""


class Backlog:
    """Carries chunks from a device's thread to the reader's.

    When it is full the device has to wait and overruns, which then shows as a gap.
    """

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Chunk] = queue.SimpleQueue()
        self._put = self._taken = 0
        self.closed = False

    def put(self, chunk: Chunk) -> None:
        while self._put - self._taken > _MAX_BACKLOG_VALUES and not self.closed:
            time.sleep(0.002)
        self._put += chunk.samples.size
        self._queue.put(chunk)

    def take(self) -> list[Chunk]:
        try:
            chunk = self._queue.get(timeout=POLL_S)
        except queue.Empty:
            return []
        self._taken += chunk.samples.size
        return [chunk]


@dataclass(frozen=True)
class Device:
    """One line of ``gr_phasor devices``."""

    input: str
    """What to give as INPUT."""
    description: str


class Feed(ABC):
    """A source of chunks. It opens when it is made, so that a mistake fails at once."""

    samp_rate: float
    names: tuple[str, ...]
    units: tuple[str, ...]
    live = True
    """False if the samples wait to be read, as those of a recording do."""
    has_crystal = False
    """Whether the rate is surely as stated, so that the start need not wait to measure it."""
    may_be_replayed = True
    """Whether a program may be sending stored samples, at any pace."""
    unframed = False
    """Whether nothing marks where a sample begins, so that a lost byte moves the channels."""
    clip_level: float | None = None
    """The converter's full scale, if it is known."""
    gains: tuple[float, ...] = ()
    offsets: tuple[float, ...] = ()
    """With ``gains``, they turn each channel's samples into its unit, if those are not in it."""
    skews_s: tuple[float, ...] = ()
    """How late each channel is converted, if they take turns."""
    zone_unknown = False
    """Whether the time is the reading of a clock that may keep local time."""
    unused: tuple[int, ...] = ()
    """The channels, from 0, that the device does not fill."""
    usual_freq: float | None = None
    """The nominal frequency to assume when the signal does not show it."""
    advice = "Check the input"
    """What to do if the samples make no sense."""
    start_timeout_s: float | None = 10.0
    """How long to wait for the first sample."""

    trickles = False
    """Whether a ``read`` wakes for each few samples, however many it gives in the end."""
    wanted = 0.0
    """How many samples the reader is waiting for. A ``read`` may wait until all have come."""

    def __init__(self, health: Health) -> None:
        self.health = health

    @abstractmethod
    def read(self) -> list[Chunk] | None:
        """The chunks that come within ``POLL_S``, or None once the input has ended."""

    def why_silent(self) -> str:
        """The error for a start that has timed out."""
        return f"{self.health.name} has sent no samples for {self.start_timeout_s:g} s"

    def close(self) -> None:  # noqa: B027
        """Lets go of the device."""

    def _number_channels(self, count: int) -> None:
        self.names = numbered_names(count)
        self.units = ("",) * count


def numbered_names(count: int) -> tuple[str, ...]:
    require_number("channel_count", count, 1, MAX_CHANNELS)
    return tuple(f"ch{number}" for number in range(1, count + 1))
