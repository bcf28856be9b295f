# SPDX-License-Identifier: GPL-3.0-or-later
"""What a relay or a recorder wrote beside its samples: line settings, and a fault report."""

from dataclasses import dataclass

KM_PER_MILE = 1.609344  # the international mile


@dataclass(frozen=True)
class RecordedLine:
    """A line in a recorder's settings. The impedances are in primary Ω/km."""

    name: str
    length_km: float
    z1: complex
    z0: complex
    z0_mutual: complex
    currents: tuple[int, ...]
    """The numbers from 1 of the channels A, B and C, and ``voltages`` likewise."""
    voltages: tuple[int, ...]
    doubt: str | None = None
    """What had to be assumed to read the impedances."""


@dataclass(frozen=True)
class RelayZone:
    """A forward distance zone. Its reaches are shares of the line."""

    number: int
    reach: float
    ground_reach: float
    delay_cycles: float | None


@dataclass(frozen=True)
class RelayData:
    """What the relay did not state is None or empty."""

    model: str = ""
    z1_ohm: complex | None = None
    """The whole line's positive-sequence impedance in primary Ω, and ``z0_ohm`` likewise."""
    z0_ohm: complex | None = None
    length: float | None = None
    length_unit: str = ""
    """``km``, or empty: many relays take the length in any unit, and do not say which."""
    series_capacitor_ohm: float | None = None
    """Primary. It is 0 on a compensated line whose capacitor the relay is not told of."""
    ct_ratio: float | None = None
    vt_ratio: float | None = None
    currents: tuple[tuple[str, ...], ...] = ()
    """The names of the line's inputs, A, B and C. Two breakers have a set each, to be added."""
    voltages: tuple[str, ...] = ()
    event: str = ""
    """In the relay's words, such as ``CAG T``."""
    fault_type: str | None = None
    location: float | None = None
    """In the unit of ``length``."""
    zones: tuple[RelayZone, ...] = ()
