# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a record of a compressed event report, with samples that peak at their true value."""

import math
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...base.wording import counted
from ...signals.channel_names import unit_factor
from ...signals.record import UNRELIABLE, Channel, TimeDoubt
from ...signals.relay_data import RelayData
from .. import time_axes
from ..encodings import ascii_compatible
from ..file_remarks import FileRemarks
from ..input_file import InputFile
from ..record import Record
from ..sel_settings import sel_relay_data
from ..time_axes import Floats
from . import scaling
from .lost_rows import is_steady, lost_rows
from .sections import Sections, cut

_FIRST_LABELS = re.compile(rb'(?:^|[\r\n\x02])"(?:[FR]ID",|MONTH_?","DAY)')
_TITLE = re.compile(r"(.+?)[ _]?(?:\((.*)\)|(kV|kA))")
_CURRENT = re.compile(r"I[ABCNGPQ]\w{0,3}|I[123]|3I[02]")
_PER_UNIT = re.compile(r"IOP\d|IRT\d|I\dF\d|I[ABCQG]RST")
_BATTERY = re.compile(r"V?DC\d?|VBAT\w*", re.IGNORECASE)
_SECONDARY_MODELS = re.compile(r"SEL-[35]87(?!L)")
# In an older relay's firmware ID, the version starts with 5 or 6 for 50 or 60 Hz, then the ratings.
_VERSION_HZ = re.compile(r"-V([56])[15][126]")
_TRACKED_HZ = (40.0, 70.0)  # what SEL's relays track
_PER_CYCLE = (4, 1024)  # samples: the fewest and the most
_USUAL_PER_CYCLE = (4, 8, 16, 32)  # samples, as the CEV command offers them
_USUALLY_FILTERED = 8
"""Samples a cycle. Relays give raw samples at 16 or more unless they are told otherwise."""


def is_cev(file: InputFile) -> bool:
    return _FIRST_LABELS.search(file.head[:300]) is not None and (
        re.search(rb'"TRIG"|"SAM/CYC_A"|"IA","IB","IC"', file.head) is not None
    )


def read_cev(file: InputFile) -> Record:
    remarks = file.remarks
    data, encoding = ascii_compatible(file.path.read_bytes(), file.encoding)
    report = cut(data, encoding, remarks)
    nominal_freq, rate, per_cycle, time_doubt = _timing(report, file)
    columns = [
        column
        for column, title in enumerate(report.titles)
        if title.strip("*") and not np.isnan(report.values[column]).all()
    ]
    if not columns:
        raise remarks.error("the report holds no samples")
    if empty := sum(bool(title.strip("*")) for title in report.titles) - len(columns):
        remarks.odd(f"{counted(empty, 'channel')} without values left out")
    channels = tuple(_channel(report.titles[column], report) for column in columns)
    with np.errstate(all="ignore"):
        kept, places = _sound_rows(report, per_cycle, remarks)
        # The scale is found from whole cycles, so a lost row repeats the cycle before for now.
        whole = _filled(report.values[columns][:, kept], places, per_cycle)
        values, filtered = _true_samples(whole, channels, report, per_cycle, remarks)
        samples = values[:, places].astype(np.float32)
    steps = np.diff(places)
    jumps = {at + 1: float(steps[at]) / rate for at in np.flatnonzero(steps > 1).tolist()}
    axis = time_axes.from_rates([(len(places), rate)], jumps, remarks)
    samples[np.isinf(samples)] = np.nan
    # Where both marks fall on one row, the relay shows only the star.
    trigger = report.marks.get(">", report.marks.get("*"))
    trigger_s = None if trigger is None else float(np.interp(trigger, kept, axis.time))
    relay = _relay(report, [channel.name for channel in channels])
    model = re.search(r"SEL-\w+", report.summary.get("FID", ""))
    return Record(
        samples=samples,
        time=axis.time,
        digital=report.digital[:, kept],
        digital_names=report.digital_names,
        channels=channels,
        stretches=axis.stretches,
        time_doubt=time_doubt,
        nominal_freq=nominal_freq,
        start_time=_start_time(report, trigger_s, remarks),
        trigger_s=trigger_s,
        # Without a trigger's row, the start is off by as much as the report is long.
        time_quality=UNRELIABLE if trigger is None else None,
        station=_station(report),
        relay=relay,
        prefiltered=filtered,
        format=f"{model[0] if model else 'SEL'} compressed event report, "
        + ("filtered" if filtered else "raw"),
    )


