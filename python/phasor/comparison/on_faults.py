# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares estimators on the fault currents of many records."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_number
from ..base.wording import counted
from ..events.disturbance import FAULT
from ..events.saturation import saturates
from ..events.sequence_of_events import sequence_of_events
from ..formats.reading import open_recording
from ..signals.clipping import clipped_channels
from ..signals.conditioning import uniform_stretches
from ..signals.phase_selection import phases_of
from ..signals.record import Recording
from ..signals.say_once import name_of
from ..signals.terminal import TerminalChannels
from ..signals.window_fit import fits
from . import reference_phasor
from .candidates import (
    MOST_SAMPLES_PER_CYCLE,
    Candidate,
    Methods,
    candidates,
    labelled,
    settling_doubts,
)
from .metrics import overshoot_percent, settling_cycles, tve_percent
from .on_record import lead_in_of
from .results import METHOD, Chart, Column, Comparison, Progress, Row

Source = Recording | str | os.PathLike

COLUMNS = (
    METHOD,
    Column("median_cycles_to_5_percent", "median cycles\nto 5 % TVE", 2),
    Column("still_cycles_to_5_percent", "where the current\nholds still", 2),
    Column("changing_cycles_to_5_percent", "where it\nchanges", 2),
    Column("median_overshoot_percent", "median\novershoot %", 1),
    Column("worst_overshoot_percent", "worst\n%", 1),
)
# The truth is a late window of the fault. It ends before the clearing, since the voltage
# of the breaker's arc bends the last loop, and no window starts while the line still rings.
_SHORTEST = 1.75  # cycles of fault that a score needs
_LONGEST = 5  # cycles of fault that are scored
_WINDOW = 1.25  # cycles that are fitted
_MARGIN = 0.125  # cycles left out before the clearing
_RINGING = 0.25  # cycles left out after the inception
_STEADY = 0.03  # the share by which a steady phasor may move in _STEADY_CYCLES
_STEADY_CYCLES = 0.25
# No estimator can be within 5 % while the current itself is this far from its later value.
_CHANGED = 0.05
_LEAST_RISE = 1.5  # fault current over pre-fault current
_MOST_MISFIT = 0.1  # of the phasor; more distortion leaves no reference


@dataclass(frozen=True, eq=False)
class FaultCurrent:
    """``samples`` are load and then the fault. ``truth`` has a phasor for each of the latter."""

    name: str
    samples: NDArray
    truth: NDArray[np.complex128]
    is_steady: bool
    """Whether a fit to each window finds that phasor from the fault's start on."""
    nominal_freq: float

    def phasors(self, candidate: Candidate) -> NDArray[np.complex64]:
        return candidate.phasors(self.samples)[-len(self.truth) :]


def compare_on_faults(
    sources: Iterable[Source],
    methods: Methods = "all",
    progress: Progress = lambda share: None,
    *,
    nominal_freq: float | None = None,
    samples_per_cycle: int = 32,
) -> Comparison:
    """Scores the methods on the faulted phases' currents in these records, or paths of records.

    ``methods`` are as in ``run_study``. The truth is the steady phasor later in the fault, so a
    fault counts only if it lasts two cycles unclipped and unsaturated. A record that cannot be read
    is left out, with a doubt. All are resampled to ``samples_per_cycle``.
    """
    require_number("samples_per_cycle", samples_per_cycle, 8, MOST_SAMPLES_PER_CYCLE)
    doubts = settling_doubts(candidates(methods, samples_per_cycle, nominal_freq or 50))
    records = [sources] if isinstance(sources, Source) else list(sources)
    currents: list[FaultCurrent] = []
    used = 0
    for done, source in enumerate(records, 1):
        try:
            found = list(fault_currents(source, samples_per_cycle, nominal_freq))
        except ValueError as error:
            doubts.append(f"left out: {error}")
            continue
        currents, used = currents + found, used + bool(found)
        progress(done / len(records))
    if not currents:
        need = "no record has a fault current that is steady and unsaturated for two cycles"
        raise ValueError("; ".join([need, *doubts[-1:]]))
    rows: list[Row] = []
    steady = np.array([each.is_steady for each in currents])
    curves, x = {}, np.arange(int(_SHORTEST * samples_per_cycle)) / samples_per_cycle
    for label, method in labelled(methods).items():
        scores, errors = [], []
        for each in currents:
            phasors = each.phasors(Candidate(label, method, samples_per_cycle, each.nominal_freq))
            cycles = settling_cycles(phasors, each.truth, 5, samples_per_cycle)
            scores.append([cycles, overshoot_percent(phasors, each.truth)])
            errors.append(tve_percent(phasors, each.truth)[: len(x)])
        to_5, overshoot = np.transpose(scores)
        groups = to_5, to_5[steady], to_5[~steady], overshoot
        values = label, *(np.median(g) if len(g) else np.nan for g in groups), overshoot.max()
        rows.append({column.key: value for column, value in zip(COLUMNS, values, strict=True)})
        curves[label] = np.quantile(errors, [0.5, 0.9], axis=0)
    charts = [
        Chart(
            key,
            title,
            "cycles after the inception",
            "TVE, %",
            x,
            {label: both[index] for label, both in curves.items()},
            y_limits=(0.3, 200),
            log_y=True,
        )
        for index, (key, title) in enumerate(
            {"median": "Median", "tail": "90th percentile"}.items()
        )
    ]
    return Comparison(
        f"{counted(len(currents), 'fault current')} in {used} of {counted(len(records), 'record')}",
        {"samples_per_cycle": samples_per_cycle, "currents": [each.name for each in currents]},
        COLUMNS,
        rows,
        charts,
        [
            f"The truth is the steady phasor up to {_LONGEST} cycles into each fault. An estimate "
            "that never settles counts with that length.",
            f"{(~steady).sum()} of the currents change by over {100 * _CHANGED:g} % themselves, as "
            "a fit to each of their cycles shows.",
        ],
        doubts,
    )


