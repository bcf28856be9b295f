# SPDX-License-Identifier: GPL-3.0-or-later
"""A transposed line between two sources, and the faults that it can have."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ...base.checks import require_inductive, require_number

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
LOCATIONS = ("line", "local_bus", "remote_bus")


@dataclass(frozen=True)
class Infeed:
    """A source behind its positive- and zero-sequence impedances, in Ω at nominal frequency."""

    z1: complex
    z0: complex
    emf_pu: float = 1.0
    angle_deg: float = 0.0

    def __post_init__(self) -> None:
        require_inductive("a source's z1", self.z1, 1e7, "Ω")
        require_inductive("a source's z0", self.z0, 1e7, "Ω")
        require_number("a source's emf_pu", self.emf_pu, 0, 10)
        require_number("a source's angle_deg", self.angle_deg, -360, 360)

    def scaled(self, factor: float) -> Self:
        """Returns the same source behind ``factor`` times the impedance: above 1 it is weaker."""
        require_number("a source's scale", factor, 1e-3, 1e4)
        return replace(self, z1=self.z1 * factor, z0=self.z0 * factor)


@dataclass(frozen=True)
class Line:
    """A line and its sources. The defaults are typical of 230 kV.

    ``z1`` and ``z0`` are in Ω/km and ``b1_us`` and ``b0_us`` in µS/km, all at nominal frequency.
    ``voltage_kv`` is between phases.
    """

    length_km: float = 180.0
    voltage_kv: float = 230.0
    z1: complex = 0.098 + 0.510j
    z0: complex = 0.532 + 1.541j
    b1_us: float = 3.252
    b0_us: float = 2.293
    local: Infeed = Infeed(0.871 + 25.661j, 1.014 + 18.754j, 1.02, 0.0)
    remote: Infeed = Infeed(0.968 + 28.513j, 1.127 + 20.838j, 0.98, -10.0)

    def __post_init__(self) -> None:
        require_number("length_km", self.length_km, 0.1, 2000)
        require_number("voltage_kv", self.voltage_kv, 0.1, 2000)
        require_inductive("z1", self.z1, 100, "Ω/km")
        require_inductive("z0", self.z0, 100, "Ω/km")
        require_number("b1_us", self.b1_us, 0.1, 1000)
        require_number("b0_us", self.b0_us, 0.1, 1000)

    @property
    def phase_volts(self) -> float:
        return 1e3 * self.voltage_kv / math.sqrt(3)

    def with_sources(self, local_scale: float, remote_scale: float) -> Self:
        """Returns the same line, with each source's impedance multiplied by its scale."""
        local, remote = self.local.scaled(local_scale), self.remote.scaled(remote_scale)
        return replace(self, local=local, remote=remote)


@dataclass(frozen=True)
class Fault:
    """``resistance_ohm`` lies between each faulted phase and ground, or else each pair of them."""

    kind: str
    distance_km: float
    resistance_ohm: float
    location: str = "line"

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("fault type", self.kind, FAULT_TYPES),
            ("location", self.location, LOCATIONS),
        ):
            if value not in choices:
                raise ValueError(f"no {name} {value!r}. Choose from: {', '.join(choices)}")
        require_number("resistance_ohm", self.resistance_ohm, 0, 1e6)

    @property
    def phases(self) -> tuple[int, ...]:
        """Returns the faulted phases, A being 0."""
        return tuple("ABC".index(letter) for letter in self.kind.removesuffix("G"))

    @property
    def grounded(self) -> bool:
        return self.kind.endswith("G")
