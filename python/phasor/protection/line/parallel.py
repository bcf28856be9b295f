# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the currents of a parallel circuit, whose zero sequence induces a voltage in the line."""

from dataclasses import dataclass

import numpy as np

from ...base.keywords import keyword
from ...events.disturbance import Disturbance
from ...signals.phase_sets import CURRENT, PhaseSet, likely_sets, named_set
from ...signals.terminal import TerminalChannels, terminal_of
from ...signals.window_fit import fit
from .line_end import LineEnd

_MOST_SETS = 24  # that are looked at; more than any recorder's feeders
_SAME_LOAD = 0.15  # of the load; two circuits between the same buses share it this evenly
_SAME_CURRENT = 0.1  # of the superimposed current; a second CT on the line itself agrees this well


@dataclass(frozen=True)
class Parallel:
    names: tuple[str, ...]
    zero_sequence: complex
    """Its current in the fault, in primary amperes."""
    load_difference: float
    """Between its pre-fault currents and the line's, as a share of the line's."""


def parallel_circuit(end: LineEnd, event: Disturbance) -> Parallel | None:
    """Returns the currents that are named, or else those that carry the line's own load.

    On a line that is known to be coupled, the record's only other currents will do as well.
    """
    recording, own = end.recording, end.terminal.currents
    if not (own and end.data):
        return None
    if wanted := end.data.ends[0].parallel_currents:
        named = named_set(recording, CURRENT, wanted, keyword("parallel_currents"))
        return _measured(end, event, named, is_named=True)
    sets = [
        each
        for each in likely_sets(recording.channels, CURRENT)
        if each.is_whole and set(each.rows).isdisjoint(own.rows)
    ]
    found = [each for chosen in sets[:_MOST_SETS] if (each := _measured(end, event, chosen))]
    best = min(found, key=lambda each: each.load_difference, default=None)
    if best and (
        best.load_difference < _SAME_LOAD or (end.data.line.is_coupled and len(sets) == 1)
    ):
        return best
    return None


def _measured(
    end: LineEnd, event: Disturbance, currents: PhaseSet, is_named: bool = False
) -> Parallel | None:
    """Returns None for currents that are missing in the fault, or are the line's own."""
    recording, own = end.recording, end.terminal
    wiring = TerminalChannels(ct_ratio=own.ratios[0], vt_ratio=own.ratios[1])
    other = terminal_of(recording, currents, own.voltages, wiring, own.nominal_freq)
    same_time = (each for each in other.waveforms if each.time_s == event.waveform.time_s)
    samples = next(same_time).samples[:3]
    fault = fit(samples, event.steady.start, event.steady.stop, event.period).phasors
    prefault, load, difference = np.zeros(3, complex), event.prefault_phasors[:3], np.inf
    if (window := event.prefault_fit) and np.abs(load).max() > window.distortion[:3].max():
        prefault = fit(samples, window.start, window.stop, event.period).phasors
        difference = float(np.abs(prefault - load).max() / np.abs(load).max())
    superimposed = event.fault_phasors[:3] - load
    apart = np.abs(fault - prefault - superimposed).max()
    if not np.isfinite(fault).all() or (
        not is_named and apart < _SAME_CURRENT * np.abs(superimposed).max()
    ):
        return None
    names = tuple(recording.names[row] for row in currents.rows)
    return Parallel(names, complex(fault.mean()), difference)
