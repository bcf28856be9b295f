# SPDX-License-Identifier: GPL-3.0-or-later
"""What faulted, when and where."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.checks import require_inductive
from ...base.keywords import keyword
from ...base.results import Result
from ...events.disturbance import Disturbance
from ...events.relay_filter import clearing_of, smoothing_doubt
from ...events.states import main_event
from ...formats.reading import RecordLike, as_recording
from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES
from ...signals.record import Recording
from ...signals.selection import Selection
from ...signals.terminal import Terminal, TerminalChannels
from .distance import replay
from .line_data import (
    LineData,
    LineSettings,
    Tolerances,
    line_data,
    relay_km,
    relay_verdict,
    taken_from_relay,
)
from .line_end import line_terminal
from .measurement import Measured, measurements
from .spread import solved
from .two_ended import feeds_like
from .zones import Zones

log = logging.getLogger(__name__)

_B_FOR_C = {"BG": "CG", "CG": "BG", "AB": "CA", "CA": "AB", "ABG": "CAG", "CAG": "ABG"}
# A distance this far past the line's end may be an error of measurement.
_PAST_THE_END = 1.05
_SATURATED = 0.05
# The relay's second opinion needs so many samples a cycle, and is worth about a second's work.
_FEWEST_A_CYCLE, _LONGEST_REPLAY = 8, 500_000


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
    """To ground for a fault on one phase, and otherwise between two phases."""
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
    """What was taken from the settings of the relay that wrote the record, in words."""
    relay_verdict: str | None = None
    """What that relay made of the event."""
    relay_km: float | None = None


def locate(
    record: RecordLike,
    z1: complex | None = None,
    z0: complex | None = None,
    length_km: float | None = None,
    *,
    currents: Selection = None,
    voltages: Selection = None,
    ct_ratio: float | None = None,
    vt_ratio: float | None = None,
    remote: RecordLike | None = None,
    remote_currents: Selection = None,
    remote_voltages: Selection = None,
    remote_ct_ratio: float | None = None,
    remote_vt_ratio: float | None = None,
    remote_z1: complex | None = None,
    b1_us: float | None = None,
    tolerances: Sequence[float] | None = None,
    samp_rate: float | None = None,
    nominal_freq: float | None = None,
) -> Location:
    """Finds the first fault in a record of a line, with its type, times and distance.

    Args:
        record: A ``Record``, a file's path, or an array ``[6, time]`` of IA, IB, IC, VA, VB and VC
            in primary amperes and volts. Currents count into the line.
        z1: The line's positive-sequence impedance in primary Ω/km, and ``z0`` likewise.
            Default: from the settings of an SEL relay in the record, like ``length_km``.
        currents: Names or numbers from 1, such as ``"33,34,35"``, and ``voltages`` likewise.
            Default: those of the bay with the fault, as in ``find_events``.
        ct_ratio: Multiplies the stored currents in place of the file's ratio, and ``vt_ratio``
            the voltages.
        remote: The far end's record, with its own four settings. Its clock and rate may differ.
        remote_z1: The source behind the far end in Ω, if it is known and there is no ``remote``.
        b1_us: The line's susceptance in µS/km. Default: that of an overhead line.
        tolerances: In per cent, of ``z1``, ``z0`` and the instrument transformers, for the range.
            Default: 5, 20 and 3.
        samp_rate: In S/s, for an array or a file that does not say.
        nominal_freq: In Hz. Default: from the file or the signal.
    """
    given = LineSettings(z1, z0, length_km, b1_us, Tolerances.of(tolerances))
    if remote_z1 is not None:
        require_inductive("remote_z1", remote_z1, 1e7, "Ω")
    far_wiring = TerminalChannels(
        remote_currents, remote_voltages, remote_ct_ratio, remote_vt_ratio
    )
    if remote is None and far_wiring != TerminalChannels():
        raise ValueError(
            f"the far end's channels and ratios need its record. Give {keyword('remote')}."
        )
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    recording = as_recording(record, samp_rate)
    line = line_data(recording, given)
    near = line_terminal(recording, wiring, nominal_freq)
    far = None
    if remote is not None:
        far = line_terminal(
            as_recording(remote, samp_rate), far_wiring, nominal_freq, far_from=recording
        )
        _check_ends(near, far)
    event = main_event(near, line.model)
    location = location_of(near, event, line, far, remote_z1)
    if event and not location.fault_type and _can_replay(near):
        even = line_terminal(recording, wiring, near.nominal_freq, cycle_multiple=1)
        location = replace(location, doubt=_hidden_in_a_swing(even, line.model))
    if not location.fault_type and any(np.isnan(each.samples).any() for each in near.waveforms):
        log.warning("%s: samples are missing, and may hide a fault", near.source)
    return with_sources(location, recording, near, line)


def with_sources(
    location: Location, recording: Recording, terminal: Terminal, line: LineData | None
) -> Location:
    """Adds where the channels and the line's data came from, and the relay's own verdict."""
    relay, sets = recording.relay, filter(None, (terminal.currents, terminal.voltages))
    doubts = [location.doubt]
    if line and location.distance_km is not None:
        doubts += line.doubts
    if line and not line.has_length:
        location = replace(location, distance_km=None, range_km=None)
    return replace(
        location,
        doubt="; ".join(filter(None, doubts)) or None,
        channels=tuple(recording.names[row] for each in sets for row in each.rows),
        line_data=taken_from_relay(relay, line, terminal),
        relay_verdict=relay_verdict(relay, line),
        relay_km=relay_km(relay, line),
    )


def location_of(
    near: Terminal,
    event: Disturbance | None,
    data: LineData | None,
    far: Terminal | None = None,
    remote_z1: complex | None = None,
) -> Location:
    """Locates one ``event`` of the terminal ``near``. With no line, it has no distance."""
    if event is None or event.fault_type is None:
        return Location()
    times = event.inception_s, clearing_of(near, event), event.window_s
    doubt = "; ".join(filter(None, [event.doubt, smoothing_doubt(near, event)]))
    found = Location(event.fault_type, *times, doubt=doubt or None)
    if data is None:
        return found
    line = data.model.at(event.freq / near.nominal_freq)
    if _has_no_voltage(event):
        log.warning("%s: there is no distance, since the voltages are dead", near.source)
        return found
    here, there = measurements(near, event), None
    names = _B_FOR_C if near.reversed_rotation else {}
    kind = names.get(event.fault_type, event.fault_type)
    if here[0].swinging:
        kind = here[0].type_in_a_swing(line, event.freq) or kind
        doubt = "the system was swinging before the fault, so the type may be wrong too"
        found = replace(found, fault_type=names.get(kind, kind), doubt=doubt)
    if kind in FAULT_TYPES[:3] and not all(
        each.has_zero_sequence for each in filter(None, (near, far))
    ):
        return replace(found, doubt="a fault to ground needs three CTs and three VTs to ground")
    if here[0].is_behind(line):
        return replace(found, where="behind")
    if far:
        other = _far_event(far, event, line)
        if measurements(far, other)[0].is_behind(line):
            return replace(found, where="beyond", ends=2)
        event, other = _over_one_window(event, other)
        found = replace(found, window_s=event.window_s)
        here, there = measurements(near, event), measurements(far, other)
    solution = solved(here, there, kind, replace(data, model=line), event.freq, remote_z1)
    if solution is None:
        log.warning(
            "%s: no place on the line fits the fault. "
            "Check the line's data, the channels and their ratios.",
            near.source,
        )
        return found
    doubts = [found.doubt, _saturation(near, event, here[0])]
    if there and feeds_like(here[0], there[0]):
        doubts.append(
            "the load does not leave the line at the other end, so the records may be of one end, "
            "or the line has a tap"
        )
    on_line = solution.distance_km <= _PAST_THE_END * line.length_km
    km = min(solution.distance_km, line.length_km) if on_line else solution.distance_km
    (low, high), percent = solution.range_km or (km, km), 100 / line.length_km
    span = min(low, km), min(high, line.length_km) if on_line else high
    if not on_line and low < line.length_km:
        doubts.append("it may as well be on the line, near its far end")
    return replace(
        found,
        distance_percent=percent * km,
        range_percent=(percent * span[0], percent * span[1]),
        where="line" if on_line else "beyond",
        distance_km=km,
        range_km=span,
        doubt="; ".join(filter(None, doubts)) or None,
        resistance_ohm=solution.resistance_ohm,
        ends=2 if far else 1,
    )


def _can_replay(terminal: Terminal) -> bool:
    least = _FEWEST_A_CYCLE * terminal.nominal_freq
    return all(
        each.samp_rate >= least and each.samples.shape[1] <= _LONGEST_REPLAY
        for each in terminal.waveforms
    )


def _hidden_in_a_swing(terminal: Terminal, line: LineModel) -> str | None:
    """Near 180° a fault changes so little that only the relay's patience finds it."""
    relay = replay(terminal, line, Zones())
    if not relay.trip or relay.swing_s is None:
        return None
    return f"a power swing may hide a fault: a distance relay trips at {relay.trip_s:.3f} s"


