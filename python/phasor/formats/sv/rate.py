# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a stream's rate from what it states, where smpCnt restarts, and when its frames came."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base.keywords import keyword
from .frames import Asdu

USUAL_RATES = {
    4000: 50.0,
    4800: None,
    5760: 60.0,
    12800: 50.0,
    14400: None,
    15360: 60.0,
    96000: None,
}
"""The rates of 9-2LE and IEC 61869-9, each with its system's frequency if it serves only one."""
FREE_WRAP = 0xFFFF
"""Where libiec61850 restarts a count that nobody resets. Others go one further."""

# smpMod's values.
PER_CYCLE = 0
PER_SECOND = 1
# Times of capture show a rate to within this share.
_OBSERVED_RATE_ERROR = 0.03
# So much of a count's end may be lost, and its restart still shows the rate.
_LOST_AT_WRAP = 0.02
_COPY_WITHIN_S = 0.5  # a redundant network's copy comes sooner than this


class Rate(NamedTuple):
    samp_rate: int
    wrap: int
    """Where smpCnt restarts. Only if that is the rate does it tell the fraction of the second."""
    nominal_freq: float | None
    """Where a rate in samples a cycle shows it."""


def rate_of(
    seen: Sequence[Asdu], stated: tuple[int, int], given: float | None, warn: Callable[[str], None]
) -> Rate:
    """``stated`` is smpRate, or 0, and smpMod. Raises ValueError if nothing shows the rate."""
    highest, wrap, observed_rate = _observe(seen)

    def arrives_at(rate: int) -> bool:
        return observed_rate is not None and abs(observed_rate / rate - 1) < _OBSERVED_RATE_ERROR

    candidates = _candidate_rates(*stated)
    measured = next(filter(arrives_at, [*filter(None, [wrap]), *USUAL_RATES]), None)
    fitting = [rate for rate in candidates if rate == wrap] or list(filter(arrives_at, candidates))
    if given:
        rate = round(given)
        if rate < 1 or (measured not in (None, rate) and (highest >= rate or wrap == measured)):
            raise ValueError(f"it counts to {highest}, so it is not at {given:g} S/s")
    elif fitting:
        rate = fitting[0]
    elif len(candidates) == 1 and not measured:
        (rate,) = candidates
    elif wrap in USUAL_RATES or measured or (wrap and wrap < (1 - _LOST_AT_WRAP) * FREE_WRAP):
        rate = (wrap if wrap in USUAL_RATES else measured or wrap) or 0
        if candidates:
            warn(f"smpRate is {stated[0]}, but the samples come at {rate} S/s, which is used")
    else:
        raise ValueError(f"it does not show its rate. Give {keyword('samp_rate')}.")
    if wrap is None or (wrap < rate and not arrives_at(rate)):
        wrap = rate if highest < rate else max(FREE_WRAP, highest + 1)
    return Rate(rate, wrap, candidates.get(rate))


def _candidate_rates(smp_rate: int, smp_mod: int) -> dict[int, float | None]:
    """The rates that a statement may mean, each with the nominal frequency that follows."""
    if not smp_rate:
        return {}
    if smp_mod == PER_SECOND:
        return {smp_rate: None}
    if smp_mod == PER_CYCLE:
        # Some senders state samples a second, and leave smpMod out.
        return {50 * smp_rate: 50.0, 60 * smp_rate: 60.0, smp_rate: None}
    raise ValueError(f"it sends a sample every {smp_rate} s, which is no waveform")


def _observe(seen: Sequence[Asdu]) -> tuple[int, int | None, float | None]:
    """The highest count, where it restarts, and the counts in a second of capture."""
    firsts = _without_copies(seen)
    counts = np.array([asdu.smp_cnt for asdu in firsts])
    stamps = np.array([asdu.stamp - firsts[0].stamp for asdu in firsts])
    highest, steps = int(counts.max()), np.diff(counts)
    breaks = np.flatnonzero(np.abs(steps) > max(highest / 2, 1)) + 1
    run = max(np.split(np.arange(len(counts)), breaks), key=len)
    observed_rate = None
    if np.ptp(stamps[run]) > 0 and np.ptp(counts[run]) > 0:
        times = stamps[run] - stamps[run].mean()
        observed_rate = float(times @ counts[run] / (times @ times))
    if not (steps < -highest / 2).any():
        return highest, None, observed_rate
    for usual in (*USUAL_RATES, FREE_WRAP):
        if highest < usual < (1 + _LOST_AT_WRAP) * highest:
            return highest, usual, observed_rate
    return highest, highest + 1 if (steps == -highest).any() else None, observed_rate


def _without_copies(seen: Sequence[Asdu]) -> list[Asdu]:
    firsts = []
    last: dict[int, Asdu] = {}
    for asdu in sorted(seen, key=lambda asdu: asdu.stamp):
        duplicate = last.get(asdu.smp_cnt)
        if (
            not duplicate
            or duplicate.data != asdu.data
            or asdu.stamp - duplicate.stamp > _COPY_WITHIN_S
        ):
            firsts.append(asdu)
            last[asdu.smp_cnt] = asdu
    return firsts
