# SPDX-License-Identifier: GPL-3.0-or-later
"""One fault on a line, as a record that knows its true phasors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.atomic import FilePath
from ...base.checks import require_number
from ...base.keywords import keyword
from ...base.results import Result
from ...formats.record import Record, uniform_record
from ...signals.panels import panel_of
from ...signals.record import Channel
from ..ct import FINE_SAMPLES_PER_CYCLE, CurrentTransformer
from ..cvt import CapacitiveVoltageTransformer
from ..recorder import ANTIALIAS_SHARE, antialias_gain, antialiased, load_harmonics, load_noise
from .circuit import Circuit, inception_rotation
from .sources import Inverter, Swing
from .switching import SwitchingSequence
from .system import Fault, Line

ENDS = {"local": slice(0, 6), "remote": slice(6, 12), "both": slice(0, 12)}
MOST_SAMPLES = 1_000_000  # steps of one simulation, which bounds its memory
_CURRENTS = np.array([0, 1, 2, 6, 7, 8])  # their rows among both ends' channels


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    """A simulated record, and what an ideal estimator would make of it.

    The phasors are RMS and include the anti-alias filter, as the samples do, but no error of a CT
    or CVT. Divide them by ``filter_gain`` for those on the line.
    """

    record: Record
    phasors: NDArray[np.complex128]
    """``[channel, time]``: the steady state of the circuit as it is at each sample."""
    prefault: NDArray[np.complex128]
    """``[channel]``. Off nominal frequency, its angle is that at the first sample."""
    fault: NDArray[np.complex128]
    """``[channel]``, likewise. In a swing, it is that of the fault's first instant."""
    filter_gain: complex
    inception_s: float | None
    cleared_s: float | None
    """When the last current stopped."""

    def plot(self, path: FilePath | None = None) -> Any:
        """Draws the waveforms, as a matplotlib figure. It is saved if there is a ``path``."""
        from ...plots.results import plotted

        return plotted(draw_simulation, self.record, path=path)


def draw_simulation(figure: Any, record: Record) -> None:
    """Draws a panel for each circuit's currents, and one for its voltages."""
    from ...plots.simulation import draw_circuits

    groups: dict[tuple[str, str], list[int]] = {}
    for row, channel in enumerate(record.channels):
        groups.setdefault((channel.circuit, channel.unit), []).append(row)
    panels = [panel_of(record.channels, rows) for rows in groups.values()]
    draw_circuits(figure, record.station, record.time, record.samples, panels)


