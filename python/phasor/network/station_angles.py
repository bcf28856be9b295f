# SPDX-License-Identifier: GPL-3.0-or-later
"""The voltage angle of one station against another's."""

from __future__ import annotations

import functools
import math

from ..signals.channel_names import CURRENT, VOLTAGE, is_residual, kind_of
from ..signals.record import Channel
from .message import Message

_NOT_A_PHASE = ("_zero", "_negative")  # As our sequence components are named.


def angle_deg(message: Message, reference: Message) -> float | None:
    """By how much the station leads. None unless both frames are valid, locked synchrophasors."""
    if not all(each.valid and each.locked and each.synchrophasor for each in (message, reference)):
        return None
    if message.nominal_freq != reference.nominal_freq or not (rows := compared(message, reference)):
        return None
    ours, theirs = message.channels[rows[0]], reference.channels[rows[1]]
    if not (ours.mag and theirs.mag) or ours.deg is None or theirs.deg is None:
        return None
    return round(math.remainder(ours.deg - theirs.deg, 360), 4)


def compared(message: Message, reference: Message) -> tuple[int, int] | None:
    """The places of the two voltages among their stations' channels, if each has one."""
    return _compared(*(tuple((c.name, c.unit) for c in m.channels) for m in (message, reference)))


@functools.lru_cache(maxsize=1024)
def _compared(*stations: tuple[tuple[str, str], ...]) -> tuple[int, int] | None:
    """Prefers our positive sequence, then a name that both have, then the first voltage of each."""
    ours, theirs = (_voltages([Channel(*each) for each in station]) for station in stations)
    if not (ours and theirs):
        return None
    positive = [
        [r for name, r in each.items() if name.endswith("_positive")] for each in (ours, theirs)
    ]
    if all(positive):
        return positive[0][0], positive[1][0]
    if shared := [name for name in theirs if name in ours]:
        return ours[shared[0]], theirs[shared[0]]
    return min(ours.values()), min(theirs.values())


def _voltages(channels: list[Channel]) -> dict[str, int]:
    """The place of each by its name. Without any, channels of an unknown kind stand in."""
    usable = [
        (channel.name, row, kind_of(channel))
        for row, channel in enumerate(channels)
        if not (is_residual(channel) or channel.name.endswith(_NOT_A_PHASE))
    ]
    known = {name: row for name, row, kind in usable if kind == VOLTAGE}
    return known or {name: row for name, row, kind in usable if kind != CURRENT}