def fault_currents(
    source: Source, per_cycle: int, nominal_freq: float | None = None
) -> Iterator[FaultCurrent]:
    """Yields the fault currents of a record that have a later steady phasor."""
    recording = source if isinstance(source, Recording) else open_recording(source)
    with np.errstate(all="ignore"):
        terminal_events = sequence_of_events(
            recording, TerminalChannels(), nominal_freq
        ).terminal_events
    ends = [*(each.event.span_s[0] for each in terminal_events[1:]), np.inf]
    for terminal_event, until_s in zip(terminal_events, ends, strict=False):
        fault, phases, freq = (
            terminal_event.event,
            terminal_event.terminal.currents,
            terminal_event.terminal.nominal_freq,
        )
        if fault.kind != FAULT or fault.onset is None or not phases or len(phases.marks) != 3:
            continue
        if not phases.is_whole or saturates(fault, until_s):
            continue
        rows = [phases.rows[phase] for phase in phases_of(fault.fault_type or "")]
        start_s, stop_s = fault.span_s[0], min(fault.span_s[1], until_s) - _MARGIN / freq
        if clipped_channels(recording, rows, freq, start_s, stop_s):
            continue
        for waveform in uniform_stretches(recording, rows, freq, samples_per_cycle=per_cycle):
            start, stop = (
                round((at - waveform.time_s) * per_cycle * freq) for at in (start_s, stop_s)
            )
            if not 0 < start < waveform.samples.shape[1]:
                continue
            for row, samples in zip(rows, waveform.samples[:, :stop], strict=True):
                if (known := _with_truth(samples, start, per_cycle, fault.freq / freq)) is not None:
                    name = f"{name_of(recording)}: {recording.names[row]} at {start_s:.3f} s"
                    yield FaultCurrent(name, *known, freq)


def _with_truth(
    samples: NDArray, start: int, per_cycle: int, ratio: float
) -> tuple[NDArray, NDArray, bool] | None:
    """Returns the samples, the reference phasor and whether it holds from the start.

    ``ratio`` is the frequency over nominal.
    """
    during = samples[start : reference_phasor.end(samples, per_cycle, start)][
        : _LONGEST * per_cycle
    ]
    if len(during) < _SHORTEST * per_cycle:
        return None
    lead_in, length = lead_in_of(samples, per_cycle, start), round(_WINDOW * per_cycle)
    starts = range(round(_RINGING * per_cycle), len(during) - length + 1)
    windows = fits(during[None], starts, length, per_cycle / ratio)
    phasors = np.array([each.phasors[0] for each in windows])
    # The far end's opening may disturb the fault's end, so the latest steady window is sought.
    span = round(_STEADY_CYCLES * per_cycle)
    for last in range(len(windows) - 1, max(span, len(windows) - per_cycle) - 1, -1):
        away = np.abs(phasors[: last + 1] / phasors[last] - 1)
        size, distortion = abs(phasors[last]), windows[last].distortion[0]
        if away[-span - 1 :].max() < _STEADY and distortion < _MOST_MISFIT * size:
            break
    else:
        return None
    if size < _LEAST_RISE * lead_in[-per_cycle:].std():
        return None
    during = during[: windows[last].stop]
    slip = np.exp(2j * np.pi * (ratio - 1) * np.arange(len(during)) / per_cycle)
    return np.concatenate([lead_in, during]), phasors[last] * slip, away.max() < _CHANGED