def simulate(
    fault_type: str | None = "AG",
    *,
    line: Line | None = None,
    location: str = "line",
    distance_km: float | None = None,
    resistance_ohm: float = 1.0,
    inception_deg: float = 0.0,
    inception_s: float = 0.1,
    clearing_s: float | None = None,
    duration_s: float = 0.3,
    nominal_freq: float = 60.0,
    freq: float | None = None,
    samp_rate: float | None = None,
    antialias_hz: float | None = None,
    noise: float = 0.0,
    harmonics: float = 0.0,
    ct: CurrentTransformer | None = None,
    cvt: CapacitiveVoltageTransformer | None = None,
    inverter: Inverter | None = None,
    swing: Swing | None = None,
    end: str = "local",
    seed: int = 0,
) -> Simulation:
    """Simulates a fault on a line between two sources, and records IA, IB, IC, VA, VB and VC.

    Args:
        fault_type: AG, BG, CG, AB, BC, CA, ABG, BCG, CAG or ABC. None gives load alone.
        line: The line and its sources. Default: 230 kV, 180 km.
        location: ``line``, ``local_bus`` (behind the relay) or ``remote_bus``.
        distance_km: From the local end. Default: a third of the line.
        resistance_ohm: From each faulted phase to ground, or else between each pair of them.
        inception_deg: Where the fault strikes on the local source's phase A voltage: 0 is its
            rising zero and 90 its peak.
        inception_s: When it strikes, from the first sample.
        clearing_s: When the contacts part, from the first sample; each current then ends at its
            next zero. Both breakers clear a line fault, and a bus fault just goes out.
        freq: The sources' frequency in Hz. Default: nominal.
        samp_rate: Default: 32 samples a cycle.
        antialias_hz: Cut-off of a third-order Butterworth filter, 0 for none. Default: 3/16 of
            the sampling rate.
        noise: RMS of white noise, as a share of each channel's load value.
        harmonics: Size of each of the 3rd, 5th and 7th, likewise.
        ct: The current transformer of every current. Default: an ideal one.
        cvt: The transformer of every voltage. Default: an ideal one.
        inverter: Takes the place of the local source.
        swing: A power swing, which starts before any fault.
        end: Whose channels: ``local``, ``remote`` or ``both``. Currents count into the line, and
            voltages are those of the bus.
    """
    line = line or Line()
    require_number("nominal_freq", nominal_freq, 1, 1000)
    freq = nominal_freq if freq is None else freq
    samp_rate = 32 * nominal_freq if samp_rate is None else samp_rate
    antialias_hz = ANTIALIAS_SHARE * samp_rate if antialias_hz is None else antialias_hz
    require_number("freq", freq, nominal_freq / 2, 2 * nominal_freq)
    require_number("samp_rate", samp_rate, 4 * nominal_freq, 1e7)
    fine = math.ceil(FINE_SAMPLES_PER_CYCLE * nominal_freq / samp_rate) if ct else 1
    require_number("duration_s", duration_s, 2 / samp_rate, MOST_SAMPLES / (fine * samp_rate))
    require_number("inception_deg", inception_deg, -360, 360)
    require_number("inception_s", inception_s, 0, duration_s if fault_type else 1e6)
    require_number("seed", seed, 0, 2**64)
    if clearing_s is not None:
        require_number("clearing_s", clearing_s, inception_s, duration_s)
    if end not in ENDS:
        raise ValueError(f"no end {end!r}. Choose from: {', '.join(ENDS)}")
    kind = "AG" if fault_type is None else fault_type.upper()
    fault = Fault(kind, _distance(line, location, distance_km), resistance_ohm, location)

    if swing and inverter:
        raise ValueError("an inverter follows the grid, so it cannot swing against it")
    if swing:
        require_number(
            "a swing's start_s", swing.start_s, 0, inception_s if fault_type else duration_s
        )

    line = inverter.in_place(line) if inverter else line
    circuit = Circuit(line, fault, nominal_freq, freq, antialias_hz, 12, cvt)
    turn = complex(inception_rotation(line, inception_deg))
    sequence, cleared_s = SwitchingSequence(circuit, turn, inverter), None
    if swing:
        sequence.swing(swing, swing.start_s - inception_s)
    if fault_type:
        sequence.start_fault()
    faulted_interval = sequence.intervals[-1 if fault_type else 0]
    if fault_type and clearing_s is not None:
        cleared_s = sequence.clear(clearing_s - inception_s, duration_s - inception_s)
    count = round(duration_s * samp_rate)
    time = np.arange(count * fine) / (fine * samp_rate) - inception_s
    # The margin keeps a sample that falls on a switching from being rounded to before it.
    which = np.searchsorted([interval.start_s for interval in sequence.intervals], time + 1e-12) - 1
    probes = np.hstack(
        [
            interval.probes(during[0], 1 / (fine * samp_rate), len(during))
            for number, interval in enumerate(sequence.intervals)
            if len(during := time[which == number])
        ]
    )
    if ct:
        primary = probes[12 + _CURRENTS]
        # At a switching the line's end discharges within a microsecond. A sample of that spike
        # would stand for a whole step, and fill the core.
        switched = np.flatnonzero(np.diff(which)) + 1
        primary[:, switched] = primary[:, switched - 1]
        error = ct.secondary(primary, fine * samp_rate, nominal_freq) - primary
        probes[_CURRENTS] += antialiased(error, fine * samp_rate, antialias_hz)

    gain, seconds = antialias_gain(antialias_hz, freq), np.arange(count) / samp_rate
    phasors = (
        gain
        * np.exp(-2j * np.pi * nominal_freq * seconds)
        * np.hstack(
            [
                interval.phasors(time[::fine][which[::fine] == number])[12:24]
                for number, interval in enumerate(sequence.intervals)
            ]
        )
    )
    load, faulted = (
        gain * np.exp(-2j * np.pi * freq * inception_s) * each.phasors(np.zeros(1))[12:24, 0]
        for each in (sequence.intervals[0], faulted_interval)
    )
    rng = np.random.default_rng(seed)
    flowing = np.abs(phasors) > 1e-9 * np.abs(load[:, None])
    samples = probes[:12, ::fine] + load_noise(load, count, noise, rng)
    samples += flowing * load_harmonics(load, freq * seconds, harmonics, rng)

    rows = ENDS[end]
    record = uniform_record(samples[rows], samp_rate, _channels(end), nominal_freq)
    fault_s = None if fault_type is None else inception_s
    return Simulation(
        record=replace(record, trigger_s=fault_s, station="Simulated line", source="simulation"),
        phasors=phasors[rows],
        prefault=load[rows],
        fault=faulted[rows],
        filter_gain=gain,
        inception_s=fault_s,
        cleared_s=None if cleared_s is None else inception_s + cleared_s,
    )


def _distance(line: Line, location: str, distance_km: float | None) -> float:
    if location in ("local_bus", "remote_bus"):
        if distance_km is not None:
            raise ValueError(f"a fault on the {location} takes no {keyword('distance_km')}")
        return line.length_km if location == "remote_bus" else 0.0
    distance_km = line.length_km / 3 if distance_km is None else distance_km
    require_number("distance_km", distance_km, 0, line.length_km)
    return distance_km


def _channels(end: str) -> list[Channel]:
    ends = [("", "local"), ("_remote", "remote")] if end == "both" else [("", end)]
    return [
        Channel(f"{letter}{phase}{suffix}", unit, phase, circuit, to_primary=1.0)
        for suffix, circuit in ends
        for letter, unit in ("IA", "VV")
        for phase in "ABC"
    ]
