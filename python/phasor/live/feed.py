# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of live input has in common: it hands over chunks of samples."""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..streams.tags import Instant
from .health import Health

MAX_CHANNELS = 64
POLL_S = 0.1
"""How long any wait lasts before it looks whether the run has ended."""


@dataclass(frozen=True, slots=True, eq=False)
class Chunk:
    """Consecutive samples, and when the last of them reached this machine."""

    samples: NDArray[np.float32]
    """``[channel, time]``."""
    arrival_s: float = field(default_factory=time.monotonic)
    """On a clock that nobody sets."""
    arrival_unix: float = field(default_factory=time.time)
    """On the system clock."""
    time: Instant | None = None
    """Of the first sample, as the device counts. None if it does not."""
    clock: str = "system"
    """Where true time comes from. With ``system``, ``time`` only shows the gaps."""
    paced: bool = True
    """False if samples come as fast as they are read, so that arrival says nothing."""
    after_overrun: bool = False
    """Whether the device says that samples are missing before these, but not how many."""


Deliver = Callable[[Chunk], None]


class Feed(ABC):
    """A device, a socket or a file. It opens when it is made, so that a mistake fails at once."""

    samp_rate: float
    names: tuple[str, ...]
    units: tuple[str, ...]
    clip_level: float | None = None
    """The converter's full scale, if it is known."""
    usual_freq: float | None = None
    """The nominal frequency to assume when the signal does not show it."""
    patience_s: float | None = 10.0
    """How long to wait for the first sample."""

    def __init__(self, health: Health) -> None:
        self.health = health

    @abstractmethod
    def run(self, deliver: Deliver, stopping: threading.Event) -> None:
        """Delivers chunks until the input ends or ``stopping`` is set, and then closes it."""

    def _number_channels(self, count: int) -> None:
        self.names = numbered_names(count)
        self.units = ("",) * count


def numbered_names(count: int) -> tuple[str, ...]:
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"a live input has 1 to {MAX_CHANNELS} channels, not {count}")
    return tuple(f"ch{number}" for number in range(1, count + 1))
