# SPDX-License-Identifier: GPL-3.0-or-later
"""What a meter measures on which channels, checked once for the function, block and command."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from ..base.checks import require_positive
from ..base.keywords import keyword
from ..signals.channel_names import CURRENT, VOLTAGE, is_measured, is_residual, kind_of, unit_factor
from ..signals.phase_sets import phase_sets
from ..signals.power import PowerPair, power_pairs
from ..signals.record import Channel

log = logging.getLogger(__name__)

HIGHEST_ORDER = 50  # IEC 61000-4-30, class A
LAMPS = (120, 230)  # volts
_WINDOW_S = 0.2  # 10 cycles at 50 Hz, and 12 at 60
# Supplies for which the voltage chooses the lamp. Any other is a VT's, or that of no lamp at all.
_LAMP_RANGES = {120: (90, 140), 230: (195, 265)}


@dataclass(frozen=True)
class MeterSettings:
    """Rows count from 0. A channel that is not a current counts as a voltage."""

    nominal_freq: int
    channels: tuple[Channel, ...]
    supply: tuple[int, ...]
    """The phases that give the frequency and the unbalance, and if they are voltages the events."""
    voltages: tuple[int, ...]
    """The rows whose flicker is measured."""
    used: tuple[int, ...]
    """The rows in which a missing sample flags the window."""
    pairs: tuple[PowerPair, ...]
    nominal_volts: float | None
    lamp: int | None

    @classmethod
    def checked(
        cls,
        nominal_freq: float,
        channels: Sequence[Channel],
        nominal_volts: float | None = None,
        lamp: int | None = None,
        unused: Sequence[int] = (),
    ) -> MeterSettings:
        if nominal_freq not in (50, 60):
            raise ValueError(
                f"power quality needs a nominal frequency of 50 or 60 Hz, not {nominal_freq:g}"
            )
        if nominal_volts is not None:
            require_positive("nominal_volts", nominal_volts)
        if lamp not in (None, *LAMPS):
            raise ValueError(f"{keyword('lamp')} must be 120 or 230 (volts), not {lamp!r}")
        rows = [
            row
            for row, channel in enumerate(channels)
            if is_measured(channel) and not is_residual(channel) and row not in unused
        ] or list(range(len(channels)))
        kinds = {row: kind_of(channels[row]) for row in rows}
        voltages = [row for row in rows if kinds[row] == VOLTAGE]
        voltages = voltages or [row for row in rows if kinds[row] is None]
        supply = _supply(channels, voltages or rows, VOLTAGE if voltages else CURRENT)
        pairs = _pairs(channels) if {VOLTAGE, CURRENT} <= set(kinds.values()) else ()
        used = tuple(row for row in range(len(channels)) if row not in unused)
        facts = tuple(channels), supply, tuple(voltages), used, pairs
        return cls(int(nominal_freq), *facts, nominal_volts, lamp)

    @property
    def cycles(self) -> int:
        """The cycles in a window."""
        return round(_WINDOW_S * self.nominal_freq)

    @property
    def volts_per_unit(self) -> float:
        """Turns the supply's values into volts."""
        return unit_factor(self.channels[self.supply[0]])

    def lamp_for(self, volts: float) -> int:
        """The chosen lamp, or else that of this supply voltage, or else that of the frequency."""
        if self.channels[self.supply[0]].side == "secondary":
            volts = 0.0
        fitting = [lamp for lamp, (low, high) in _LAMP_RANGES.items() if low <= volts <= high]
        return self.lamp or next(iter(fitting), 230 if self.nominal_freq == 50 else 120)


def _supply(channels: Sequence[Channel], rows: list[int], kind: str) -> tuple[int, ...]:
    """The first three-phase set among the rows, or else up to three with the first one's unit."""
    for each in phase_sets(channels, kind):
        if set(each.rows) <= set(rows):
            return each.rows
    return tuple(row for row in rows if channels[row].unit == channels[rows[0]].unit)[:3]


def _pairs(channels: Sequence[Channel]) -> tuple[PowerPair, ...]:
    try:
        return power_pairs(channels)
    except ValueError as error:
        log.warning("the results hold no power: %s", error)
        return ()
