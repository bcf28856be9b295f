# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares estimators on one event of a recorded waveform."""

import math
import os

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_number
from ..estimators.methods import lookup
from ..formats.reading import open_recording
from ..signals.clipping import clipped_channels
from ..signals.conditioning import Waveform, uniform_stretches
from ..signals.frequency import find_period
from ..signals.nominal import nominal_freq_of
from ..signals.onsets import first_large_onset
from ..signals.record import Recording
from ..signals.say_once import name_of
from ..signals.selection import Selection, select
from . import reference_phasor
from .candidates import (
    MOST_SAMPLES_PER_CYCLE,
    Methods,
    candidates,
    labelled,
    response_chart,
    settling_doubts,
)
from .metrics import tve_percent, worst_settling
from .results import METHOD, NOISE_GAIN, OVERSHOOT, SETTLING, Chart, Comparison, Progress, Row

# The channels are held in memory.
MOST_VALUES = 100_000_000
_LEAD_IN_CYCLES = 12  # in which each method settles before the event
# The wider of the two limits of TVE: a reference that may err by more cannot judge either.
_DOUBTFUL_MISFIT_PERCENT = 5
_LONGEST_EVENT_CYCLES = 500  # bounds the fit's memory


def compare_on_record(
    recording: Recording | str | os.PathLike,
    methods: Methods = "all",
    progress: Progress = lambda share: None,
    *,
    channels: Selection = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    nominal_freq: float | None = None,
    samples_per_cycle: int | None = None,
) -> Comparison:
    """Scores the methods on whichever of the ``channels`` changes most.

    ``recording`` is a record or its path, and ``methods`` are as in ``run_study``.
    The event runs from ``start_s`` to ``stop_s``: by default from the first large change to the
    next, or for ten cycles. A record has no true phasor, so a fit to the whole event stands in.
    """
    if not isinstance(recording, Recording):
        recording = open_recording(recording)
    name = name_of(recording)
    rows = select(recording.names, channels, name)
    if not rows:
        raise ValueError(f"{name} has no analog channel")
    if len(rows) * recording.stretches[-1].stop > MOST_VALUES:
        raise ValueError(
            f"{name} is too long to compare: its channels hold over {MOST_VALUES:,} samples"
        )
    nominal_freq = nominal_freq_of(recording, nominal_freq)
    fastest = max(stretch.samp_rate for stretch in recording.stretches) / nominal_freq
    if samples_per_cycle is not None:
        require_number("samples_per_cycle", samples_per_cycle, 8, MOST_SAMPLES_PER_CYCLE)
    elif fastest > MOST_SAMPLES_PER_CYCLE:
        samples_per_cycle = MOST_SAMPLES_PER_CYCLE
    multiples = [lookup(method).cycle_multiple for method in labelled(methods).values()]
    waveforms = uniform_stretches(
        recording,
        rows,
        nominal_freq,
        cycle_multiple=math.lcm(*multiples),
        samples_per_cycle=samples_per_cycle,
    )
    per_cycle = round(waveforms[0].samp_rate / nominal_freq)
    compared = candidates(methods, per_cycle, nominal_freq)
    units = [recording.units[row] for row in rows]
    doubts = settling_doubts(compared)
    waveform, row, start = _choose(waveforms, units, per_cycle, start_s, name, doubts)
    channel, samples = recording.channels[rows[row]], waveform.samples[row]
    stop = _stop(waveform, samples, per_cycle, start, stop_s)
    start_s, stop_s = (waveform.time_s + index / waveform.samp_rate for index in (start, stop))
    where = f"{name}: {channel.name} from {start_s:.4f} to {stop_s:.4f} s"
    prefault = waveform.samples[:, max(start - 4 * per_cycle, 0) : start]
    ratio = per_cycle / find_period(prefault, per_cycle)
    truth = _reference(samples[start:stop], per_cycle, ratio, where)
    if truth.misfit_percent > _DOUBTFUL_MISFIT_PERCENT:
        doubts.append(
            f"{channel.name} is no steady sinusoid ({truth.misfit_percent:.0f} % is unexplained), "
            "so the scores are rough"
        )
    if clipped_channels(recording, [rows[row]], nominal_freq, start_s, stop_s):
        doubts.append(f"{channel.name} is clipped, so the reference is too small")
    unit = f"{channel.unit} {channel.side}".strip()

    lead_in = lead_in_of(samples, per_cycle, start)
    before = np.abs(np.fft.rfft(lead_in[-per_cycle:])[1]) * np.sqrt(2) / per_cycle
    level = abs(truth.phasors[0])
    table: list[Row] = []
    estimates = {}
    for done, candidate in enumerate(compared, 1):
        phasors = candidate.phasors(np.concatenate([lead_in, samples[start:stop]]))[len(lead_in) :]
        beyond = (np.abs(phasors) / level - 1) * (1 if level >= before else -1)
        estimates[candidate.label] = phasors
        table.append(
            {
                METHOD.key: candidate.label,
                OVERSHOOT.key: 100 * max(float(beyond.max()), 0),
                **worst_settling(phasors, truth.phasors, per_cycle),
                NOISE_GAIN.key: candidate.noise_gain(),
            }
        )
        progress(done / len(compared))
    return Comparison(
        where,
        {
            "nominal_freq": nominal_freq,
            "samples_per_cycle": per_cycle,
            "channel": channel.name,
            "start_s": start_s,
            "stop_s": stop_s,
            "reference_mag": level,
            "reference_freq": truth.freq_ratio * nominal_freq,
            "misfit_percent": truth.misfit_percent,
        },
        (METHOD, OVERSHOOT, *SETTLING, NOISE_GAIN),
        table,
        [
            *_charts(samples[start:stop], estimates, truth.phasors, per_cycle, unit),
            response_chart(compared),
        ],
        [
            f"The reference is a fit to the event: {level:.5g} {unit}".rstrip()
            + f" at {truth.freq_ratio * nominal_freq:.2f} Hz,"
            + f" with {truth.misfit_percent:.1f} % unexplained."
        ],
        doubts,
    )


