# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings and the event summary of an SEL relay, as in a COMTRADE header or a CEV file."""

import cmath
import math
import re
from collections.abc import Iterator, Mapping

from ..base.wording import printable
from ..signals.relay_data import KM_PER_MILE, RelayData, RelayZone

_MODEL = re.compile(r"\bSEL-[0-9A-Z]{3,8}")
_NAME = r"[A-Za-z][A-Za-z0-9_]{0,30}"
# The series differ. "LL",367.9 and LL,"367.9" take a line, LL = 367.9 and LL := 367.9 a column.
_ON_ITS_LINE = re.compile(rf'^[ \t]{{0,9}}"?({_NAME})"?,"?([^"\n]{{0,40}})', re.MULTILINE)
_IN_COLUMNS = re.compile(
    rf"(?<![\w/])({_NAME}) {{0,9}}(?::=|=|:) {{0,9}}(?!{_NAME} {{0,9}}[:=])(\S{{1,40}}(?: T\b)?)"
)
_ACTIVE_GROUP = ("GROUP", "ACTIVE_GROUP", "SETTINGS_GROUP")
_NUMBER = re.compile(r"([-+]?\d{1,9}(?:\.\d*)?) *(?:\((\w+)\))?")
_FAULT = re.compile(r"([ABC]{1,3})(G?)(?: T)?")
_PAIRS = {"AB": "AB", "BC": "BC", "AC": "CA"}
_UNITS_KM = {"km": 1.0, "mi": KM_PER_MILE}
_MOST_ZONES = 5  # of the SEL-400 series


def sel_relay_data(text: str, summary: Mapping[str, str] | None = None) -> RelayData | None:
    """Returns None unless ``text`` names an SEL relay and holds some of its data.

    ``summary`` has fields such as ``FID``, ``EVENT`` and ``LOCATION`` that stand outside the text.
    """
    given = {name.upper(): value.strip() for name, value in (summary or {}).items()}
    model = _MODEL.search(given.get("FID", "")) or _MODEL.search(text)
    if not model:
        return None
    fields = _fields(text.replace("\r", "\n"), given)

    inputs = {"IW": "W", "IX": "X", "COMB": "WX"}.get(fields.get("LINEI", ""), "")
    if not inputs and "CTRW" in fields:
        # Without source selection, the line is on the first input.
        inputs = "W"
    # Of two CTs that are added, the settings refer to the higher ratio.
    ratios = [_positive(fields, f"CTR{each}") for each in inputs] or [_positive(fields, "CTR")]
    ct_ratio = max(filter(None, ratios), default=None)
    vt_ratio = _positive(fields, "PTRY") or _positive(fields, "PTR")
    to_primary = vt_ratio / ct_ratio if vt_ratio and ct_ratio else None

    length, unit, location = _length_and_location(fields)
    event = printable(fields.get("EVENT_TYPE") or fields.get("EVENT", ""))
    data = RelayData(
        model=model[0],
        z1_ohm=_impedance(fields, "Z1", to_primary),
        z0_ohm=_impedance(fields, "Z0", to_primary),
        length=length,
        length_unit=unit,
        series_capacitor_ohm=_capacitor(fields, to_primary),
        ct_ratio=ct_ratio,
        vt_ratio=vt_ratio,
        currents=tuple(tuple(f"I{phase}{each}" for phase in "ABC") for each in inputs),
        voltages=("VAY", "VBY", "VCY") if "PTRY" in fields else (),
        event=event,
        fault_type=_fault_type(event),
        location=location,
        zones=tuple(_zones(fields)),
    )
    return None if data == RelayData(model[0]) else data


