# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors on their way out: frames, and the writers that take them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..signals.power import PowerPair
from ..signals.record import Channel
from .tags import Instant, is_locked

_YEAR_S = 365 * 86400


def is_dated(unix_s: float) -> bool:
    """A record without a date starts at 0, and simulators write 1970 for the same."""
    return unix_s >= _YEAR_S


@dataclass(frozen=True)
class FrameLayout:
    """What stays the same in every frame of a run."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    nominal_freq: float
    frame_rate: float
    station: str = "gr-phasor"
    has_frequency: bool = False
    has_rocof: bool = False
    time_quality: int | None = None
    leap_second: int | None = None
    trigger_s: float | None = None
    """These three are a record's own, as in ``Recording``."""
    power: tuple[PowerPair, ...] = ()
    """The pairs of channels whose power is put out."""
    values: tuple[Channel, ...] = ()
    """The name and unit of each further real value. A layout may have these and no phasors."""
    perf_class: str = ""
    latency_s: float = 0.0
    """The delay of a PMU's filter, if it is known."""
    to_primary: tuple[float | None, ...] = ()
    """As in ``Channel``, for each name. It is empty if the input states no ratios."""

    @property
    def channels(self) -> list[Channel]:
        ratios = self.to_primary or [None] * len(self.names)
        facts = zip(self.names, self.units, ratios, strict=True)
        return [Channel(name, unit, to_primary=ratio) for name, unit, ratio in facts]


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
    transient: NDArray[np.bool_] | None = None
    """Which frames have a step in their window; None if nothing watches for steps."""
    said_locked: bool = False
    """What the stream's last ``locked`` tag said."""
    values: NDArray[np.floating] | None = None
    """``[frame, value]``, for the layout's ``values``."""
    zone_unknown: bool = False
    """Whether ``origin`` is the clock reading of a record that states no time zone."""
    synchrophasors: bool = True
    """False behind a plain estimator, whose angles refer to its first sample and lag its time."""

    @classmethod
    def empty(cls, layout: FrameLayout) -> Frames:
        """No frames, with the columns of that layout."""
        return cls(
            time=np.empty(0),
            phasors=np.empty((0, len(layout.names)), np.complex64),
            frequency=np.empty(0) if layout.has_frequency else None,
            rocof=np.empty(0) if layout.has_rocof else None,
            valid=np.empty(0, bool),
            origin=Instant(),
            clock="system",
            transient=np.empty(0, bool) if layout.has_rocof else None,
            values=np.empty((0, len(layout.values))) if layout.values else None,
        )

    @property
    def locked(self) -> bool:
        return is_locked(self.clock, self.said_locked)

    def __getitem__(self, part: slice) -> Frames:
        return replace(
            self,
            time=self.time[part],
            phasors=self.phasors[part],
            frequency=None if self.frequency is None else self.frequency[part],
            rocof=None if self.rocof is None else self.rocof[part],
            valid=self.valid[part],
            transient=None if self.transient is None else self.transient[part],
            values=None if self.values is None else self.values[part],
        )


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

    def pause(self, finished: bool) -> None:
        """Completes the output so far. The flowgraph has stopped, and may start again."""
        self.close()

    def resume(self) -> None:  # noqa: B027
        """Makes ready to go on after ``pause``."""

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


class Writers(Writer):
    """Several writers as one. If one fails to close, those after it are discarded."""

    def __init__(self, writers: Sequence[Writer]) -> None:
        self._writers = writers

    def write(self, frames: Frames) -> None:
        for writer in self._writers:
            writer.write(frames)

    def drain(self, timeout_s: float) -> bool:
        drained = [writer.drain(timeout_s) for writer in self._writers]
        return all(drained)

    def close(self) -> None:
        with ExitStack() as stack:
            for writer in reversed(self._writers):
                stack.push(writer)

    def discard(self) -> None:
        with ExitStack() as stack:
            for writer in reversed(self._writers):
                stack.callback(writer.discard)
