# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the distance to a fault whose line and ends are known, and says what to doubt in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.keywords import keyword
from ...base.results import Result
from ...base.wording import listed
from ...events.disturbance import FAULT, Disturbance
from ...events.relay_filter import clearing_of, smoothing_doubt
from ...signals.phase_selection import FAULT_TYPES, phases_of
from ...signals.relay_data import KM_PER_MILE
from .both_ends import distances_sum, over_one_window, with_matched_vts, with_measured_x1
from .line_data import LineData
from .line_end import LineEnd, has_secondary_amperes
from .measurement import Measured, measurements
from .one_ended import Solution, one_ended
from .parallel import parallel_circuit
from .same_fault import POWER_ERROR, require_one_fault
from .uncertainty import solved

_B_FOR_C = {"BG": "CG", "CG": "BG", "AB": "CA", "CA": "AB", "ABG": "CAG", "CAG": "ABG"}
_ONE_PHASE = FAULT_TYPES[:3]
_PAST_THE_END = 1.05  # lines; a distance up to this may be an error of measurement
_SATURATED = 0.05  # of the fundamental; a fault's current has less second harmonic
_USUAL_COUPLING = 0.85  # of z0 − z1, the earth's return path, which circuits on one tower share
_HARDLY_LOWER = 0.9  # of the highest phase's voltage; the faulted phase keeps more in a tree fault
_ANYWHERE = 0.9  # of the line; a range that is wider tells no place
_COUPLING_MATTERS = 0.01  # of the line; a smaller shift of the distance needs no doubt


@dataclass(frozen=True)
class Location(Result):
    """Times are in seconds from the record's first sample. With no fault, they are None."""

    fault_type: str | None = None
    """AG, BG, CG, AB, BC, CA, ABG, BCG, CAG or ABC."""
    inception_s: float | None = None
    """None if the record starts inside the fault."""
    clearing_s: float | None = None
    """When the last fault current at this end stopped. None if the record ends first."""
    window_s: tuple[float, float] | None = None
    """The part of the fault that was measured."""
    where: str | None = None
    """``line``, ``beyond`` its far end, or ``behind`` the relay."""
    distance_km: float | None = None
    range_km: tuple[float, float] | None = None
    """Where the fault may be, given the tolerances, the far source and how well the window fits."""
    resistance_ohm: float | None = None
    """Primary. It is to ground for a fault on one phase, and otherwise between two phases."""
    ends: int | None = None
    """How many ends gave the distance."""
    distance_percent: float | None = None
    """Of the line. If the relay does not know the line's length in km, this is all there is."""
    range_percent: tuple[float, float] | None = None
    doubt: str | None = None
    """Why the result may be wrong, if there is a reason."""
    channels: tuple[str, ...] = ()
    """The names of the currents and voltages that were used."""
    line_data: str | None = None
    """What was taken from a file of lines or from the record itself, in words."""
    relay_verdict: str | None = None
    """What the relay that wrote the record made of the event."""
    relay_km: float | None = None
    line: str | None = None
    """The line's name, if a file of lines or the record gives one."""
    place: str | None = None
    """For such a line, a text like ``38.2 km from North, overhead, near tower 112``."""


def joined_doubts(*doubts: str | None) -> str | None:
    """Returns all the doubts in one text, each of them once."""
    parts = (part for each in doubts if each for part in each.split("; "))
    return "; ".join(dict.fromkeys(parts)) or None


def location_at(
    near: LineEnd, far: LineEnd | None = None, remote_z1: complex | None = None
) -> Location:
    """Locates the near end's fault. With no line's data, it has no distance.

    Raises ValueError if ``far`` is not the other end of the same fault.
    """
    if far:
        require_one_fault(near, far)
    found = Location(
        channels=near.channels,
        line_data=near.line_data,
        relay_verdict=near.relay_verdict,
        relay_km=near.relay_km,
        line=near.data.name if near.data else None,
    )
    event, terminal = near.event, near.terminal
    if event is None or event.kind != FAULT or event.fault_type is None:
        return found
    found = replace(
        found,
        fault_type=event.fault_type,
        inception_s=event.inception_s,
        clearing_s=clearing_of(terminal, event),
        window_s=event.window_s,
        doubt=joined_doubts(event.doubt, smoothing_doubt(terminal, event)),
    )
    if near.data is None:
        return found
    data = replace(near.data, line=near.data.line.at(event.freq, terminal.nominal_freq))
    return _with_distance(found, replace(near, data=data), far, remote_z1)


def _doubted(found: Location, *doubts: str | None) -> Location:
    return replace(found, doubt=joined_doubts(found.doubt, *doubts))


