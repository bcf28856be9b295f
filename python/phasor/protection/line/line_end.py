# SPDX-License-Identifier: GPL-3.0-or-later
"""A record as one end of a line. Its channels are chosen as the list of events chooses them."""

from dataclasses import dataclass

import numpy as np

from ...base.keywords import keyword
from ...events.disturbance import Disturbance
from ...events.sequence_of_events import sequence_of_events
from ...signals.bays import bays_of, equally_likely_bays
from ...signals.clipping import clipped_channels
from ...signals.nominal import nominal_freq_of
from ...signals.phase_sets import CURRENT, VOLTAGE, PhaseSet, choose
from ...signals.record import Recording
from ...signals.say_once import name_of
from ...signals.sides import MOST_SECONDARY_PEAK_A
from ...signals.terminal import Terminal, TerminalChannels, named_sets, require_short, terminal_of
from .line_data import LineData
from .relay_length import relay_km, relay_verdict

_COMPARED = 100_000  # samples; two records that begin with the same ones are one record


@dataclass(frozen=True, eq=False)
class LineEnd:
    recording: Recording
    terminal: Terminal
    data: LineData | None
    """None if the line is not known."""
    event: Disturbance | None
    """The first fault, or else the first event."""

    @property
    def channels(self) -> tuple[str, ...]:
        sets = filter(None, (self.terminal.currents, self.terminal.voltages))
        return tuple(self.recording.names[row] for each in sets for row in each.rows)

    def clipped(self, start_s: float, end_s: float) -> list[str]:
        """The names of its channels that clip in that time."""
        sets = filter(None, (self.terminal.currents, self.terminal.voltages))
        rows, freq = [row for each in sets for row in each.rows], self.terminal.nominal_freq
        return list(clipped_channels(self.recording, rows, freq, start_s, end_s))

    @property
    def has_gaps(self) -> bool:
        waveforms = self.terminal.waveforms
        return len(waveforms) > 1 or bool(np.isnan(waveforms[0].samples).any())

    @property
    def line_data(self) -> str | None:
        """The line's data and the ratios that the user has not given by flags, in words."""
        relay, data = self.recording.relay, self.data
        taken = {data.source: list(data.taken)} if data and data.taken else {}
        if relay and self.terminal.ratios == (relay.ct_ratio, relay.vt_ratio) != (None, None):
            ratios = f"CT ratio {relay.ct_ratio:g}, VT ratio {relay.vt_ratio:g}"
            taken.setdefault(f"the {relay.model}'s settings", []).append(ratios)
        return "; ".join(f"{', '.join(v)}, from {source}" for source, v in taken.items()) or None

    @property
    def relay_km(self) -> float | None:
        return relay_km(self.recording.relay, self._length_km)

    @property
    def relay_verdict(self) -> str | None:
        return relay_verdict(self.recording.relay, self._length_km)

    @property
    def _length_km(self) -> float | None:
        return self.data.line.length_km if self.data and self.data.has_length else None


def line_terminal(
    recording: Recording,
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
    *,
    far_from: Recording | None = None,
) -> Terminal:
    """Returns the terminal that ``wiring`` names, or else the one where the record's event is.

    For the far end, ``far_from`` is the near end's record.
    """
    require_short(recording)
    prefix = "remote_" if far_from else ""
    # In the far end's own record, the channels that are named remote are the near end's.
    shared = far_from is not None and _is_the_same(recording, far_from)
    currents, voltages = _line_sets(recording, wiring, nominal_freq, prefix, shared)
    if set(currents.rows) & set(voltages.rows):
        raise ValueError(f"{name_of(recording)}: a channel cannot be both a current and a voltage")
    terminal = terminal_of(recording, currents, voltages, wiring, nominal_freq)
    known = np.any([np.isfinite(each.samples).any(axis=1) for each in terminal.waveforms], axis=0)
    for each, phases in zip((currents, voltages), known.reshape(2, 3), strict=True):
        if not phases.all():
            rows = [each.rows[phases.argmin()]] if each.is_whole else each.rows
            which = " or ".join(str(row + 1) for row in rows)
            raise ValueError(f"{terminal.source}: every sample of channel {which} is missing")
    return terminal


def require_primary(recording: Recording, terminal: Terminal, prefix: str = "") -> None:
    """A line's data is in primary ohms, so secondary values would give a wrong distance."""
    ct, vt = (
        ratio or (each and recording.channels[each.rows[0]].to_primary)
        for each, ratio in zip((terminal.currents, terminal.voltages), terminal.ratios, strict=True)
    )
    ct_flag, vt_flag = keyword(f"{prefix}ct_ratio"), keyword(f"{prefix}vt_ratio")
    if terminal.is_secondary and terminal.ratios[1] is None and vt in (None, 1):
        raise ValueError(
            f"{terminal.source}: the voltages peak at {terminal.peak_volts:.3g} V, which is a "
            f"secondary value. Give {ct_flag} and {vt_flag}, or 1 for both if they are primary."
        )
    ct_is_stated = terminal.ratios[0] is not None or ct not in (None, 1)
    if not ct_is_stated and vt not in (None, 1) and has_secondary_amperes(terminal):
        raise ValueError(
            f"{terminal.source}: the voltages have a ratio, and the currents have none and are "
            f"small enough to be secondary. Give {ct_flag}, or 1 if they are primary."
        )


def has_secondary_amperes(terminal: Terminal) -> bool:
    """Whether the currents are small enough to come from a CT."""
    peak = max(np.nanmax(np.abs(each.samples[:3]), initial=0) for each in terminal.waveforms)
    return bool(0 < peak < MOST_SECONDARY_PEAK_A)


def _is_the_same(one: Recording, other: Recording) -> bool:
    if one.names != other.names or one.stretches[-1].stop != other.stretches[-1].stop:
        return False
    rows, count = range(len(one.names)), min(one.stretches[-1].stop, _COMPARED)
    return np.array_equal(
        one.read_samples(rows, 0, count), other.read_samples(rows, 0, count), equal_nan=True
    )


def _line_sets(
    recording: Recording,
    wiring: TerminalChannels,
    nominal_freq: float | None,
    prefix: str,
    far_end: bool,
) -> list[PhaseSet]:
    sets = list(named_sets(recording, wiring, prefix))
    if not all(sets):
        freq = nominal_freq_of(recording, nominal_freq)
        bays = bays_of(recording, freq, *sets, far_end=far_end)
        unclear = bool(bays and equally_likely_bays(bays))
        if len(bays) > 1 and not far_end:
            # The first fault need not be in the bay that changes most.
            sequence = sequence_of_events(recording, wiring, freq)
            found = sequence.terminal
            if found.has_three_currents and found.has_three_voltages:
                bays.sort(key=lambda bay: bay.sets != (found.currents, found.voltages))
            unclear &= bool(
                equally_likely_bays(bays) and sequence.main and sequence.main.event.fault_type
            )
        if bays:
            sets = [None if unclear else bays[0].sets[0], bays[0].sets[1]]
            sets = [None if each and each.is_guessed else each for each in sets]
    chosen, problems = [], []
    for kind, each in zip((CURRENT, VOLTAGE), sets, strict=True):
        try:
            chosen.append(
                each or choose(recording, kind, None, keyword(f"{prefix}{kind}s"), far_end)
            )
        except ValueError as error:
            problems.append(str(error))
    if problems:
        raise ValueError(" ".join(problems).replace(f". {name_of(recording)} has", ". It has"))
    return chosen
