# SPDX-License-Identifier: GPL-3.0-or-later
"""A line's data, from the user or else from the relay that wrote the record."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ...base.checks import require_inductive, require_number
from ...base.keywords import keyword
from ...signals.line_model import LineModel
from ...signals.record import Recording
from ...signals.relay_data import KM_PER_MILE, RelayData
from ...signals.say_once import name_of
from ...signals.terminal import Terminal

# Reactances in Ω/km: the least of a cable, and the least, a usual and the most of an overhead line.
_CABLE, _LEAST, _USUAL, _MOST = 0.05, 0.2, 0.4, 0.6
# A relay is given one of these lengths to make it answer per unit or in per cent.
_NO_LENGTHS = (1, 100)


@dataclass(frozen=True)
class Tolerances:
    """By how many per cent the line's data and the instrument transformers may be wrong."""

    z1: float = 5.0
    """Until the line is first transposed, a pair of phases may differ by twice as much again."""
    z0: float = 20.0
    """It depends on the soil and the earth wires, and is seldom measured."""
    transformers: float = 3.0
    """Of voltage over current, in size and as much in angle: 3 % is 1.7°."""

    def __post_init__(self) -> None:
        for percent in astuple(self):
            require_number("each of the tolerances, in per cent,", percent, 0, 50)

    @classmethod
    def of(cls, percents: Sequence[float] | None) -> "Tolerances":
        if percents is not None and np.shape(percents) != (3,):
            raise ValueError(
                f"{keyword('tolerances')} needs three numbers, for z1, z0 and the instrument "
                f"transformers, not {percents}"
            )
        return cls() if percents is None else cls(*percents)


@dataclass(frozen=True)
class LineSettings:
    """What the user has given, in the units of ``LineModel``."""

    z1: complex | None = None
    z0: complex | None = None
    length_km: float | None = None
    b1_us: float | None = None
    tolerances: Tolerances = Tolerances()

    def __post_init__(self) -> None:
        for name, value, most in (("z1", self.z1, 10), ("z0", self.z0, 30)):
            if value is not None:
                require_inductive(name, value, most, "Ω/km")
        if self.length_km is not None:
            require_number("length_km", self.length_km, 0.001, 2000)

    @property
    def is_empty(self) -> bool:
        return self == LineSettings()


@dataclass(frozen=True)
class LineData:
    model: LineModel
    has_length: bool = True
    """If not, the model has the length of a usual line of its impedance, and only shares count."""
    taken: tuple[str, ...] = ()
    """What came from the relay, in words."""
    doubts: tuple[str, ...] = ()
    """Why a distance that rests on these data may be wrong."""
    tolerances: Tolerances = Tolerances()
    compensated: bool = False
    """Whether a series capacitor is known to be on the line or next to it."""


def line_data(recording: Recording, given: LineSettings) -> LineData:
    """Each value that is not given is the relay's. Raises ValueError if one is still missing."""
    relay = recording.relay or RelayData()
    length_km, length_text = given.length_km, ""
    doubts: list[str] = []
    if length_km is None:
        length_km, length_text, doubt = _length_of(relay)
        doubts += filter(None, [doubt])
    impedances = {"z1": (given.z1, relay.z1_ohm), "z0": (given.z0, relay.z0_ohm)}
    missing = [name for name, sources in impedances.items() if sources == (None, None)]
    # An impedance for each km is of no use without the length.
    if length_km is None and (missing or (given.z1, given.z0) != (None, None)):
        missing.append("length_km")
    if missing:
        z1_flag, z0_flag, length_flag = map(keyword, ("z1", "z0", "length_km"))
        raise ValueError(
            f"the line needs all of {z1_flag}, {z0_flag} and {length_flag}, and "
            f"{name_of(recording)} has no relay's settings for {', '.join(map(keyword, missing))}"
        )
    km = length_km or (relay.z1_ohm or 0).imag / _USUAL
    z1, z0 = (own or (whole or 0) / km for own, whole in impedances.values())
    taken = [
        f"{name} {_polar(whole / km)} Ω/km" if length_km else f"{name} {_polar(whole)} Ω in all"
        for name, (own, whole) in impedances.items()
        if whole and own is None
    ]
    taken += filter(None, [length_text])
    if abs(z0) < abs(z1):
        doubts.append(f"{keyword('z0')} is under {keyword('z1')}, so they may be swapped")
    if compensated := relay.series_capacitor_ohm is not None:
        doubts.append(
            "the relay's settings tell of a series capacitor, and the distance holds only if "
            "none lies between the VTs and the fault"
        )
    if taken and not (max(abs(z1), abs(z0) / 3) < 10 and km <= 2000):
        raise ValueError(
            f"{name_of(recording)}: the relay's settings give {', '.join(taken)}, which no line "
            f"of {km:g} km has"
        )
    model = LineModel(z1, z0, km, given.b1_us)
    has_length = length_km is not None
    return LineData(model, has_length, tuple(taken), tuple(doubts), given.tolerances, compensated)


