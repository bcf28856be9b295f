# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a line: three currents and three voltages, in primary amperes and volts."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from ..base.checks import require_number
from ..base.keywords import keyword
from .conditioning import Waveform, uniform_stretches
from .nominal import nominal_freq_of
from .phase_sets import CURRENT, VOLTAGE, PhaseSet, named_set, unit_factor
from .phasor_series import CURRENTS, VOLTAGES, PhasorSeries, phasor_series
from .record import Channel, Recording
from .resolution import noise_floor
from .say_once import name_of
from .selection import Selection
from .sequences import to_sequences

MOST_SAMPLES = 20_000_000  # in a channel, because a terminal is held in memory
_MOST_PER_CYCLE = 256  # samples; a faster record is decimated
_AFTER_DECIMATION = 128  # samples a cycle
_SECONDARY_VOLTS = 250.0  # peak; no line's voltage is below this, and no VT's secondary above it
_MOST_PRIMARY_VOLTS = 3e6  # peak; three times that of a 1200 kV grid, which is the highest
_LARGEST_VALUE = 1e12  # amperes or volts; a larger value marks a missing one
NEGLIGIBLE_CURRENT = 0.004  # of the largest; less is a CT's tail, or is induced by a neighbour


@dataclass(frozen=True)
class TerminalChannels:
    """Says which channels to take. A ratio multiplies the stored values in place of the file's."""

    currents: Selection = None
    voltages: Selection = None
    ct_ratio: float | None = None
    vt_ratio: float | None = None

    def __post_init__(self) -> None:
        for name, ratio in (("ct_ratio", self.ct_ratio), ("vt_ratio", self.vt_ratio)):
            if ratio is not None:
                require_number(name, abs(ratio) if isinstance(ratio, Real) else ratio, 1e-6, 1e9)


@dataclass(frozen=True, eq=False)
class Terminal:
    """Each waveform has the rows IA, IB, IC, VA, VB and VC. A set that is absent is all zeros."""

    waveforms: list[Waveform]
    nominal_freq: float
    currents: PhaseSet | None
    voltages: PhaseSet | None
    source: str
    noise_floors: tuple[float, float] = (0.0, 0.0)
    """The RMS amperes and volts below which a signal is noise."""
    ratios: tuple[float | None, float | None] = (None, None)
    """The ratios of the CTs and VTs that were used in place of the file's."""
    prefiltered: bool = False
    """Whether a relay has filtered the samples."""

    @cached_property
    def series(self) -> list[PhasorSeries]:
        return [
            phasor_series(each, self.nominal_freq, self.noise_floors) for each in self.waveforms
        ]

    @cached_property
    def reversed_rotation(self) -> bool:
        """Whether the phase rotation is A, C, B."""
        rows = VOLTAGES if self.voltages else CURRENTS
        phasors = np.hstack([series.phasors[rows] for series in self.series])
        _, forward, backward = np.nansum(np.abs(to_sequences(phasors)), axis=1)
        return bool(backward > 2 * forward)

    @cached_property
    def peak_volts(self) -> float:
        return float(max(np.nanmax(np.abs(each.samples[3:]), initial=0) for each in self.waveforms))

    @property
    def is_secondary(self) -> bool:
        return 0 < self.peak_volts < _SECONDARY_VOLTS

    @property
    def has_three_currents(self) -> bool:
        """Whether it has the currents of three phases."""
        return bool(self.currents and self.currents.marks)

    @property
    def has_three_voltages(self) -> bool:
        return bool(self.voltages and self.voltages.marks)

    @property
    def has_zero_sequence(self) -> bool:
        """Whether currents and voltages alike have a channel for each phase."""
        return bool(self.measures_to_ground and self.currents and self.currents.is_whole)

    @property
    def measures_to_ground(self) -> bool:
        return bool(self.voltages and self.voltages.is_whole)


