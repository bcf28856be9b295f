# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors on their way out: frames, and the writers that take them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .tags import Instant


@dataclass(frozen=True)
class Layout:
    """What stays the same in every frame of a run."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    nominal_freq: float
    frame_rate: float
    station: str = "gr-phasor"
    has_frequency: bool = False
    has_rocof: bool = False


@dataclass(frozen=True)
class Frames:
    """Consecutive frames. NaN stands for a value that is unknown or has not settled."""

    time: NDArray[np.float64]
    """Seconds after ``origin``."""
    phasors: NDArray[np.complex64]
    """RMS, ``[frame, channel]``."""
    frequency: NDArray[np.floating] | None
    """Hz."""
    rocof: NDArray[np.floating] | None
    """Hz/s."""
    valid: NDArray[np.bool_]
    origin: Instant
    clock: str


class Writer(ABC):
    """Takes frames to a file, a socket or a screen.

    It opens its target when it is made, so that a bad path or port fails before the run. As a
    context manager it closes on success and discards on an exception.
    """

    @abstractmethod
    def write(self, frames: Frames) -> None:
        """Accepts frames, without waiting for any peer."""

    def drain(self, timeout_s: float) -> bool:
        """Waits up to ``timeout_s`` for what was written to be taken; False holds the run back."""
        return True

    @abstractmethod
    def close(self) -> None:
        """Completes the output."""

    def discard(self) -> None:
        """Ends a run that failed. A file that must appear whole is removed here."""
        self.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None:
            self.close()
        else:
            self.discard()
