# SPDX-License-Identifier: GPL-3.0-or-later
"""A transposed line as a relay knows it: its sequence constants and its six measuring loops."""

import cmath
import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.checks import require_inductive, require_number
from .sequences import Phasors, loops

# Waves on an overhead line travel at about 98 % of the speed of light.
_WAVE_KM_S = 294_000.0
# An overhead line's zero-sequence susceptance is about this share of the positive one.
_B0_SHARE = 0.65


@dataclass(frozen=True)
class LineModel:
    """``z1`` and ``z0`` are in primary Ω/km, and the susceptance ``b1_us`` in µS/km."""

    z1: complex
    z0: complex
    length_km: float
    b1_us: float | None = None
    """None stands for that of an overhead line with this reactance."""
    b0_share: float = _B0_SHARE
    """The zero-sequence susceptance over the positive one. A cable has 1."""

    def __post_init__(self) -> None:
        require_inductive("z1", self.z1, 10, "Ω/km")
        require_inductive("z0", self.z0, 30, "Ω/km")
        require_number("length_km", self.length_km, 0.001, 2000)
        if self.b1_us is not None:
            require_number("b1_us", self.b1_us, 0, 1000)

    @property
    def impedance(self) -> complex:
        """The whole line's positive-sequence impedance, in Ω."""
        return complex(self.z1 * self.length_km)

    @property
    def k0(self) -> complex:
        """The factor of residual compensation."""
        return complex((self.z0 - self.z1) / (3 * self.z1))

    def at(self, ratio: float) -> "LineModel":
        """The same line at ``ratio`` times the frequency for which its data are given."""
        z1, z0 = (complex(z.real, z.imag * ratio) for z in (self.z1, self.z0))
        return self.but(z1=z1, z0=z0, b1_us=self.b1_us and self.b1_us * ratio)

    def but(self, **changes: Any) -> "LineModel":
        """A variant, which may lie a little past the limits for what a user gives."""
        vars(variant := copy.copy(self)).update(changes)
        return variant

    def susceptance(self, freq: float) -> float:
        """Returns the positive-sequence susceptance in S/km, at ``freq`` in Hz."""
        if self.b1_us is not None:
            return 1e-6 * self.b1_us
        return (2 * math.pi * freq / _WAVE_KM_S) ** 2 / self.z1.imag

    def loop_currents(self, currents: Phasors) -> Phasors:
        """``[loop, ...]`` of ``currents[phase, ...]``, with residual compensation."""
        return loops(currents + self.k0 * currents.sum(axis=0))

    def along(
        self, km: Any, voltage: Any, current: Any, sequence: int, freq: float
    ) -> tuple[Phasors, Phasors]:
        """One sequence's voltage and current ``km`` further on, by the long-line equations."""
        series = complex(self.z1 if sequence else self.z0)
        shunt = 1j * self.susceptance(freq) * (1 if sequence else self.b0_share)
        propagation = cmath.sqrt(series * shunt)
        growth = (np.exp if isinstance(km, np.ndarray) else cmath.exp)(propagation * km)
        cosh = (growth + 1 / growth) * 0.5
        # Without capacitance, this is the length itself.
        sinh = (growth - cosh) * (1 / propagation) if shunt else km
        return cosh * voltage - sinh * (series * current), cosh * current - sinh * (shunt * voltage)
