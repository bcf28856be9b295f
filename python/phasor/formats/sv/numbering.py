# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers a stream's samples across restarts of smpCnt, drops copies and restores their order."""

from __future__ import annotations

import heapq

from .frames import Asdu
from .rate import FREE_WRAP, Rate

Numbered = tuple[int, Asdu]

# A capture of two interfaces holds each one's frames in batches, which are shorter than this.
_FILE_HOLD_S = 2.0
# A copy that comes later than this cannot be told from the sample of the next second.
_LIVE_HOLD_S = 0.5
_MEMORY_S = 2 * _FILE_HOLD_S  # for which copies are recognised
_MAX_REMEMBERED = 1 << 19  # samples; bounds the memory
# A frame that follows on is merely late, unless it is late by whole seconds to within this.
_WHOLE_WITHIN_S = 0.01


class Numbering:
    """Sample n lies n / rate after 1970: smpCnt gives the fraction, the time of capture the second.

    On a redundant network each frame comes twice, and one that is missing may yet come by the other
    way. So what follows a hole is held back: live, only as long as copies have been seen to lag.
    """

    def __init__(self, rate: Rate, live: bool) -> None:
        self._samp_rate, self._wrap = rate.samp_rate, rate.wrap
        self.runs_free = rate.wrap != rate.samp_rate
        """Whether smpCnt only counts, so that the first sample is put on a whole second."""
        self._longest_hold = (_LIVE_HOLD_S if live else _FILE_HOLD_S) * rate.samp_rate
        self._hold = 0.0 if live else self._longest_hold
        self._memory = min(round(_MEMORY_S * rate.samp_rate), _MAX_REMEMBERED)
        self._recent: dict[int, tuple[int, bytes]] = {}
        self._newest: Numbered | None = None
        self._first = self._next = 0
        self._held: list[Numbered] = []
        self._ready: list[Numbered] = []

    def add(self, asdu: Asdu) -> None:
        if self._newest is None:
            offset = 0 if self.runs_free else asdu.smp_cnt
            self._next = round(asdu.stamp - offset / self._samp_rate) * self._samp_rate + offset
            number = self._first = self._next
            self._newest = number, asdu
        elif (step := self._step(self._newest[1], asdu)) > 0:
            number = self._newest[0] + step
            self._newest = number, asdu
        else:
            number = self._newest[0] + step
            if not self._admit_late(number, asdu, -step):
                return
        self._recent[number % self._memory] = number, asdu.data
        heapq.heappush(self._held, (number, asdu))
        self._release(self._newest[0] - self._hold)

    def take(self, flush: bool = False) -> list[Numbered]:
        """The samples that are in order by now. With ``flush``, no hole is waited for."""
        if flush:
            self._release(float("inf"))
        ready, self._ready = self._ready, []
        return ready

    def _step(self, last: Asdu, asdu: Asdu) -> int:
        """The samples from one ASDU to another: by the count, and by the time for whole wraps."""
        elapsed_s = asdu.stamp - last.stamp
        if self.runs_free:
            self._learn_wrap(last.smp_cnt, asdu.smp_cnt, elapsed_s)
        step = (asdu.smp_cnt - last.smp_cnt) % self._wrap
        wraps = (elapsed_s * self._samp_rate - step) / self._wrap
        if step == 1 and (self.runs_free or abs(wraps - round(wraps)) >= _WHOLE_WITHIN_S):
            return 1
        return step + self._wrap * round(wraps)

    def _learn_wrap(self, before: int, count: int, elapsed_s: float) -> None:
        """A free count shows where it restarts only when it gets there."""
        self._wrap = max(self._wrap, count + 1)
        restarts = count == 0 and before >= self._samp_rate and 0 <= elapsed_s < _WHOLE_WITHIN_S
        if restarts and self._wrap == FREE_WRAP and before < FREE_WRAP - self._samp_rate:
            self._wrap = before + 1

    def _admit_late(self, number: int, asdu: Asdu, lag: int) -> bool:
        """Whether a sample from behind is new. It is if it fills a hole, or if time went back."""
        known, data = self._recent.get(number % self._memory, (None, b""))
        is_too_early = number < self._first and lag > _FILE_HOLD_S * self._samp_rate
        if lag >= self._memory or is_too_early or (known == number and data != asdu.data):
            self._release(float("inf"))
            self._recent.clear()
            self._first = self._next = number
            self._newest = number, asdu
            return True
        self._hold = min(max(self._hold, 2 * lag), self._longest_hold)
        return known != number and number >= self._next

    def _release(self, overdue: float) -> None:
        """Lets go of what follows on, and gives up the holes that lie before ``overdue``."""
        held = self._held
        while held and (held[0][0] == self._next or held[0][0] <= overdue):
            self._ready.append(heapq.heappop(held))
            self._next = self._ready[-1][0] + 1
