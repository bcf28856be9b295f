# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the transformer differential relay on a record, and checks the settings against it."""

import logging
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...estimators import estimate
from ...estimators.methods import MethodLike, lookup
from ...formats.reading import open_recording
from ...signals.conditioning import Waveform, uniform_stretches
from ...signals.nominal import nominal_freq_of
from ...signals.phase_sets import CURRENT, choose, phase_sets, unit_factor
from ...signals.record import Channel, Recording
from ...signals.say_once import name_of, say_once
from ...signals.selection import Selection, select
from ...signals.sequences import Phasors
from ...signals.sides import AS_STORED, MOST_SECONDARY_PEAK_A
from .blocking import collective_rms
from .element import FEWEST_PER_CYCLE, Element
from .result import DifferentialResult, traces
from .settings import DifferentialSettings, phase_shift

MOST_SAMPLES = 5_000_000  # the trace of so many takes about a gigabyte
_RESAMPLED_PER_CYCLE = 16  # for a record that has too few
_LOADED_PU = 0.05  # a larger load is measured well enough to show its angle
_WIDEST_RATIO_ERROR = 1.25  # beyond the range of any tap changer
_WIDEST_ANGLE_ERROR = 0.3  # radians; just over half a step of the clock number
_MOST_LOAD_PU = 40  # beyond any through fault
_MOST_SECONDARY_RATED_A = 20  # CTs are rated for 1 or 5 A
_MOST_PRIMARY_RATED_A = 20e3  # on the HV side of the largest transformers
# How a channel's name tells its winding, as in IA_HV and IAL.
_HV_NAME = re.compile(r"HV|\bI?[ABC]?_?H\b|\bprim", re.IGNORECASE)
_LV_NAME = re.compile(r"LV|\bI?[ABC]?_?L\b|\bsec", re.IGNORECASE)
_WRONG_SCALE = 3  # times; a mismatch of the two sides' loads that no wrong tap or winding explains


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
) -> DifferentialResult:
    """``hv`` and ``lv`` name three channels each, unless the record has just two sets of currents.

    The rated currents are in the file's units, or the nameplate's amperes if the file has its
    ratios. Times count from the record's first sample.
    """
    settings = DifferentialSettings(vector_group, hv_rated, lv_rated, **others)
    recording = (
        source if isinstance(source, Recording) else open_recording(source, samp_rate=samp_rate)
    )
    multiple = lookup(method).cycle_multiple
    rows, guess = _rows(recording, hv, lv)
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
    channels = [recording.channels[row] for row in rows]
    gains, values = _scale(channels, settings)
    waveforms = [replace(each, samples=each.samples * gains[:, None]) for each in waveforms]
    load = _first_cycle(waveforms[0], freq)
    doubts = [
        _check_scale(name_of(recording), channels, waveforms, load, settings, values),
        _mismatch(load, settings),
    ]
    if guess and not (collective_rms(load.T) > _LOADED_PU * settings.rated[::3]).all():
        doubts.append(f"{guess}, and there is no load to confirm that")
    if raised:
        doubts.append(f"{per_cycle:.3g} samples a cycle are too few to show overexcitation")
    if len(waveforms) > 1 or any(np.isnan(each.samples).any() for each in waveforms):
        doubts.append("samples are missing, and the relay is out of service there")
    chunks, times = [], []
    for each in waveforms:
        element = Element(each.samp_rate, freq, settings, method, method_options, each.samples)
        chunks += traces(element, each.samples)
        times.append(each.time_s + np.arange(each.samples.shape[1]) / each.samp_rate)
    verdict = DifferentialResult.of(chunks, np.concatenate(times), settings)
    if np.isnan(verdict.trace.differential_pu).all():
        raise ValueError(f"{name_of(recording)} has too few unbroken cycles of all six currents")
    return replace(verdict, values=values, doubt="; ".join(filter(None, doubts)) or None)


def _rows(recording: Recording, hv: Selection, lv: Selection) -> tuple[list[int], str | None]:
    """Also returns the choice in words, if only the order of the channels speaks for it."""
    high, low, guess = keyword("hv"), keyword("lv"), None
    if not (hv and lv):
        sets = phase_sets(recording.channels, CURRENT)
        if hv or lv or len(sets) != 2:
            raise ValueError(
                f"{name_of(recording)}: give each side's three currents, as in "
                f"{keyword('hv', '1,2,3')} {keyword('lv', '4,5,6')}"
            )
        first, second = (_side_by_name(recording.names[each.rows[0]]) for each in sets)
        hv, lv = (each.numbers for each in (sets[::-1] if first < second else sets))
        choice = f"channels {hv} as {high} and {lv} as {low}"
        say_once(recording, f"taking {choice}", logging.INFO)
        guess = f"it takes {choice}" if first == second else None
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
    return rows, guess