def _choose(
    waveforms: list[Waveform],
    units: list[str],
    per_cycle: int,
    start_s: float | None,
    name: str,
    doubts: list[str],
) -> tuple[Waveform, int, int]:
    """Returns the waveform, row and first sample of the event, and may add to ``doubts``."""
    if start_s is not None:
        for waveform in waveforms:
            position = (start_s - waveform.time_s) * waveform.samp_rate
            if -0.5 < position < waveform.samples.shape[1] - 1:
                start = round(position)
                near = waveform.samples[:, max(start - per_cycle, 0) : start + 3 * per_cycle]
                row = reference_phasor.most_changed(near, per_cycle, units)
                return waveform, _strongest(near) if row is None else row, start
        raise ValueError(f"{name} has no waveform at {start_s:g} s")
    for waveform in waveforms:
        if (row := reference_phasor.most_changed(waveform.samples, per_cycle, units)) is not None:
            return waveform, row, first_large_onset(waveform.samples[[row]], per_cycle)
    waveform = max(waveforms, key=lambda waveform: waveform.samples.shape[1])
    cycles = waveform.samples.shape[1] // per_cycle
    if cycles <= reference_phasor.SHORTEST_CYCLES:
        raise ValueError(
            f"{name} is too short: {reference_phasor.SHORTEST_CYCLES + 1} cycles are needed"
        )
    doubts.append(f"{name} shows no event, so the methods are compared in its steady state")
    return waveform, _strongest(waveform.samples), min(cycles // 3, _LEAD_IN_CYCLES) * per_cycle


def _strongest(samples: NDArray) -> int:
    return int(np.nan_to_num(samples).std(axis=1).argmax())


def _stop(
    waveform: Waveform, samples: NDArray, per_cycle: int, start: int, stop_s: float | None
) -> int:
    if stop_s is None:
        return reference_phasor.end(samples, per_cycle, start)
    start_s = waveform.time_s + start / waveform.samp_rate
    most = min(len(samples) - start, _LONGEST_EVENT_CYCLES * per_cycle)
    require_number("the event's stop", stop_s, start_s, start_s + (most + 0.5) / waveform.samp_rate)
    return start + min(round((stop_s - start_s) * waveform.samp_rate), most)


def _reference(
    samples: NDArray, per_cycle: int, ratio: float, where: str
) -> reference_phasor.Reference:
    if (
        len(samples) < reference_phasor.SHORTEST_CYCLES * per_cycle
        or not np.isfinite(samples).all()
    ):
        raise ValueError(
            f"{where} is too short or has gaps: "
            f"{reference_phasor.SHORTEST_CYCLES} unbroken cycles are needed"
        )
    truth = reference_phasor.reference(samples, per_cycle, ratio)
    if truth.misfit_percent > 100:
        raise ValueError(
            f"{where} holds no fundamental to compare with. Choose another channel or start."
        )
    return truth


def lead_in_of(samples: NDArray, per_cycle: int, start: int) -> NDArray:
    """Returns whole cycles before ``start``, the earliest repeated for methods to settle."""
    cycles = min(start // per_cycle, _LEAD_IN_CYCLES)
    known = samples[start - cycles * per_cycle : start].reshape(cycles, per_cycle)
    broken = np.flatnonzero(~np.isfinite(known).all(axis=1))
    known = known[broken.max(initial=-1) + 1 :]
    if len(known) == 0:
        known = np.zeros((1, per_cycle), samples.dtype)
    return np.pad(known, ((_LEAD_IN_CYCLES - len(known), 0), (0, 0)), "edge").ravel()


def _charts(
    samples: NDArray, estimates: dict[str, NDArray], truth: NDArray, per_cycle: int, unit: str
) -> list[Chart]:
    x, x_label = np.arange(len(samples)) / per_cycle, "cycles after the start"
    wave = np.sqrt(2) * (truth * np.exp(2j * np.pi * x)).real
    sizes = {label: np.abs(values) for label, values in estimates.items()}
    errors = {label: tve_percent(values, truth) for label, values in estimates.items()}
    guides = {"reference": wave, "input": samples}
    return [
        Chart("waveform", "The event", x_label, unit, x, {}, guides),
        Chart("magnitude", "Magnitude", x_label, unit, x, sizes, {"reference": np.abs(truth)}),
        Chart("tve", "Total vector error", x_label, "%", x, errors, {}, (0.1, 200), log_y=True),
    ]