def _with_distance(
    found: Location, near: LineEnd, far: LineEnd | None, remote_z1: complex | None
) -> Location:
    event, data = near.event, near.data
    if not (event and event.fault_type and data):
        return found
    ends, events = [near], [event]
    if far and far.event:
        ends, events = [near, far], list(over_one_window(event, far.event))
        found = replace(found, window_s=events[0].window_s)
    measured = [measurements(end.terminal, each) for end, each in zip(ends, events, strict=True)]
    if any(map(_has_no_voltage, events)):
        return _doubted(found, "there is no distance, since the voltages are dead")
    if not all(measured):
        return _doubted(found, "there is no distance, since samples are missing in the fault")
    here = measured[0][0]
    names = _B_FOR_C if near.terminal.reversed_rotation else {}
    kind = names.get(event.fault_type, event.fault_type)
    if here.swinging:
        kind = here.type_in_a_swing(data.line) or kind
        doubt = "the system was swinging before the fault, so the type may be wrong too"
        found = _doubted(replace(found, fault_type=names.get(kind, kind)), doubt)
    if kind in _ONE_PHASE and not all(end.terminal.has_zero_sequence for end in ends):
        return _doubted(found, "a fault to ground needs three CTs and three VTs to ground")
    if here.is_behind(data.line):
        return replace(found, where="behind", ends=len(ends))
    if far and measured[1][0].is_behind(data.line):
        return replace(found, where="beyond", ends=2)

    for number, (end, each, first) in enumerate(zip(ends, events, measured, strict=True)):
        doubts = _measuring_doubts(end, each, first[0])
        found = _doubted(found, *(f"at the far end, {text}" if number else text for text in doubts))
    if far:
        solution, data = _from_both_ends(near, far, events, measured, kind, data)
    else:
        solution, data = _from_one_end(near, measured[0], kind, data, remote_z1)
    found = _doubted(found, *data.doubts)
    if _is_too_resistive(here, solution, data):
        return _unplaced(found, [each[0] for each in measured], kind, data)
    if solution is None:
        cause = "the two ends' distances do not add up: " if far else ""
        advice = "check the line's data, the channels and their ratios"
        return _doubted(found, f"{cause}no place on the line fits the fault, so {advice}")
    return _placed(replace(found, ends=len(ends)), solution, data, near)


def _from_one_end(
    near: LineEnd, here: list[Measured], kind: str, data: LineData, remote_z1: complex | None
) -> tuple[Solution | None, LineData]:
    """Returns the solution, and the line's data with what there is to doubt in them."""
    assert near.event
    line = data.line
    parallel = parallel_circuit(near, near.event) if kind in _ONE_PHASE else None
    if parallel:
        here = [replace(each, parallel=parallel.zero_sequence) for each in here]
    solution = solved(here, None, kind, data, remote_z1)
    if solution is None or kind not in _ONE_PHASE or bool(parallel) == line.is_coupled:
        return solution, data
    if parallel:
        key = "z0_mutual in a file of lines" if data.taken else keyword("z0_mutual")
        sections = (
            replace(each, z0_mutual=_USUAL_COUPLING * (each.model.z0 - each.model.z1))
            for each in line.sections
        )
        trials = [(here[0], replace(line, sections=tuple(sections)))]
        doubt = (
            f"{', '.join(parallel.names)} seem to be a parallel circuit, whose coupling is left "
            f"out: if it shares the towers, give {key}"
        )
    else:
        # With no source at the far end, the parallel circuit carries this share. A source there
        # lowers it, and may turn it round.
        share = min(solution.distance_km / line.length_km, 1)
        ratios = share / (2 - share), share - 1
        trials = [(replace(here[0], parallel=r * here[0].fault[:3].mean()), line) for r in ratios]
        doubt = "the parallel circuit's currents are not known, so its coupling is left out"
    others = filter(None, (one_ended(each, kind, trial, remote_z1) for each, trial in trials))
    shifts = [0.0, *(each.distance_km - solution.distance_km for each in others)]
    if np.ptp(shifts) < _COUPLING_MATTERS * line.length_km or not solution.range_km:
        return solution, data
    low, high = solution.range_km
    widened = replace(solution, range_km=(max(low + min(shifts), 0.0), high + max(shifts)))
    return widened, replace(data, doubts=(*data.doubts, doubt))