def _waveforms(values: Floats) -> Floats:
    """The rows that swing about zero and have no missing value."""
    values = values[np.isfinite(values).all(axis=1)]
    swings = np.minimum(values.max(axis=1), -values.min(axis=1))
    # A channel of a few counts is noise.
    has_steps = [
        len(np.unique(row)) > 1 and np.ptp(row) > 20 * np.diff(np.unique(row)).min()
        for row in values
    ]
    coarse = np.abs(values).max(axis=1) > 20
    return values[(swings > 0) & (np.array(has_steps, bool) | coarse)]


def _sound_rows(
    report: Sections, per_cycle: int, remarks: FileRemarks
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows that are not garbled, and their places among those that the relay sent."""
    count = report.values.shape[1]
    kept = np.delete(np.arange(count), report.garbled)
    declared = round((_number(report, "NUM_OF_CYC") or 0) * per_cycle)
    waves = _waveforms(report.values[:, kept])
    lost: dict[int, int] = {}
    if len(waves) and (count < declared or not declared):
        waves = _filled(waves, kept, per_cycle)
        lost = lost_rows(waves, per_cycle)
    missing = declared - count - sum(lost.values())
    if lost:
        remarks.warn(
            f"the waveforms show that {counted(sum(lost.values()), 'row')} got lost, first after "
            f"row {min(lost)}. Each loss is a gap"
        )
    if missing > 0:
        cause = f"the report holds only {count} of the {declared} samples it declares"
        is_harmless = missing % per_cycle == 0 or (len(waves) and is_steady(waves, per_cycle))
        if not (report.is_cut_off or is_harmless):
            raise remarks.error(f"{cause}, and nothing shows which are lost. Fetch it again.")
        remarks.warn(cause)
    shifts = np.zeros(count, np.intp)
    shifts[list(lost)] = list(lost.values())
    places = (np.arange(count) + shifts.cumsum())[kept]
    return kept, places - places[0]


def _filled(values: Floats, places: NDArray[np.intp], per_cycle: int) -> Floats:
    """The values at their places, and in each hole those of the nearest cycle."""
    whole = np.zeros((len(values), places[-1] + 1))
    whole[:, places] = values
    for hole in np.setdiff1d(np.arange(places[-1]), places).tolist():
        other = hole - per_cycle if hole >= per_cycle else min(hole + per_cycle, places[-1])
        whole[:, hole] = whole[:, other]
    return whole


def _number(report: Sections, name: str) -> float | None:
    """A positive value from the summary, or else from the settings."""
    text = report.summary.get(name, "")
    if not text and (found := re.search(rf"\b{name} *:?= *([\d.]{{1,20}})", report.settings)):
        text = found[1]
    return _positive(text)


def _positive(text: str) -> float | None:
    try:
        return float(text) if 1e-9 < float(text) < 1e12 else None
    except ValueError:
        return None


def _timing(report: Sections, file: InputFile) -> tuple[float | None, float, int, TimeDoubt | None]:
    """The nominal frequency, the rate, the samples in a cycle, and any doubt of the rate.

    The relay takes its samples in step with the frequency that it measures.
    """
    measured, nominal = (
        value if value and _TRACKED_HZ[0] <= value <= _TRACKED_HZ[1] else None
        for value in (_number(report, "FREQ"), _number(report, "NFREQ") or _number(report, "FNOM"))
    )
    if measured and not nominal:
        nominal = 50.0 if measured < 55 else 60.0
    if not nominal and (version := _VERSION_HZ.search(report.summary.get("FID", ""))):
        nominal = 10.0 * int(version[1])
    per_cycle, freq, doubt = _number(report, "SAM/CYC_A"), measured or nominal, None
    if per_cycle and freq:
        rate = round(per_cycle * freq, 6)
    elif not (file.samp_rate or per_cycle) and (found := _found_per_cycle(report)):
        per_cycle, rate = found, round(found * (freq or 60.0), 6)
        if not freq:
            doubt = TimeDoubt(0.0, "the report states no frequency, so its times assume 60 Hz")
            file.remarks.warn(
                f"{doubt.cause}, and phasors are marked invalid. Give "
                f"{keyword('samp_rate', 50 * found)} for 50 Hz, or {60 * found} for 60 Hz"
            )
    else:
        rate = file.given_rate()
        time_axes.check_rate(rate, file.remarks)
        per_cycle = per_cycle or rate / (freq or (50 if rate % 60 else 60))
    if not _PER_CYCLE[0] <= round(per_cycle) <= _PER_CYCLE[1]:
        raise file.remarks.error(
            f"the report has {per_cycle:g} samples a cycle, not {_PER_CYCLE[0]} to {_PER_CYCLE[1]}"
        )
    return nominal, rate, round(per_cycle), doubt


def _found_per_cycle(report: Sections) -> int | None:
    """The count of rows after which the first cycle repeats."""
    waves = _waveforms(report.values)
    for per_cycle in _USUAL_PER_CYCLE:
        start = waves[:, : 2 * per_cycle]
        with np.errstate(all="ignore"):
            if len(waves) and start.shape[1] == 2 * per_cycle and is_steady(start, per_cycle):
                return per_cycle
    return None


def _channel(title: str, report: Sections) -> Channel:
    match = _TITLE.fullmatch(title[:100])
    name, unit = (match[1], match[2] or match[3] or "") if match else (title[:100], "")
    fid = report.summary.get("FID", "")
    if not unit:
        if name == "FREQ" or _BATTERY.fullmatch(name):
            unit = "Hz" if name == "FREQ" else "V"
        elif _PER_UNIT.fullmatch(name) or ("411L" in fid and re.match("D?I", name)):
            unit = "pu"
        elif _CURRENT.fullmatch(name):
            unit = "A"
    stated = report.summary.get("PRIM_VAL", "").upper()
    to_primary: float | None = 1.0
    if stated.startswith("N") or (not stated and _SECONDARY_MODELS.search(fid)):
        kind, winding = "CTR" if name.startswith("I") else "PTR", re.search(r"W(\d)$", name)
        keys = [f"{kind}_{name}", f"{kind}{winding[1] if winding else ''}"]
        to_primary = next(filter(None, (_number(report, re.escape(key)) for key in keys)), None)
        if unit in ("Hz", "kV") or _BATTERY.fullmatch(name):
            to_primary = 1.0
    return Channel(name, unit, to_primary=None if unit == "pu" else to_primary)


def _true_samples(
    values: Floats,
    channels: tuple[Channel, ...],
    report: Sections,
    per_cycle: int,
    remarks: FileRemarks,
) -> tuple[Floats, bool]:
    """The values with each waveform at its true size, and whether the relay has filtered them."""
    if values.shape[1] < per_cycle:
        raise remarks.error("the report holds less than a cycle of samples")
    filled = np.nan_to_num(values)
    sizes = scaling.amplitudes(filled, per_cycle)
    measured = np.array(
        [
            each.unit in ("A", "kA", "V", "kV") and not _BATTERY.fullmatch(each.name)
            for each in channels
        ]
    )
    # Beside the waveforms stand magnitudes, angles and the frequency, which are not scaled.
    alternating = np.mean(sizes**2, axis=1) / 2 > np.mean(filled**2, axis=1) / 3
    waves = alternating | (measured & (filled.min(axis=1) < 0))
    whole = ~np.isnan(values).any(axis=1)
    raw = scaling.is_raw(values[alternating & whole], per_cycle)
    named = {channels[row].name: sizes[row] for row in np.flatnonzero(alternating).tolist()}
    scale = (
        _stated_scale(named, report, per_cycle) if raw or per_cycle > _USUALLY_FILTERED else None
    )
    # At four samples a cycle, ringing folds down to DC, and looks like a raw report's offset.
    raw = raw and per_cycle >= _USUALLY_FILTERED
    if not scale and (raw or per_cycle > _USUALLY_FILTERED):
        scale = _nominal_scale(named, channels, report)
    filtered = scale != 1 and not raw
    is_unproven = filtered and not scale and per_cycle > _USUALLY_FILTERED
    if is_unproven and not scaling.is_filtered(values[alternating & whole], per_cycle):
        raise remarks.error(
            "nothing tells whether the report is raw or filtered, and its values would differ by "
            "√2. Fetch it at 4 samples a cycle, or as COMTRADE."
        )
    if filtered:
        remarks.odd(
            "the relay has already filtered the samples: they hold no offset and no harmonics, "
            "and a change takes a cycle to show"
        )
    elif scale is None:
        raise remarks.error(
            "the report is raw, and nothing in it tells whether its samples peak at the true or "
            "at the RMS value. Fetch the filtered report, or COMTRADE."
        )
    scale = scale or (scaling.ROOT_2 if filtered else 1.0)
    if scale != 1:
        remarks.odd("the stored samples peak at the RMS value, and are multiplied by √2")
    return values * np.where(waves, scale, 1.0)[:, None], filtered


def _stated_scale(sizes: dict[str, Floats], report: Sections, per_cycle: int) -> float | None:
    stated = {
        label.partition("(")[0].strip(): value
        for label, text in report.summary.items()
        if (value := _positive(text))
    }
    mark = report.marks.get("*")
    at_mark = None if mark is None else max(0, mark + 1 - per_cycle)
    return scaling.stated_scale(sizes, stated, at_mark)


def _nominal_scale(
    sizes: dict[str, Floats], channels: tuple[Channel, ...], report: Sections
) -> float | None:
    ratio = _number(report, "PTRY") or _number(report, "PTR")
    nominal = _number(report, "VNOMY") or _number(report, "VNOM")
    for channel in channels:
        if ratio and nominal and channel.name in sizes and re.fullmatch("VA[BY]?", channel.name):
            volts = unit_factor(channel) * (channel.to_primary or math.nan)
            return scaling.nominal_scale(sizes[channel.name][0] * volts, nominal * ratio)
    return None


def _start_time(report: Sections, trigger_s: float | None, remarks: FileRemarks) -> datetime | None:
    """The report's date and time are those of the trigger."""
    summary = report.summary
    try:
        year, *rest = (int(summary[key]) for key in ("YEAR", "MONTH", "DAY", "HOUR", "MIN"))
        year += 0 if year > 99 else 1900 if year >= 70 else 2000
        seconds = float(summary["SEC"]) + float(summary.get("MSEC", 0)) / 1e3
        start = datetime(year, *rest) + timedelta(seconds=seconds - (trigger_s or 0))  # type: ignore[arg-type]
    except (KeyError, ValueError, OverflowError):
        remarks.odd("the report has no possible date and time")
        return None
    if trigger_s is None:
        remarks.warn("no row is marked as the trigger, so the report's time is taken as its start")
    return start if 1900 <= start.year < 9999 else None


def _station(report: Sections) -> str:
    for name in ("SID", "TID", "RID"):
        found = re.search(rf"\b{name} *:?= *([ -~]{{1,40}})", report.settings)
        if text := report.summary.get(name) or (found and found[1].partition("  ")[0].strip()):
            return text
    return ""


def _relay(report: Sections, names: list[str]) -> RelayData | None:
    """The settings name the relay's terminals, but the report holds the line's own quantities."""
    summary = dict(report.summary)
    for label in ("TW_LOCATION", "Z_BASED_LOCATION"):
        if re.match(r"-?\d", summary.get(label, "")):
            summary.setdefault("LOCATION", summary[label])
    relay = sel_relay_data(report.settings, summary)
    if relay is None:
        return None
    currents, voltages = ("IA", "IB", "IC"), ("VA", "VB", "VC")
    if set(currents) <= set(names):
        relay = replace(relay, currents=(currents,))
    return replace(relay, voltages=voltages) if set(voltages) <= set(names) else relay
