# SPDX-License-Identifier: GPL-3.0-or-later
"""A line's data: from the user, from a file of lines, or else from the record itself."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from ...base.atomic import FilePath
from ...base.checks import require_inductive, require_number
from ...base.keywords import keyword
from ...signals.line_model import LineModel
from ...signals.record import Recording
from ...signals.relay_data import RecordedLine, RelayData
from ...signals.say_once import name_of
from ...signals.terminal import TerminalChannels
from .lines_file import End, NamedLine, read_lines
from .relay_length import USUAL_OHM_KM, length_of
from .sections import Section, SectionedLine

_LEAST_X1 = 0.04  # Ω/km; a gas-insulated line has 0.06
_MOST_X1 = 1.0  # Ω/km; the thinnest conductor on a wide tower has 0.6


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
    z0_mutual: complex | None = None
    lines: FilePath | None = None
    """A file of lines, in place of the values above."""
    tolerances: Tolerances = Tolerances()

    def __post_init__(self) -> None:
        for name, most in (("z1", 10), ("z0", 30), ("z0_mutual", 30)):
            if (value := getattr(self, name)) is not None:
                require_inductive(name, value, most, "Ω/km")
        if self.length_km is not None:
            require_number("length_km", self.length_km, 0.001, 2000)
        if self.lines is not None:
            if self.given:
                flag = keyword(self.given[0])
                raise ValueError(f"{keyword('lines')} gives the line's data, so leave out {flag}")
            read_lines(self.lines)

    @property
    def given(self) -> list[str]:
        """The names of the line's values that are given."""
        names = ("z1", "z0", "length_km", "b1_us", "z0_mutual")
        return [name for name in names if getattr(self, name) is not None]


@dataclass(frozen=True)
class LineData:
    """A line as it is seen from the end that made a record."""

    line: SectionedLine
    has_length: bool = True
    """If not, it has the length of a usual line of its impedance, and only shares count."""
    taken: tuple[str, ...] = ()
    """What the user has not given by a flag or a keyword, in words."""
    source: str = ""
    """Where that came from, in words."""
    doubts: tuple[str, ...] = ()
    """Why a distance that rests on these data may be wrong."""
    tolerances: Tolerances = Tolerances()
    compensated: bool = False
    """Whether a series capacitor is known to be on the line or next to it."""
    name: str | None = None
    ends: tuple[End, End] = (End(), End())
    """This one and the far one."""
    end_number: int | None = None
    """Which end this is in a file of lines, from 1."""
    in_miles: bool = False
    z1_is_relays: bool = False

    @property
    def from_the_far_end(self) -> "LineData":
        number = self.end_number and 3 - self.end_number
        return replace(self, line=self.line.reversed, ends=self.ends[::-1], end_number=number)


def possible_lines(recording: Recording, given: LineSettings) -> list[LineData]:
    """The lines that the record may be of. Raises ValueError, with what to give, if there is none.

    The user's values come first, then a file of lines, the recorder's INF and the relay's settings.
    """
    relay = recording.relay or RelayData()
    found = list(_from_file(recording, given.lines)) if given.lines else []
    if not found and (given.z1, given.z0, given.length_km) != (None, None, None):
        is_complete = None not in (given.z1, given.z0, given.length_km)
        if is_complete or not recording.lines:
            found = [_from_relay(recording, given)]
    found = found or [_from_recorder(each, given) for each in recording.lines]
    if not found and given.lines and not (relay.z1_ohm and relay.z0_ohm):
        station = (
            f"its station is {recording.station!r}" if recording.station else "it has no station"
        )
        raise ValueError(f"{name_of(recording)} matches no line in {given.lines}: {station}")
    compensated = relay.series_capacitor_ohm is not None
    return [
        replace(
            each,
            tolerances=given.tolerances,
            compensated=compensated,
            doubts=(*each.doubts, *_doubts(each.line, compensated)),
        )
        for each in found or [_from_relay(recording, given)]
    ]


