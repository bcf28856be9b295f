# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the elements that classify events."""

from dataclasses import asdict, dataclass

from ..base.checks import require_number
from ..signals.onsets import CURRENT_STEP
from ..signals.voltage_limits import DIP, INTERRUPTION, SWELL


@dataclass(frozen=True)
class EventSettings:
    """The thresholds of ``find_events``, with the elements' ANSI numbers.

    A record does not state its ratings, so currents count in multiples of the pre-fault current
    and voltages in shares of the healthy voltage.

    Attributes:
        disturbance: (50D) The superimposed current, less what a change of voltage explains.
        overcurrent: (50) The largest phase current. Relays are set 20 to 50 % above the load.
        high_overcurrent: (50-2) The same, where the voltage gives no sign of a fault.
        extreme_overcurrent: (50-3) The same, where nothing else does. Only a motor draws as much.
        undercurrent: (37, 52) A pole that carries less is open, or only charges a line.
        negative_sequence: (46) The superimposed negative or zero sequence over the positive.
            A fault on one or two phases gives 0.5 to 1.
        ground_overcurrent: (50N) The residual current, where there was hardly any before.
        undervoltage: (27) The lowest voltage, and (27-1) that of the phases whose current changes.
        deep_undervoltage: (27-2) The latter again. Motors are seldom started on less.
        interruption: (27-3) The highest voltage.
        overvoltage: (59) The highest voltage.
        neutral_displacement: (59N) The rise of the zero-sequence voltage over the positive one.
        standing_displacement: (59N-2) That ratio, where the record starts with it.
        second_harmonic: (87H2) Over the superimposed current: the usual inrush restraint.
        impedance_ohm: (21) Of a short circuit on a line. Reactors and capacitor banks have more.
        swing_reversals: (68) How often the current rises or falls smoothly in a row.
        clearing_cycles: (62) Even backup protection ends a short circuit within so many.
        starting_cycles: (48) A balanced current that lasts longer is a motor's start or a load.
        transmission_kv: Above this it is a line, with balanced loads and no motors.
        doubt_margin: An element within this share of its threshold may cast doubt.
    """

    disturbance: float = CURRENT_STEP
    overcurrent: float = 1.25
    high_overcurrent: float = 2.0
    extreme_overcurrent: float = 5.0
    undercurrent: float = 0.3
    negative_sequence: float = 0.4
    ground_overcurrent: float = 0.1
    undervoltage: float = DIP
    deep_undervoltage: float = 0.7
    interruption: float = INTERRUPTION
    overvoltage: float = SWELL
    neutral_displacement: float = 0.15
    standing_displacement: float = 0.3
    second_harmonic: float = 0.15
    impedance_ohm: float = 150.0
    swing_reversals: float = 2.5
    clearing_cycles: float = 50.0
    starting_cycles: float = 25.0
    transmission_kv: float = 50.0
    doubt_margin: float = 0.15

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require_number(name, value, 1e-6, 1e6)
