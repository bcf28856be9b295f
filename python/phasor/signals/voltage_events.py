# SPDX-License-Identifier: GPL-3.0-or-later
"""Dips, swells and interruptions of a supply, as IEC 61000-4-30 defines them.

They are judged on the half-cycle RMS: the true RMS of one cycle, renewed every half cycle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..base.results import Result
from .voltage_limits import DIP, HYSTERESIS, INTERRUPTION, SWELL

KINDS = ("dip", "swell", "interruption")
_EDGE_CYCLES = 3  # for which the dip around an interruption outlasts it, by the RMS alone


@dataclass(frozen=True)
class VoltageEvent(Result):
    """One event, over all the phases."""

    kind: str
    """``dip``, ``swell`` or ``interruption``."""
    start_s: float
    duration_s: float
    extreme_volts: float
    """The lowest half-cycle RMS of any phase, or a swell's highest."""
    reference_volts: float
    """What the limits were shares of when it began."""
    phases: tuple[str, ...]
    """The channels that passed the limit."""
    ended: bool = True
    """False if the samples ended first, so that it lasted longer than ``duration_s``."""


@dataclass
class _Open:
    start_s: float
    reference: float
    extreme: float
    phases: set[int] = field(default_factory=set)
    interrupted_s: float = 0.0


class VoltageEventDetector:
    """Any phase begins a dip or a swell, and all must be back to end it.

    An interruption needs all phases, and any ends it. The dip around it is an event of its own
    only if it lasts longer than the interruption's edges.
    """

    def __init__(self, names: Sequence[str], nominal_freq: float) -> None:
        self._names, self._cycle_s = names, 1 / nominal_freq
        self._volts = [math.nan] * len(names)
        self._times_s = [math.nan] * len(names)
        self._open: dict[str, _Open] = {}
        self._now_s = 0.0
        self.seconds = dict.fromkeys(KINDS, 0.0)
        """How long each kind has lasted so far. An interruption's time counts as a dip's too."""
        self.disturbed_until_s = -math.inf

    @property
    def is_interrupted(self) -> bool:
        return "interruption" in self._open

    def is_calm(self, lowest: float, highest: float, reference: float) -> bool:
        """Whether values in this range change nothing, so that ``pass_over`` may take them."""
        return not self._open and DIP * reference <= lowest and highest <= SWELL * reference

    def pass_over(self, times_s: list[float], volts: list[float]) -> None:
        """Takes just each phase's last value of a calm stretch."""
        self._times_s, self._volts = times_s, volts

    def follow(
        self, time_s: float, phase: int, volts: float, reference: float
    ) -> list[VoltageEvent]:
        """Takes one phase's next half-cycle RMS, and returns the events that it ends."""
        for kind in self._open:
            self.seconds[kind] += max(time_s - self._now_s, 0)
        before_s, before = self._times_s[phase], self._volts[phase] / reference
        self._now_s = self._times_s[phase] = time_s
        self._volts[phase] = volts
        shares = [each / reference for each in self._volts]
        share, was_open, ended = shares[phase], bool(self._open), []

        def passed_s(limit: float) -> float:
            """When the limit was passed; whole half cycles would use up the tolerance."""
            if not ((before - limit) * (share - limit) < 0 and time_s - before_s < self._cycle_s):
                return time_s
            return time_s - (time_s - before_s) * (share**2 - limit**2) / (share**2 - before**2)

        if self.is_interrupted and share >= INTERRUPTION + HYSTERESIS:
            ended += self._end("interruption", time_s)
        if "dip" in self._open and not any(each < DIP + HYSTERESIS for each in shares):
            ended += self._end("dip", passed_s(DIP + HYSTERESIS))
        if "swell" in self._open and not any(each > SWELL - HYSTERESIS for each in shares):
            ended += self._end("swell", passed_s(SWELL - HYSTERESIS))
        if share < DIP:
            self._extend("dip", passed_s(DIP), [phase], reference)
        if share > SWELL:
            self._extend("swell", passed_s(SWELL), [phase], reference)
        if all(each < INTERRUPTION for each in shares):
            # The RMS falls so low only when a whole cycle has been dead.
            self._extend("interruption", time_s - self._cycle_s, range(len(shares)), reference)
        if was_open or self._open:
            self.disturbed_until_s = time_s
        return ended

    def finish(self) -> list[VoltageEvent]:
        """Returns the events that were still going on."""
        self._volts = [math.nan] * len(self._names)
        kinds = [kind for kind in reversed(KINDS) if kind in self._open]
        return [event for kind in kinds for event in self._end(kind, self._now_s, ended=False)]

    def _extend(self, kind: str, start_s: float, phases: Sequence[int], reference: float) -> None:
        values = [self._volts[phase] for phase in phases]
        event = self._open.setdefault(kind, _Open(start_s, reference, values[0]))
        event.extreme = (max if kind == "swell" else min)(event.extreme, *values)
        event.phases.update(phases)

    def _end(self, kind: str, end_s: float, ended: bool = True) -> list[VoltageEvent]:
        event = self._open.pop(kind)
        duration_s = end_s - event.start_s
        if kind == "swell" and ended:
            duration_s -= self._cycle_s * _lengthening(event.extreme / event.reference)
        if kind == "interruption" and "dip" in self._open:
            self._open["dip"].interrupted_s += duration_s + _EDGE_CYCLES * self._cycle_s
        if duration_s < event.interrupted_s:
            return []
        phases = tuple(self._names[phase] for phase in sorted(event.phases))
        facts = event.start_s, duration_s, event.extreme, event.reference
        return [VoltageEvent(kind, *facts, phases, ended)]


def _lengthening(share: float) -> float:
    """The cycles by which an RMS over one cycle outlasts an abrupt swell to that share.

    It passes the limit early and comes back late. Above 150 % that would exceed class A's limit.
    """
    rise = share**2 - 1
    return max(1 - (SWELL**2 - 1) / rise - ((SWELL - HYSTERESIS) ** 2 - 1) / rise, 0)