def taken_from_relay(
    relay: RelayData | None, data: LineData | None, terminal: Terminal
) -> str | None:
    """The line's data and the ratios that are the relay's, in words."""
    if relay is None:
        return None
    taken = list(data.taken if data else ())
    if terminal.ratios == (relay.ct_ratio, relay.vt_ratio) != (None, None):
        taken.append(f"CT ratio {relay.ct_ratio:g}, VT ratio {relay.vt_ratio:g}")
    return f"{', '.join(taken)}, from the {relay.model}'s settings" if taken else None


def relay_km(relay: RelayData | None, data: LineData | None) -> float | None:
    """Where the relay put the fault."""
    if not (relay and relay.length and data and data.has_length) or relay.location is None:
        return None
    own_km = _length_of(relay)[0]
    # The user's length tells the unit better than the reactance does.
    if not own_km or not relay.length_unit:
        in_km = abs(math.log(data.model.length_km / relay.length)) < math.log(KM_PER_MILE) / 2
        own_km = relay.length if in_km and own_km else data.model.length_km
    return relay.location * (own_km / relay.length)


def relay_verdict(relay: RelayData | None, data: LineData | None) -> str | None:
    """Such as ``CAG T at 68.20 km (SEL-421)``."""
    if not relay or not (relay.event or relay.location is not None):
        return None
    text = relay.event or "a fault"
    if (km := relay_km(relay, data)) is not None:
        text += f" at {km:.2f} km"
    elif relay.location is not None and relay.length:
        text += f" at {100 * relay.location / relay.length:.1f} % of the line"
    elif relay.location is not None:
        text += f" at {relay.location:g} {relay.length_unit or 'in its own unit'}"
    return f"{text} ({relay.model})" if relay.model else text


def _length_of(relay: RelayData) -> tuple[float | None, str, str]:
    """In km, in words, and why it may be wrong. The reactance must tell a unit that is unstated."""
    length, ask = relay.length, f"give {keyword('length_km')}"
    if not length:
        return None, "", ""
    if relay.length_unit:
        return length, f"{length:g} km", ""
    reactance = relay.z1_ohm.imag / length if relay.z1_ohm else _USUAL
    if length in _NO_LENGTHS or not _CABLE <= reactance <= _MOST * KM_PER_MILE:
        return None, "", ""
    if reactance > _MOST:
        doubt = f"the relay's length has no unit and is taken as miles; if it is not, {ask}"
        return KM_PER_MILE * length, f"{length:g} miles", doubt
    doubt = f"the relay's length has no unit and is taken as km; if it is in miles, {ask}"
    return length, f"{length:g} km", "" if _LEAST < reactance < _LEAST * KM_PER_MILE else doubt


def _polar(ohms: complex) -> str:
    return f"{abs(ohms):.4g}∠{math.degrees(cmath.phase(ohms)):.4g}°"