def terminal_of(
    recording: Recording,
    currents: PhaseSet | None,
    voltages: PhaseSet | None,
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
    cycle_multiple: int | None = None,
) -> Terminal:
    require_short(recording)
    freq = nominal_freq_of(recording, nominal_freq)
    sets = ((currents, wiring.ct_ratio), (voltages, wiring.vt_ratio))
    rows = [row for each, _ in sets if each for row in each.rows]
    gains = [
        np.array(
            [primary_gain(recording.channels[row], ratio) for row in each.rows] if each else []
        )
        for each, ratio in sets
    ]
    waveforms = []
    for waveform in _stretches(recording, rows, freq, cycle_multiple):
        samples = np.zeros((6, waveform.samples.shape[1]), np.float32)
        parts = np.split(waveform.samples, [len(gains[0])])
        for (each, _), stored, gain, phases in zip(
            sets, parts, gains, np.split(samples, 2), strict=True
        ):
            # Row by row, so that a missing sample stays in the phases that it belongs to.
            with np.errstate(over="ignore", invalid="ignore"):
                for phase, row in np.argwhere(mixing := each.mixing * gain) if each else ():
                    phases[phase] += stored[row] * np.float32(mixing[phase, row])
        samples[np.abs(samples) > _LARGEST_VALUE] = np.nan
        waveforms.append(replace(waveform, samples=samples))
    peaks = np.fmax.reduce([np.fmax.reduce(np.abs(each.samples), axis=1) for each in waveforms])
    peaks = np.nan_to_num(peaks).reshape(2, 3).max(axis=1)
    if wiring.vt_ratio and peaks[1] > _MOST_PRIMARY_VOLTS:
        raise ValueError(
            f"{name_of(recording)}: with a VT ratio of {wiring.vt_ratio:g}, the voltages peak at "
            f"{peaks[1] / 1e6:.0f} MV. The values seem to be primary already, so give no ratios."
        )
    amperes, volts = (
        abs(gain[0]) * noise_floor(recording, each, peak / abs(gain[0])) if each else 0.0
        for (each, _), gain, peak in zip(sets, gains, peaks, strict=True)
    )
    floors = float(max(amperes, NEGLIGIBLE_CURRENT * peaks[0])), float(volts)
    ratios = wiring.ct_ratio, wiring.vt_ratio
    source, filtered = name_of(recording), recording.prefiltered
    terminal = Terminal(waveforms, freq, currents, voltages, source, floors, ratios, filtered)
    relay = recording.relay
    if relay and relay.ct_ratio and relay.vt_ratio and not all(ratios) and terminal.is_secondary:
        # The file holds secondary values with no ratios, and the relay's settings have them.
        wiring = replace(
            wiring, ct_ratio=ratios[0] or relay.ct_ratio, vt_ratio=ratios[1] or relay.vt_ratio
        )
        return terminal_of(recording, currents, voltages, wiring, freq, cycle_multiple)
    return terminal


def named_sets(
    recording: Recording, wiring: TerminalChannels, prefix: str = ""
) -> tuple[PhaseSet | None, PhaseSet | None]:
    """Returns the sets that the user named. In an error, ``prefix`` stands before a keyword."""
    currents, voltages = (
        named_set(recording, kind, wanted, keyword(f"{prefix}{kind}s")) if wanted else None
        for kind, wanted in ((CURRENT, wiring.currents), (VOLTAGE, wiring.voltages))
    )
    return currents, voltages


def primary_gain(channel: Channel, ratio: float | None) -> float:
    """Turns stored values into primary amperes or volts. ``ratio`` overrides the file's."""
    return unit_factor(channel) * (ratio or channel.to_primary or 1.0)


def require_short(recording: Recording) -> None:
    if (count := recording.stretches[-1].stop) > MOST_SAMPLES:
        raise ValueError(
            f"{name_of(recording)} has {count:,} samples a channel, and the limit is "
            f"{MOST_SAMPLES:,}. Cut out the event."
        )


def _stretches(
    recording: Recording, rows: list[int], nominal_freq: float, cycle_multiple: int | None = None
) -> list[Waveform]:
    """Reads the channels at their own rate if possible, since interpolation blurs an onset."""
    fastest = max(stretch.samp_rate for stretch in recording.stretches) / nominal_freq
    per_cycle = _AFTER_DECIMATION if fastest > _MOST_PER_CYCLE else None
    return uniform_stretches(
        recording, rows, nominal_freq, cycle_multiple=cycle_multiple, samples_per_cycle=per_cycle
    )
