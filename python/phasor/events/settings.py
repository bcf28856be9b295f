# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the elements that classify events."""

from dataclasses import dataclass, fields

from ..base.checks import require_number
from ..signals import voltage_limits


@dataclass(frozen=True)
class EventSettings:
    """The thresholds of ``find_events``. The numbers in brackets name the elements.

    A record does not state its ratings, so currents count in multiples of the pre-fault current
    and voltages in shares of the healthy voltage.
    """

    disturbance: float = 0.2
    """(50D) The superimposed current, less what the load draws because its voltage changed."""
    overcurrent: float = 1.25
    """(50) The largest phase current. Relays are set 20 to 50 % above the load."""
    overcurrent_high: float = 2.0
    """(50H) The same, where the voltage gives no sign of a fault."""
    overcurrent_highest: float = 5.0
    """(50HH) The same, where nothing else does. Only a motor's start draws as much."""
    undercurrent: float = 0.3
    """(37) A phase that carries less is open. A line's charging current stays below it."""
    negative_sequence: float = 0.4
    """(46) The superimposed negative or zero sequence over the positive. A fault on one or two
    phases gives 0.5 to 1."""
    ground_overcurrent: float = 0.15
    """(50N) The residual current, where there was under a third of that before."""
    undervoltage: float = voltage_limits.DIP
    """(27) The lowest voltage, and (27F) that of the phases whose current changes."""
    undervoltage_deep: float = 0.7
    """(27FF) The latter again. Motors are seldom started on less."""
    interruption: float = voltage_limits.INTERRUPTION
    """(27I) The highest voltage."""
    overvoltage: float = voltage_limits.SWELL
    """(59) The highest voltage."""
    neutral_displacement: float = 0.15
    """(59N) The rise of the zero-sequence voltage, over the positive sequence."""
    neutral_displacement_standing: float = 0.3
    """(59NH) That voltage itself, where the record starts with it. No asymmetry gives as much."""
    second_harmonic: float = 0.15
    """(2H) Over the superimposed current. This is the usual inrush restraint."""
    impedance_ohm: float = 150.0
    """(21) The primary impedance of a short circuit on a line. Reactors and capacitor banks have
    more. A load, which is resistive, may have 0.4 of it."""
    swing_reversals: float = 2.5
    """(68) How often the current rises or falls smoothly in a row."""
    clearing_cycles: float = 50.0
    """(62) Even backup protection ends a short circuit within so many cycles."""
    starting_cycles: float = 25.0
    """(48) A balanced current that lasts longer, or fades sooner, is a motor's start or a load."""
    transmission_kv: float = 50.0
    """Above this voltage between phases it is a line, with balanced loads and no motors."""
    doubt_margin: float = 0.15
    """An element within this share of its threshold casts doubt, if the verdict depends on it."""

    def __post_init__(self) -> None:
        for each in fields(self):
            require_number(each.name, getattr(self, each.name), 1e-6, 1e6)
