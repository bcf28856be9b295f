# SPDX-License-Identifier: GPL-3.0-or-later
"""The time of each item of a stream, as a sink learns it from the tags."""

import math
import time
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from . import tags

# In items: a time that falls on an item but for rounding belongs to that item.
_ROUNDING = 1e-3
_LEAST_REACH = 16  # items searched for tags in one call
_FIRST_REACH = 4096  # items


class Timeline:
    """Times are in seconds after ``origin``. A stream without tags starts at the system's time."""

    def __init__(self, samp_rate: float) -> None:
        self.origin = tags.Instant()
        self.clock = "system"
        self.said_locked = self.zone_unknown = self.synchrophasors = False
        self.bandwidth_hz = math.inf
        self.time_uncertain = False
        self.transient_items: list[int] = []
        """The items with a ``transient`` tag, among those that ``follow`` saw last."""
        self.earlier_items = 0
        """The items before the flowgraph last started, when GNU Radio counts from 0 again."""
        self._samp_rate = samp_rate
        self._has_origin = False
        self._anchor_item = 0
        self._anchor_s = 0.0
        # A buffer may hold thousands of gaps, so a call looks only about as far as the next.
        self._reach = _FIRST_REACH

    def follow(self, block: Any, count: int) -> int:
        """Applies the tags of the block's next item, and cuts ``count`` short of any later ones."""
        first, count = block.nitems_read(0), min(count, self._reach)
        here: dict[str, Any] = {}
        self.transient_items = []
        for tag in block.get_tags_in_window(0, 0, count):
            key = pmt.write_string(tag.key)
            if key == tags.TRANSIENT:
                self.transient_items.append(self.earlier_items + tag.offset)
            elif tag.offset == first:
                here[key] = tag.value
            elif key in (tags.TIME, tags.CLOCK, tags.LOCKED, tags.TIME_UNCERTAIN):
                count = min(count, tag.offset - first)
                self._reach = max(2 * count, _LEAST_REACH)
        self._reach *= 2 if count == self._reach else 1
        if not self._has_origin:
            stamp = here.get(tags.ORIGIN, here.get(tags.TIME))
            untagged = tags.Instant() + time.time()
            self.origin = untagged if stamp is None else tags.Instant.from_pmt(stamp)
            self._has_origin = True
        if tags.TIME in here:
            self._anchor_item = self.earlier_items + first
            self._anchor_s = tags.Instant.from_pmt(here[tags.TIME]) - self.origin
            self.clock = "device"
        if tags.CLOCK in here:
            self.clock = pmt.symbol_to_string(here[tags.CLOCK])
        if tags.LOCKED in here:
            self.said_locked = pmt.eq(here[tags.LOCKED], pmt.PMT_T)
        if tags.BANDWIDTH in here:
            self.bandwidth_hz = pmt.to_double(here[tags.BANDWIDTH])
        self.zone_unknown |= tags.ZONE_UNKNOWN in here
        self.time_uncertain |= tags.TIME_UNCERTAIN in here
        self.synchrophasors |= tags.SYNCHROPHASOR in here
        return count

    def unlock(self) -> None:
        """Takes back what the tags so far have said of a lock to UTC."""
        self.said_locked = False
        self.clock = "device" if self.clock == "pps" else self.clock

    def time_of(self, items: Any) -> Any:
        """Returns the time of an item or an array of them, counted from the stream's first."""
        return self._anchor_s + (items - self._anchor_item) / self._samp_rate

    def item_at(self, times: NDArray[np.floating]) -> NDArray[np.int64]:
        """The last item at or before each time."""
        elapsed = np.floor((times - self._anchor_s) * self._samp_rate + _ROUNDING)
        return elapsed.clip(max=2.0**62).astype(np.int64) + self._anchor_item