def _doubts(line: SectionedLine, compensated: bool) -> Iterator[str]:
    if any(abs(each.model.z0) < abs(each.model.z1) and not each.cable for each in line.sections):
        yield "the line's z0 is under its z1, so they may be swapped"
    for x1 in (each.model.z1.imag for each in line.sections):
        if not _LEAST_X1 <= x1 <= _MOST_X1:
            likely = "that of the whole length" if x1 > _MOST_X1 else "per unit or secondary"
            yield f"no line has an X1 of {x1:.3g} Ω/km, so z1 may be {likely}"
    if compensated:
        yield (
            "the relay's settings tell of a series capacitor, and the distance holds only if "
            "none lies between the VTs and the fault"
        )


def _from_file(recording: Recording, path: FilePath) -> Iterator[LineData]:
    def described(named: NamedLine) -> LineData:
        taken = (named.name, f"{named.line.length_km:.5g} km")
        data = LineData(named.line, taken=taken, source=Path(path).name, name=named.name)
        return replace(data, ends=named.ends, end_number=1, in_miles=named.in_miles)

    for named in read_lines(path):
        if named.ends[0].matches(recording):
            yield described(named)
        if named.ends[1].matches(recording):
            yield described(named).from_the_far_end


def _from_recorder(recorded: RecordedLine, given: LineSettings) -> LineData:
    """Each value that is not given is the recorder's."""
    z1, z0 = given.z1 or recorded.z1, given.z0 or recorded.z0
    model = LineModel(z1, z0, given.length_km or recorded.length_km, given.b1_us)
    section = Section(model, z0_mutual=given.z0_mutual or recorded.z0_mutual)
    words = {"z1": f"z1 {_polar(z1)} Ω/km", "z0": f"z0 {_polar(z0)} Ω/km"}
    words["length_km"] = f"{model.length_km:.5g} km"
    end = End(wiring=TerminalChannels(recorded.currents, recorded.voltages))
    return LineData(
        SectionedLine((section,)),
        taken=(recorded.name, *(text for name, text in words.items() if name not in given.given)),
        source="the record's INF",
        doubts=(recorded.doubt,) if recorded.doubt and not (given.z1 and given.z0) else (),
        name=recorded.name,
        ends=(end, End()),
    )


def _from_relay(recording: Recording, given: LineSettings) -> LineData:
    """Each value that is not given is the relay's. Raises ValueError if one is still missing."""
    relay = recording.relay or RelayData()
    length_km, length_text, doubt = (
        (given.length_km, "", "") if given.length_km else length_of(relay)
    )
    impedances = {"z1": (given.z1, relay.z1_ohm), "z0": (given.z0, relay.z0_ohm)}
    missing = [name for name, sources in impedances.items() if sources == (None, None)]
    # An impedance for each km is of no use without the length.
    if length_km is None and (missing or given.z1 or given.z0 or given.z0_mutual):
        missing.append("length_km")
    if missing:
        z1_flag, z0_flag, length_flag = map(keyword, ("z1", "z0", "length_km"))
        raise ValueError(
            f"the line needs all of {z1_flag}, {z0_flag} and {length_flag}, or {keyword('lines')}, "
            f"and {name_of(recording)} has no relay's settings for "
            f"{', '.join(map(keyword, missing))}"
        )
    km = length_km or (relay.z1_ohm or 0).imag / USUAL_OHM_KM
    z1, z0 = (own or (whole or 0) / km for own, whole in impedances.values())
    taken = [
        f"{name} {_polar(whole / km)} Ω/km" if length_km else f"{name} {_polar(whole)} Ω in all"
        for name, (own, whole) in impedances.items()
        if whole and own is None
    ]
    taken += filter(None, [length_text])
    if taken and not (max(abs(z1), abs(z0) / 3) < 10 and km <= 2000):
        raise ValueError(
            f"{name_of(recording)}: the relay's settings give {', '.join(taken)}, which no line "
            f"of {km:g} km has"
        )
    section = Section(LineModel(z1, z0, km, given.b1_us), z0_mutual=given.z0_mutual or 0j)
    return LineData(
        SectionedLine((section,)),
        has_length=length_km is not None,
        taken=tuple(taken),
        source=f"the {relay.model}'s settings",
        doubts=(doubt,) if doubt else (),
        z1_is_relays=given.z1 is None,
    )


def _polar(ohms: complex) -> str:
    return f"{abs(ohms):.4g}∠{math.degrees(cmath.phase(ohms)):.4g}°"
