# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of a transformer differential relay: matching, characteristic and blocking."""

import math
import re
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...base.keywords import keyword

_GROUP = re.compile(r"(yn?|d|zn?)(yn?|d|zn?|an?)(\d{1,2})", re.IGNORECASE | re.ASCII)
_MAY_BE_ZERO = ("slope1", "second_harmonic", "fifth_harmonic")
_SHARES = ("second_harmonic", "fifth_harmonic")
_STEEPEST = 2.0  # a fault fed from one side has a differential current of twice the restraint


def clock_number(vector_group: str) -> int:
    """By how many times 30° the LV side lags, from a name such as ``Dyn5``."""
    match = _GROUP.fullmatch(str(vector_group).strip())
    if not match or int(match[3]) > 11:
        raise ValueError(
            f"{vector_group!r} is no vector group. Give the HV winding, the LV winding and a "
            "clock number from 0 to 11, such as Yd11, Dyn5 or YNyn0."
        )
    hv, lv, clock = match[1][0].lower(), match[2][0].lower(), int(match[3])
    if lv == "a":
        possible = range(1) if hv == "y" else range(0)
    else:
        possible = range((hv == "y") != (lv == "y"), 12, 2)
    if clock not in possible:
        numbers = ", ".join(map(str, possible))
        reason = f"its clock number can be {numbers}" if possible else "an autotransformer is YNa0"
        raise ValueError(f"the vector group {vector_group} is impossible: {reason}")
    return clock


def phase_shift(clock: int) -> NDArray[np.float64]:
    """The matrix that shifts three phases by ``clock`` times 30°, and removes zero sequence.

    It advances positive sequence and retards negative sequence, as the windings do.
    """
    steps = np.arange(3) - np.arange(3)[:, None]
    return 2 / 3 * np.cos(np.radians(30 * clock + 120 * steps))


@dataclass(frozen=True)
class DifferentialSettings:
    """Currents in ``pu`` are multiples of the rated current."""

    vector_group: str
    hv_rated: float
    """The HV side's rated RMS current, in the units of its samples."""
    lv_rated: float
    pickup_pu: float = 0.2
    """IB: the least differential current that operates."""
    knee_pu: float = 2.5
    """IR0: the restraint current at which the second slope starts."""
    slope1: float = 0.25
    """k1: the share of the restraint that operates below the knee."""
    slope2: float = 0.6
    """k2: the share that operates beyond the knee."""
    high_set_pu: float = 10.0
    """The differential current that trips whatever the slopes and the harmonics say."""
    second_harmonic: float = 0.15
    """The share of the fundamental that blocks as inrush. 0 turns inrush blocking off."""
    fifth_harmonic: float = 0.15
    """The share that blocks as overexcitation, or 0 for none."""
    cross_blocking: bool = True
    """Whether a harmonic in one phase blocks all three."""
    external_blocking: bool = True
    """Whether a through fault blocks the relay while a CT may be saturated."""
    unblocking: bool = True
    """Whether a waveform that proves a fault overrules the harmonics and the gaps."""

    def __post_init__(self) -> None:
        clock_number(self.vector_group)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float:
                _check_number(field.name, value)
            elif field.type is bool and value not in (True, False):
                raise ValueError(f"{field.name} must be True or False, not {value!r}")
        if not self.slope1 <= self.slope2 < _STEEPEST:
            raise ValueError(
                f"the slopes must be shares with slope1 ≤ slope2 < {_STEEPEST:g}, such as 0.25 "
                f"and 0.6, not {self.slope1:g} and {self.slope2:g}"
            )
        if self.high_set_pu <= self.pickup_pu:
            raise ValueError(
                f"{keyword('high_set_pu')} must be above {keyword('pickup_pu')}, "
                f"{self.pickup_pu:g}, not {self.high_set_pu:g}"
            )

    @property
    def clock(self) -> int:
        return clock_number(self.vector_group)

    @property
    def rated(self) -> NDArray[np.float64]:
        """The rated current of each of the six channels."""
        return np.repeat([float(self.hv_rated), float(self.lv_rated)], 3)

    def threshold(self, restraint_pu: ArrayLike) -> NDArray[np.floating]:
        """The characteristic: the differential current in pu above which a phase picks up."""
        restraint = np.asarray(restraint_pu)
        beyond_knee = np.maximum(restraint - self.knee_pu, 0)
        sloped = self.slope1 * restraint + (self.slope2 - self.slope1) * beyond_knee
        return np.maximum(sloped, self.pickup_pu)

    def matching(self) -> NDArray[np.float64]:
        """``[side, phase, phase]``: turns each side's currents into pu of the HV side's phases."""
        return np.stack([phase_shift(0) / self.hv_rated, phase_shift(self.clock) / self.lv_rated])


def _check_number(name: str, value: object) -> None:
    most = 1.0 if name in _SHARES else math.inf
    number = float(value) if isinstance(value, Real) else math.nan
    if not (0 < number < most or (number == 0 and name in _MAY_BE_ZERO)):
        need = "a share from 0 to below 1, such as 0.15" if most == 1 else "finite and above 0"
        raise ValueError(f"{name} must be {need}, not {value!r}")
