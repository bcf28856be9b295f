# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the harmonics among a frame's values from those that the page draws as trends."""

import re
from collections.abc import Sequence

import numpy as np

from ...signals.record import Channel

# As the power-quality meter names them. Messages from another computer hold nothing but names.
_OF_A_SPECTRUM = re.compile(r"(?P<channel>.+)_(?P<between>i?)h(?P<order>\d{1,2})(?P<angle>_deg)?")


class Spectrum:
    """The harmonics of each channel that has a fundamental among the ``values``."""

    def __init__(self, values: Sequence[Channel]) -> None:
        matches = [_OF_A_SPECTRUM.fullmatch(value.name) for value in values]
        self.trends = [place for place, match in enumerate(matches) if not match]
        """The places of the other values."""
        found: dict[str, dict[int, int]] = {}
        for place, match in enumerate(matches):
            if match and not (match["between"] or match["angle"]):
                found.setdefault(match["channel"], {})[int(match["order"])] = place
        found = {name: places for name, places in found.items() if 1 in places}
        self.channels = [Channel(name, values[places[1]].unit) for name, places in found.items()]
        orders = range(1 + max(map(max, found.values()), default=0))
        self._places = np.array([[each.get(h, -1) for h in orders] for each in found.values()], int)

    def of(self, values: np.ndarray) -> np.ndarray:
        """One frame's RMS values as ``[channel, order]``, with NaN for an order that it lacks."""
        return np.append(values, np.nan)[self._places].astype(np.float32)
