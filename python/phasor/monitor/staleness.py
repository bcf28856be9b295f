# SPDX-License-Identifier: GPL-3.0-or-later
"""When a display says that its stream has stopped."""

import math
import time

_LEAST_S = 1.2  # longer than a busy computer's pauses, and soon enough to show within two seconds
_MARGIN_S = 0.5  # by which the next item of a slow stream may be late
_LONGEST_PERIOD = 1.2  # of the nominal one, for items that follow the frequency down to 42.5 Hz


class Staleness:
    """Without the stream's ``item_rate``, in items a second, it goes by how often they came."""

    def __init__(self, item_rate: float | None = None) -> None:
        self._period_s = 1 / item_rate if item_rate else None
        self._arrived_at = math.nan
        self._pauses_s = 0.0, 0.0

    def note_arrival(self) -> None:
        now = time.monotonic()
        if self.has_begun:
            self._pauses_s = self._pauses_s[1], now - self._arrived_at
        self._arrived_at = now

    @property
    def has_begun(self) -> bool:
        return not math.isnan(self._arrived_at)

    @property
    def stale_s(self) -> float:
        """The age of the newest item if the next is overdue, and otherwise 0."""
        # One long pause is an outage, and not the stream's period.
        period_s = self._period_s or min(self._pauses_s)
        age_s = time.monotonic() - self._arrived_at
        return (
            age_s
            if age_s > max(_LEAST_S, period_s + _MARGIN_S, _LONGEST_PERIOD * period_s)
            else 0.0
        )