def _length_and_location(fields: dict[str, str]) -> tuple[float | None, str, float | None]:
    """Returns both in km and the unit ``km``, or else both in the relay's own unit and none.

    An SEL-411L has two lengths. LLUNIT is the unit of TWLL, which its travelling waves use. Its
    impedance-based location is a share of LLR, which has no unit.
    """
    text = fields.get("FAULT_LOCATION") or fields.get("LOCATION", "")
    location, its_unit = _number(text)
    location_km = _UNITS_KM.get(its_unit.lower())
    setting_km = _UNITS_KM.get(fields.get("LLUNIT", "").lower()) or location_km
    if text == fields.get("TW_LOCATION"):
        location_km = location_km or setting_km
    length, share_of = _positive(fields, "LL"), _positive(fields, "LLR")
    if not length and fields.get("ETWFL") != "N":
        length = _positive(fields, "TWLL")
    if share_of and not (length and setting_km):
        return share_of, "", None if location_km else location
    if not setting_km:
        return length, "", location
    if location is not None:
        by_share = setting_km * length / share_of if length and share_of else None
        location *= location_km or by_share or setting_km
    return length and setting_km * length, "km", location


def _zones(fields: dict[str, str]) -> Iterator[RelayZone]:
    """The forward mho zones that trip by themselves. Reaches and Z1MAG are secondary ohms."""
    line_ohm = _positive(fields, "Z1MAG")
    for n in range(1, _MOST_ZONES + 1) if line_ohm else ():
        phase = _positive(fields, f"Z{n}MP") or _positive(fields, f"Z{n}P")
        ground = _positive(fields, f"Z{n}MG") or _positive(fields, f"XG{n}") or phase
        timers = [fields[name] for name in (f"Z{n}PD", f"Z{n}DP", f"Z{n}D") if name in fields]
        delays = [
            value for each in timers if (value := _number(each)[0]) is not None and value >= 0
        ]
        if not (phase and ground and line_ohm) or fields.get(f"DIR{n}", "F") != "F":
            continue
        if n == 1:
            # Zone 1 trips at once, whatever its timer is used for.
            yield RelayZone(n, phase / line_ohm, ground / line_ohm, 0.0)
        elif delays or not timers:
            yield RelayZone(n, phase / line_ohm, ground / line_ohm, min(delays, default=None))


def _fields(text: str, given: dict[str, str]) -> dict[str, str]:
    """The first value of each name, but those of the active group before all others."""
    fields = _pairs(text) | given
    group = next((fields[name] for name in _ACTIVE_GROUP if fields.get(name, "").isdigit()), None)
    if group and (title := re.search(rf"^(\[S?{group}\]|Group {group}) *$", text, re.MULTILINE)):
        fields = fields | _pairs(text[title.end() :]) | given
    return fields


def _pairs(text: str) -> dict[str, str]:
    matches = [*_ON_ITS_LINE.finditer(text), *_IN_COLUMNS.finditer(text)]
    return {
        match[1].upper(): match[2].strip()
        for match in sorted(matches, key=lambda match: -match.start())
    }


def _number(text: str) -> tuple[float | None, str]:
    """With the unit in brackets after it. ``OFF`` and a row of ``$`` are no number."""
    match = _NUMBER.fullmatch(text)
    return (float(match[1]), match[2] or "") if match else (None, "")


def _positive(fields: dict[str, str], name: str) -> float | None:
    value, _ = _number(fields.get(name, ""))
    return value if value and value > 1e-6 else None


def _impedance(fields: dict[str, str], name: str, to_primary: float | None) -> complex | None:
    size, degrees = _positive(fields, f"{name}MAG"), _positive(fields, f"{name}ANG")
    if not (size and degrees and to_primary) or degrees > 90:
        return None
    return cmath.rect(size * to_primary, math.radians(degrees))


def _capacitor(fields: dict[str, str], to_primary: float | None) -> float | None:
    ohms = (_positive(fields, "XC") or 0) * (to_primary or 0)
    compensated = fields.get("ESERCMP", "Y" if ohms else "N") == "Y"
    compensated |= fields.get("EXTSC") == "Y"
    return ohms if compensated else None


def _fault_type(event: str) -> str | None:
    if not (match := _FAULT.fullmatch(event)):
        return None
    phases = "".join(sorted(set(match[1])))
    if len(phases) == 1:
        return f"{phases}G" if match[2] else None
    return "ABC" if len(phases) == 3 else _PAIRS[phases] + match[2]
