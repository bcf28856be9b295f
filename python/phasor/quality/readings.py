# SPDX-License-Identifier: GPL-3.0-or-later
"""A meter's values for consecutive windows or longer intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..signals.power import PowerPair

Floats = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Readings:
    """Every array's first axis is the interval. NaN stands for a value that is unknown."""

    start_s: Floats
    end_s: Floats
    frequency: Floats
    rms: Floats
    """``[interval, channel]``, as are the next three."""
    rms_min: Floats
    rms_max: Floats
    """The extremes of the half-cycle RMS."""
    phasors: NDArray[np.complexfloating]
    """The fundamental at ``end_s``, against a cosine of nominal frequency that peaks at time 0."""
    harmonics: Floats
    """``[interval, channel, order]``, as are the next two. Order 0 is the size of the mean."""
    harmonic_deg: Floats
    interharmonics: Floats
    unbalance: Floats
    zero_unbalance: Floats
    active_power: Floats
    """``[interval, pair]``, as is the next."""
    reactive_power: Floats
    pinst: Floats
    """``[interval, voltage, half cycle]``. A longer interval holds only the highest."""
    pst: Floats
    """``[interval, voltage]``, for ten minutes, as is the next for two hours."""
    plt: Floats
    event_s: Floats
    """``[interval, kind]``: the time in dips, in swells and in interruptions."""
    flagged: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.end_s)

    def __getitem__(self, part: slice) -> Readings:
        return Readings(**{name: array[part] for name, array in vars(self).items()})

    @staticmethod
    def joined(parts: Sequence[Readings]) -> Readings:
        names = vars(parts[0])
        return Readings(**{n: np.concatenate([vars(part)[n] for part in parts]) for n in names})

    @property
    def thd(self) -> Floats:
        """``[interval, channel]`` in percent of the fundamental, over the orders that are known."""
        orders = self.harmonics[..., 2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            thd = 100 * np.sqrt(np.nansum(orders**2, axis=-1)) / self.harmonics[..., 1]
        return np.where(np.isfinite(thd) & np.isfinite(orders[..., 0]), thd, np.nan)

    def power_factor(self, pairs: Sequence[PowerPair]) -> Floats:
        """P over the sum of V·I of the phases, or over √(P² + Q²) if they are not all measured."""
        apparent = np.hypot(self.active_power, self.reactive_power)
        for place, pair in enumerate(pairs):
            if len(pair.voltages) in (1, 3) and min(pair.factors) > 0:
                products = self.rms[:, pair.voltages] * self.rms[:, pair.currents]
                apparent[:, place] = products @ pair.factors
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.active_power / apparent