def _side_by_name(name: str) -> int:
    """Returns 1 for the HV side, −1 for the LV side, and 0 if the name does not tell."""
    return bool(_HV_NAME.search(name)) - bool(_LV_NAME.search(name))


def _scale(
    channels: list[Channel], settings: DifferentialSettings
) -> tuple[NDArray[np.float32], str]:
    """The gains that bring the channels to the units of the rated currents, and what those are.

    A rated current that cannot be in the file's units is the nameplate's.
    """
    units = np.array([unit_factor(each) for each in channels])
    ratios = np.array([each.to_primary or np.nan for each in channels])
    rated_a, secondary = settings.rated * units, (np.abs(ratios) > 1).all()
    if secondary and rated_a.max() > _MOST_SECONDARY_RATED_A:
        return (units * ratios).astype(np.float32), "primary"
    values = "primary" if (ratios == 1).all() else "secondary" if secondary else AS_STORED
    in_kiloamperes = (units > 1).all() and rated_a.min() > _MOST_PRIMARY_RATED_A
    return (units if in_kiloamperes else np.ones(6)).astype(np.float32), values


def _first_cycle(waveform: Waveform, nominal_freq: float) -> Phasors:
    """``[side, phase]``: the load, without its zero sequence."""
    cycle = round(waveform.samp_rate / nominal_freq)
    first = estimate(waveform.samples[:, :cycle], waveform.samp_rate, nominal_freq)[:, -1]
    return first.reshape(2, 3) @ phase_shift(0)


def _check_scale(
    name: str,
    channels: list[Channel],
    waveforms: list[Waveform],
    load: Phasors,
    settings: DifferentialSettings,
    values: str,
) -> str | None:
    """Refuses rated currents from the other side of the CTs. Returns a doubt if they may be."""
    flags = f"{keyword('hv_rated')} and {keyword('lv_rated')}"
    load_pu = collective_rms(load.T) / settings.rated[::3]
    if load_pu.min() > _MOST_LOAD_PU:
        raise ValueError(
            f"{name}: the load is {load_pu.min():.0f} times the rated current. "
            f"Give {flags} in the file's units."
        )
    peaks = np.fmax.reduce([np.fmax.reduce(np.abs(each.samples), axis=1) for each in waveforms])
    unit = max(unit_factor(each) for each in channels)
    peak_a, peak_pu = np.fmax.reduce(peaks) * unit, np.fmax.reduce(peaks / settings.rated)
    is_nameplate = settings.rated.max() * unit > _MOST_SECONDARY_RATED_A
    if not (is_nameplate and peak_a < MOST_SECONDARY_PEAK_A):
        return None
    # A transformer's load is the same in pu on both sides, and the CTs' ratios hide that.
    both_loaded = collective_rms(load.T).min() > _LOADED_PU * collective_rms(load.T).max()
    unequal = both_loaded and load_pu.max() > _WRONG_SCALE * load_pu.min()
    too_small = peak_pu < np.sqrt(2) * settings.pickup_pu
    if values != "primary" and (unequal or too_small):
        raise ValueError(
            f"{name}: the currents peak at {peak_a:.3g} A, like secondary values, and the file has "
            f"no CT ratios. Give {flags} as the nameplate's amperes divided by each CT's ratio."
        )
    if values == "primary" and not too_small:
        return None
    return f"the currents peak at {peak_a:.3g} A and may be secondary, unlike {flags}"


def _mismatch(load: Phasors, settings: DifferentialSettings) -> str | None:
    """What the load in the first cycle says against the settings, if anything."""
    hv, lv = load[0] / settings.hv_rated, load[1] / settings.lv_rated
    hv_pu, lv_pu = collective_rms(hv), collective_rms(lv)
    if not (hv_pu > _LOADED_PU and lv_pu > _LOADED_PU):
        return None
    ratio = lv_pu / hv_pu
    errors = [collective_rms(hv + phase_shift(clock) @ lv / ratio) / hv_pu for clock in range(12)]
    clock = int(np.argmin(errors))
    start = "the first cycle does not balance"
    if errors[clock] > _WIDEST_ANGLE_ERROR:
        return f"{start} with any clock number, so check the order of the phases and each polarity"
    if clock == (settings.clock + 6) % 12:
        return (
            f"{start}: one side's CTs seem reversed. Currents must count into the transformer on "
            f"both sides, and clock number {clock} makes up for it"
        )
    if clock != settings.clock:
        return f"{start} with {settings.vector_group}, and its load fits clock number {clock}"
    if not 1 / _WIDEST_RATIO_ERROR < ratio < _WIDEST_RATIO_ERROR:
        return f"{start}, and its load fits {keyword('lv_rated')} {settings.lv_rated * ratio:.4g}"
    return None