def _has_no_voltage(event: Disturbance) -> bool:
    """Load with no voltage is a sign of the wrong channels, or of blown fuses."""
    load = event.prefault_fit
    if load is None or np.abs(load.phasors[:3]).max() <= 3 * load.distortion[:3].max():
        return False
    return bool(np.abs(load.phasors[3:]).max() <= load.distortion[3:].max())


def _saturation(terminal: Terminal, event: Disturbance, measured: Measured) -> str | None:
    if measured.saturated:
        return "a CT saturates, and its current is worked out from the core's flux"
    if (
        share := event.steady.second_harmonic[:3].max() / np.abs(event.fault_phasors[:3]).max()
    ) <= _SATURATED:
        return None
    text = f"the fault current has {100 * share:.0f} % of second harmonic"
    log.warning("%s: %s. If a CT is saturated, the distance is too long.", terminal.source, text)
    return f"{text}, as from a saturated CT"


def _check_ends(near: Terminal, far: Terminal) -> None:
    if near.nominal_freq != far.nominal_freq:
        raise ValueError(
            f"{near.source} is at {near.nominal_freq:g} Hz and {far.source} at "
            f"{far.nominal_freq:g} Hz, so they are not of one line"
        )
    if np.array_equal(near.waveforms[0].samples, far.waveforms[0].samples, equal_nan=True):
        raise ValueError(
            f"{far.source} gives the same waveforms for both ends. Give the far end's record, or "
            f"its channels with {keyword('remote_currents')} and {keyword('remote_voltages')}."
        )


def _far_event(far: Terminal, event: Disturbance, line: LineModel) -> Disturbance:
    other = main_event(far, line)
    if other is None:
        raise ValueError(
            f"{far.source} shows no fault, so it is not the far end's record of this one"
        )
    if other.fault_type and str(event.fault_type).rstrip("G") != other.fault_type.rstrip("G"):
        raise ValueError(
            f"{far.source} shows a fault {other.fault_type}, but this end one {event.fault_type}. "
            "Check that it is the same event, with the phases in the same order."
        )
    return other


def _over_one_window(near: Disturbance, far: Disturbance) -> tuple[Disturbance, Disturbance]:
    """The inceptions line the records up. The earlier window is before either breaker opens."""
    if near.inception_s is None or far.inception_s is None:
        return near, far
    lead = far.inception_s - near.inception_s
    if near.window_s[1] + lead <= far.window_s[1]:
        return near, far.over(*(time + lead for time in near.window_s))
    return near.over(*(time - lead for time in far.window_s)), far
