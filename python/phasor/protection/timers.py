# SPDX-License-Identifier: GPL-3.0-or-later
"""A relay's timers, counters, latches and delays, which work on whole arrays ``[..., time]``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]

_NEVER = 1 << 60  # samples; the count since a condition that has not held yet


class Timers:
    """Each element has a name, under which its state carries over from one call to the next."""

    def __init__(self) -> None:
        self._state: dict[str, Any] = {}

    def counter(self, name: str, flags: Flags, start: int = 0) -> NDArray[np.int64]:
        """Counts for how many samples in a row each flag has been set."""
        index = np.arange(1, flags.shape[-1] + 1)
        before = self._state.get(name, start)
        counts = index - np.maximum.accumulate(np.where(flags, -before, index), axis=-1)
        self._state[name] = counts[..., -1:]
        return counts

    def since(self, name: str, flags: Flags) -> NDArray[np.int64]:
        """Counts the samples since each flag was last set, which is 0 while it is set."""
        return self.counter(name, ~flags, _NEVER)

    def pickup(self, name: str, flags: Flags, samples: float) -> Flags:
        """A pickup timer is on once its input has been on for ``samples`` samples in a row."""
        return self.counter(name, flags) >= samples

    def dropout(self, name: str, flags: Flags, samples: float) -> Flags:
        """A dropout timer is on if its input was on at any of the last ``samples`` samples."""
        return self.since(name, flags) < samples

    def latch(self, name: str, values: NDArray, when: Flags) -> NDArray:
        """Holds the value of the last sample with ``when`` set, and zero before the first."""
        past = self._state.get(name, np.zeros((*values.shape[:-1], 1), values.dtype))
        last = np.maximum.accumulate(when * np.arange(1, when.shape[-1] + 1), axis=-1)
        joined = np.concatenate([past, values], axis=-1)
        held = np.take_along_axis(joined, np.broadcast_to(last, values.shape), axis=-1)
        self._state[name] = held[..., -1:]
        return held

    def delay(self, name: str, values: NDArray, samples: int) -> NDArray:
        """Gives the value of ``samples`` samples before, and NaN before the first."""
        past = self._state.get(name)
        if past is None:
            past = np.full((*values.shape[:-1], samples), np.nan, values.dtype)
        joined = np.concatenate([past, values], axis=-1)
        self._state[name] = joined[..., -samples:]
        return joined[..., :-samples]

    def peak_hold(self, name: str, values: NDArray, tau: float) -> NDArray[np.float64]:
        """Holds the peak of the values, which falls by 1/e in ``tau`` samples. NaN counts as 0."""
        count, peak = self._state.get(name, (0, -np.inf))
        fall = (count + np.arange(values.shape[-1])) / tau
        known = np.nan_to_num(values, posinf=0).astype(np.float64)
        peaks = np.maximum(np.maximum.accumulate(np.log(known + 1e-30) + fall, axis=-1), peak)
        self._state[name] = count + values.shape[-1], peaks[..., -1:]
        return np.exp(peaks - fall)