def _from_both_ends(
    near: LineEnd,
    far: LineEnd,
    events: list[Disturbance],
    measured: list[list[Measured]],
    kind: str,
    data: LineData,
) -> tuple[Solution | None, LineData]:
    """Returns the solution, and the line's data as the two records bear them out."""
    measured = with_matched_vts(measured, data.line)
    here, there = measured[0][0], measured[1][0]
    if corrected := with_measured_x1((near, far), (here, there), kind, data):
        return solved(measured[0], measured[1], kind, corrected), corrected
    if data.line.is_coupled and kind in _ONE_PHASE:
        pairs = zip((near, replace(far, data=data.from_the_far_end)), events, strict=True)
        circuits = [each for end, event in pairs if (each := parallel_circuit(end, event))]
        if len(circuits) < 2:
            return solved(measured[0], measured[1], kind, data), data
        here = replace(here, parallel=circuits[0].zero_sequence)
        there = replace(there, parallel=circuits[1].zero_sequence)
    if not here.swinging and (total := distances_sum(here, there, kind, data.line)):
        doubt = (
            f"the two ends' distances do not add up: they make {100 * total:.0f} % of the line, "
            "so check its data and the ratios"
        )
        percent = min(max(data.tolerances.z1, 100 * abs(total - 1)), 50)
        tolerances = replace(data.tolerances, z1=percent)
        data = replace(data, doubts=(*data.doubts, doubt), tolerances=tolerances)
    return solved(measured[0], measured[1], kind, data), data


def _is_too_resistive(here: Measured, solution: Solution | None, data: LineData) -> bool:
    """Whether the line's drop is lost in the errors of the instrument transformers."""
    volts, amperes = np.abs(here.fault[3:]), np.abs(here.fault - here.prefault)[:3].max()
    drop = amperes * abs(data.line.impedance)
    if volts.min() < _HARDLY_LOWER * volts.max() or drop > (1 - _HARDLY_LOWER) * volts.max():
        return False
    low, high = (solution and solution.range_km) or (0, np.inf)
    return min(high, data.line.length_km) - low > _ANYWHERE * data.line.length_km


def _unplaced(found: Location, ends: list[Measured], kind: str, data: LineData) -> Location:
    """Power that enters at both ends and leaves at neither shows that the fault is on the line."""
    powers = np.array(
        [(each.fault[3:] * each.fault[:3].conj())[[*phases_of(kind)]] for each in ends]
    )
    on_line = len(ends) == 2 and powers.real.sum() > POWER_ERROR * np.abs(powers).max()
    doubt = "the fault's resistance is too high for a distance"
    return replace(
        _doubted(found, doubt if on_line else f"{doubt}, and it may as well be off the line"),
        where="line" if on_line else None,
        ends=len(ends),
        range_percent=(0.0, 100.0),
        range_km=(0.0, data.line.length_km) if data.has_length else None,
    )


def _placed(found: Location, solution: Solution, data: LineData, near: LineEnd) -> Location:
    length_km = data.line.length_km
    on_line = solution.distance_km <= _PAST_THE_END * length_km
    km = min(solution.distance_km, length_km) if on_line else solution.distance_km
    low, high = solution.range_km or (km, km)
    low, high = min(low, km), min(high, length_km) if on_line else high
    if not on_line and low < length_km:
        found = _doubted(found, "it may as well be on the line, near its far end")
    if not on_line and near.terminal.ratios[0] is None and has_secondary_amperes(near.terminal):
        found = _doubted(found, f"the currents may be secondary: give {keyword('ct_ratio')}")
    found = replace(
        found,
        where="line" if on_line else "beyond",
        distance_percent=100 * km / length_km,
        range_percent=(100 * low / length_km, 100 * high / length_km),
        resistance_ohm=solution.resistance_ohm,
    )
    if not data.has_length:
        return found
    place = _place(data, km, near.recording.station) if on_line and data.name else None
    return replace(found, distance_km=km, range_km=(low, high), place=place)


def _place(data: LineData, km: float, station: str) -> str:
    distance = f"{km / KM_PER_MILE:.1f} mi ({km:.1f} km)" if data.in_miles else f"{km:.1f} km"
    end = data.ends[0].name or (station.strip() if data.end_number else "")
    parts = [f"{distance} from {end}" if end else f"{distance} along {data.name}"]
    section, tower = data.line.section_at(km)
    if section.cable is not None:
        parts.append("cable" if section.cable else "overhead")
    if tower is not None:
        parts.append(f"near tower {tower}")
    return ", ".join(parts)


def _has_no_voltage(event: Disturbance) -> bool:
    """Load with no voltage is a sign of the wrong channels, or of blown fuses."""
    load = event.prefault_fit
    if load is None or np.abs(load.phasors[:3]).max() <= 3 * load.distortion[:3].max():
        return False
    return bool(np.abs(load.phasors[3:]).max() <= load.distortion[3:].max())


def _measuring_doubts(end: LineEnd, event: Disturbance, measured: Measured) -> Iterator[str]:
    start_s, end_s = event.window_s
    if clipped := end.clipped(start_s, end_s):
        yield f"clipping on {listed(clipped)} makes the distance wrong"
    if measured.saturated:
        yield "a CT saturates, and its current is worked out from the core's flux"
        return
    share = event.steady.second_harmonic[:3].max() / np.abs(event.fault_phasors[:3]).max()
    if share > _SATURATED:
        yield (
            f"the fault current has {100 * share:.0f} % of second harmonic, as from a saturated "
            "CT, so the distance may be too long"
        )
