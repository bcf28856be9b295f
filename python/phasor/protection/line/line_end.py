# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the channels of a line's end as the list of events does, and asks if that is unclear."""

import numpy as np

from ...base.keywords import keyword
from ...events.sequence_of_events import sequence_of_events
from ...signals.bays import bays_of, equally_likely_bays
from ...signals.nominal import nominal_freq_of
from ...signals.phase_sets import CURRENT, VOLTAGE, PhaseSet, choose
from ...signals.record import Recording
from ...signals.say_once import name_of, say_once
from ...signals.terminal import Terminal, TerminalChannels, named_sets, require_short, terminal_of

# Two records whose first so many samples are the same are one.
_COMPARED = 100_000


def line_terminal(
    recording: Recording,
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
    *,
    cycle_multiple: int | None = None,
    far_from: Recording | None = None,
) -> Terminal:
    """The terminal that ``wiring`` names, or else the one where the record's event is.

    For the far end, ``far_from`` is the near end's record.
    """
    require_short(recording)
    prefix = "remote_" if far_from else ""
    # In the far end's own record, the channels that are named remote are the near end's.
    shared = far_from is not None and _is_the_same(recording, far_from)
    currents, voltages = _line_sets(recording, wiring, nominal_freq, prefix, shared)
    if set(currents.rows) & set(voltages.rows):
        raise ValueError(f"{name_of(recording)}: a channel cannot be both a current and a voltage")
    terminal = terminal_of(recording, currents, voltages, wiring, nominal_freq, cycle_multiple)
    known = np.any([np.isfinite(each.samples).any(axis=1) for each in terminal.waveforms], axis=0)
    for each, phases in zip((currents, voltages), known.reshape(2, 3), strict=True):
        if not phases.all():
            rows = [each.rows[phases.argmin()]] if each.is_whole else each.rows
            which = " or ".join(str(row + 1) for row in rows)
            raise ValueError(f"{terminal.source}: every sample of channel {which} is missing")
    if terminal.is_secondary:
        say_once(
            recording,
            f"the voltages peak at {terminal.peak_volts:.3g} V, which is no primary value. "
            f"Give {keyword(prefix + 'ct_ratio')} and {keyword(prefix + 'vt_ratio')}.",
        )
    return terminal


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
