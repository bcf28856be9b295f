# SPDX-License-Identifier: GPL-3.0-or-later
"""Says whether values are primary or secondary."""

from collections.abc import Sequence

from ..base.keywords import keyword
from ..base.wording import listed
from .record import Channel

MOST_SECONDARY_PEAK_A = 200  # of a CT of 5 A at its accuracy limit factor of 20, partly offset
AS_STORED = "as stored"


def sides_of(channels: Sequence[Channel]) -> str:
    """For a table's corner: ``primary``, ``secondary``, ``as stored``, or several of these."""
    return " and ".join(dict.fromkeys(channel.side or AS_STORED for channel in channels))


def sides_sentence(channels: Sequence[Channel]) -> str:
    """Names the channels on each side, if they are not all on one."""
    names: dict[str, list[str]] = {}
    for channel in channels:
        names.setdefault(channel.side or AS_STORED, []).append(channel.name)
    parts = [f"{side} for {listed(each)}" for side, each in names.items()]
    text = f"values are {'; '.join(parts if len(parts) > 1 else names)}"
    if "secondary" in names:
        return f"{text}. {keyword('primary', True)} applies the ratios"
    return f"{text}: the input does not say primary or secondary" if AS_STORED in names else text
