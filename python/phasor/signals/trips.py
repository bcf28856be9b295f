# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds when the protection ordered a trip, by the names of a record's digital channels."""

import re
from functools import lru_cache

import numpy as np

from .record import RecordData, Recording
from .say_once import name_of
from .selection import select

_TRIP = re.compile(
    r"trip|(?<![a-z])(trp|disp|ausl[öo]s|aus(?![a-z])|d[ée]cl|scatto)|跳闸|出口|сраб|отключение",
    re.I,
)
# These name a breaker's position, a trip's supervision, blocking or permission, or a lamp.
_NOT_A_TRIP = re.compile(
    r"位|block|(?<![a-z])(blk|blq|perm|sup|circuit|coil|rx)|led$|бл[ок.]|пуск|неиспр|бнн", re.I
)


@lru_cache(maxsize=4096)
def is_trip(name: str) -> bool:
    return bool(_TRIP.search(name) and not _NOT_A_TRIP.search(name))


def trip_rows(recording: Recording, name: str | None = None) -> list[int]:
    """Returns the digital channels that ``name`` selects, or else those named like a trip."""
    if name:
        return select(recording.digital_names, name, f"the digital part of {name_of(recording)}")
    return [row for row, each in enumerate(recording.digital_names) if is_trip(each)]


def trip_time(
    recording: Recording, first_s: float, last_s: float, name: str | None = None
) -> float | None:
    """Returns the first time from ``first_s`` to ``last_s`` at which a trip comes on.

    ``name`` is the digital channel of the trip, where its name does not tell.
    """
    if not isinstance(recording, RecordData):
        return None
    rows = trip_rows(recording, name)
    first, last = np.searchsorted(recording.time, [first_s, last_s])
    states = (
        recording.digital[rows, max(first - 1, 0) : last + 1] if rows else np.zeros((0, 1), bool)
    )
    rises = np.flatnonzero((states[:, 1:] & ~states[:, :-1]).any(axis=0))
    return float(recording.time[max(first, 1) + rises[0]]) if len(rises) else None
