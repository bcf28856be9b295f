# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts results in words, for the terminal and the report alike."""

from ...base.keywords import keyword
from .distance import DistanceResult
from .location import Location


def location_facts(location: Location, with_distance: bool = True) -> dict[str, str]:
    if location.fault_type is None:
        return {"Fault": "none found"} | source_facts(location)
    start, end = location.inception_s, location.clearing_s
    facts = {
        "Fault": location.fault_type,
        "Inception": "before the record" if start is None else f"{start:.4f} s",
        "Clearing": "not in the record" if end is None else f"{end:.4f} s",
    }
    if start is not None and end is not None:
        facts["Clearing"] += f", after {1e3 * (end - start):.0f} ms"
    if location.window_s:
        facts["Measured"] = "from {:.4f} to {:.4f} s".format(*location.window_s)
    if with_distance:
        facts["Distance"] = _distance(location)
    if location.place:
        facts["Place"] = location.place
    if location.range_km:
        facts["Likely range"] = "{:.1f} to {:.1f} km".format(*location.range_km)
    elif location.range_percent:
        facts["Likely range"] = "{:.1f} to {:.1f} % of the line".format(*location.range_percent)
    if location.resistance_ohm is not None:
        to = "to ground" if len(location.fault_type.removesuffix("G")) == 1 else "between phases"
        facts["Resistance"] = f"{location.resistance_ohm:.1f} Ω primary, {to}"
    if location.channels:
        facts["Channels"] = ", ".join(location.channels)
    return facts | source_facts(location)


def source_facts(result: Location | DistanceResult) -> dict[str, str]:
    facts = {"Relay's verdict": result.relay_verdict, "Line": result.line_data}
    return {name: text for name, text in (facts | {"Doubt": result.doubt}).items() if text}


def relay_facts(result: DistanceResult) -> dict[str, str]:
    trip = f"zone {result.zone} at {result.trip_s:.4f} s" if result.trip else "no"
    facts = {"Trip": trip, "Pickup": "none"}
    if (start := result.pickup_s) is not None:
        facts["Pickup"] = f"zone {result.pickup_zone}, {result.fault_type}, from {start:.4f} s"
    if (seen := result.impedance_ohm) is not None:
        sign = "-" if seen.imag < 0 else "+"
        facts["Impedance"] = f"{seen.real:.2f} {sign} j{abs(seen.imag):.2f} Ω primary"
    if result.swing_s is not None:
        facts["Power swing"] = f"blocked from {result.swing_s:.4f} s"
    return facts


def _distance(location: Location) -> str:
    if location.where == "behind":
        return "behind the relay, unless the currents count out of the line"
    if location.distance_percent is None:
        places = {"beyond": "beyond the far end", "line": "somewhere on the line"}
        return places.get(location.where or "", "not found")
    ends = "both ends" if location.ends == 2 else "one end"
    share = f"{location.distance_percent:.1f} % of the line"
    beyond = ", so beyond its far end" if location.where == "beyond" else ""
    if location.distance_km is None:
        return f"{share} from {ends}{beyond}. For kilometres, give {keyword('length_km')}"
    return f"{location.distance_km:.2f} km from {ends}: {share}{beyond}"
