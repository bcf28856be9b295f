# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the transformer differential relay on a record, and checks the settings against it."""

import logging
import os
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ...base.keywords import keyword
from ...estimators import estimate
from ...estimators.methods import MethodLike, lookup
from ...formats.reading import open_recording
from ...signals.conditioning import Waveform, uniform_stretches
from ...signals.nominal import nominal_freq_of
from ...signals.phase_sets import CURRENT, choose, phase_sets
from ...signals.record import Recording
from ...signals.say_once import name_of, say_once
from ...signals.selection import Selection, select
from .blocking import collective_rms
from .differential import Verdict, traces
from .element import FEWEST_PER_CYCLE, Element
from .settings import DifferentialSettings, phase_shift

MOST_SAMPLES = 5_000_000
_RESAMPLED_PER_CYCLE = 16
# A load above this is measured well enough to show its angle.
_LOADED_PU = 0.05
_WIDEST_RATIO_ERROR = 1.25


def differential_of_record(
    source: Recording | str | os.PathLike,
    /,
    vector_group: str,
    hv_rated: float,
    lv_rated: float,
    method: MethodLike = "kalman",
    *,
    hv: Selection = None,
    lv: Selection = None,
    samp_rate: float | None = None,
    nominal_freq: float | None = None,
    method_options: Mapping[str, Any] | None = None,
    **others: Any,
) -> Verdict:
    """``hv`` and ``lv`` name three channels each, unless the record has just two sets of currents.

    The rated currents are in the file's units. Times count from the record's first sample.
    """
    settings = DifferentialSettings(vector_group, hv_rated, lv_rated, **others)
    recording = (
        source if isinstance(source, Recording) else open_recording(source, samp_rate=samp_rate)
    )
    multiple = lookup(method).cycle_multiple
    rows = _rows(recording, hv, lv)
    if (count := recording.stretches[-1].stop) > MOST_SAMPLES:
        raise ValueError(
            f"{name_of(recording)} has {count:,} samples, and the relay takes {MOST_SAMPLES:,}. "
            "Cut it, or stream it through the differential_relay block."
        )
    freq = nominal_freq_of(recording, nominal_freq)
    per_cycle = max(stretch.samp_rate for stretch in recording.stretches) / freq
    raised = _RESAMPLED_PER_CYCLE if per_cycle < FEWEST_PER_CYCLE else None
    waveforms = uniform_stretches(
        recording, rows, freq, cycle_multiple=multiple, samples_per_cycle=raised
    )
    if raised:
        say_once(recording, f"{per_cycle:.3g} samples a cycle are too few to show overexcitation")
    pieces, times = [], []
    for each in waveforms:
        element = Element(each.samp_rate, freq, settings, method, method_options, each.samples)
        pieces += traces(element, each.samples)
        times.append(each.time_s + np.arange(each.samples.shape[1]) / each.samp_rate)
    verdict = Verdict.of(pieces, np.concatenate(times), settings)
    if np.isnan(verdict.trace.differential_pu).all():
        raise ValueError(f"{name_of(recording)} has too few unbroken cycles of all six currents")
    if doubt := _mismatch(waveforms[0], freq, settings):
        say_once(recording, doubt)
    return verdict


def _rows(recording: Recording, hv: Selection, lv: Selection) -> list[int]:
    high, low = keyword("hv"), keyword("lv")
    if not (hv and lv):
        sets = phase_sets(recording.channels, CURRENT)
        if hv or lv or len(sets) != 2:
            raise ValueError(
                f"{name_of(recording)}: give each side's three currents, as in "
                f"{keyword('hv', '1,2,3')} {keyword('lv', '4,5,6')}"
            )
        hv, lv = (each.numbers for each in sets)
        say_once(recording, f"taking channels {hv} as {high} and {lv} as {low}", logging.INFO)
    rows: list[int] = []
    for flag, wanted in ((high, hv), (low, lv)):
        named = select(recording.names, wanted, name_of(recording)) if wanted else []
        for before, row in pairwise(named):
            if recording.units[row] != recording.units[before]:
                each = (f"{recording.names[r]} is in {recording.units[r]}" for r in (before, row))
                raise ValueError(f"{flag} needs one unit for its phases, but {' and '.join(each)}")
        rows += choose(recording, CURRENT, wanted, flag).rows
    if len(set(rows)) < len(rows):
        raise ValueError(f"{high} and {low} must not share a channel, but are {hv} and {lv}")
    return rows


def _mismatch(
    waveform: Waveform, nominal_freq: float, settings: DifferentialSettings
) -> str | None:
    """What the load in the first cycle says against the settings, if anything."""
    cycle = round(waveform.samp_rate / nominal_freq)
    first = estimate(waveform.samples[:, :cycle], waveform.samp_rate, nominal_freq)[:, -1]
    hv = phase_shift(0) @ first[:3] / settings.hv_rated
    lv = phase_shift(0) @ first[3:] / settings.lv_rated
    if not (collective_rms(hv) > _LOADED_PU and collective_rms(lv) > _LOADED_PU):
        return None
    ratio = collective_rms(lv) / collective_rms(hv)
    errors = [
        collective_rms(hv + phase_shift(clock) @ lv / ratio) / collective_rms(hv)
        for clock in range(12)
    ]
    clock = int(np.argmin(errors))
    start = "the first cycle does not balance"
    if errors[clock] > 0.3:
        return f"{start} with any clock number. Check the order of the phases and each polarity."
    if clock == (settings.clock + 6) % 12:
        return (
            f"{start}: one side's CTs seem reversed. Currents must count into the transformer on "
            f"both sides; clock number {clock} makes up for it."
        )
    if clock != settings.clock:
        return f"{start} with {settings.vector_group}. Its load fits clock number {clock}."
    if not 1 / _WIDEST_RATIO_ERROR < ratio < _WIDEST_RATIO_ERROR:
        return f"{start}. Its load fits {keyword('lv_rated')} {settings.lv_rated * ratio:.4g}."
    return None
