# SPDX-License-Identifier: GPL-3.0-or-later
"""A record's time axis, from its table of rates and its timestamps."""

import math
from itertools import accumulate, pairwise

import numpy as np

from ...base.keywords import keyword
from ...base.wording import counted
from .. import time_axes
from ..file_remarks import FileRemarks
from ..rounded_time import Discontinuities
from ..time_axes import Floats, TimeAxis
from .config import Config
from .data import Rows

Table = list[tuple[int, float]]

_CLOCK_ERROR = 0.02
"""Timestamps within this share of the rate table are in the unit that the CFG says."""
_FEW_GAPS = 4  # so many odd steps are gaps, however short the record
_ERRATIC = 0.05
"""More odd steps than a few, and than this share, come from a bad clock and not from gaps."""
_STAMPS_JUDGED = 2000  # the first ones, from which a rate is fitted
_CYCLES_JUDGED = 16  # so many tell two rates apart that differ by 3 %
_CHANNELS_JUDGED = 64  # the first ones of the record
_TONE_SHARE = 0.8  # of a healthy channel's power, which lies at the nominal frequency
_SMOOTHER = 0.5  # of the third derivative; wrong timestamps only ever make it larger
_WRAPS = (2**15, 2**16, 2**24, 2**31, 2**32, 10**6, 60 * 10**6, 10**9, 10**10)
"""Where timestamps start again: at a counter's width, each second or minute, or at ten digits."""


def rate_table(config: Config, rows: int, remarks: FileRemarks) -> Table:
    """The end and rate of each segment, cut to the samples that are both declared and there."""
    ends = [end for end, _ in config.rates]
    if len(ends) > 1 and ends[-1] != rows and sum(ends) == rows:
        remarks.odd("the rate table counts each segment's samples, in place of its last one")
        ends = list(accumulate(ends))
    declared = max(ends)
    if declared > rows:
        remarks.warn(f"the data hold only {rows} of the {declared} samples that the CFG declares")
    elif 0 < declared < rows:
        remarks.warn(
            f"the data hold {rows} samples, of which the CFG declares {declared}: "
            "the rest is left out"
        )
    table: Table = []
    for end, (_, rate) in zip(ends, config.rates, strict=True):
        if min(end, rows) > (table[-1][0] if table else 0):
            table.append((min(end, rows), rate))
    return table or [(rows, config.rates[0][1])]


def time_axis(
    config: Config, table: Table, rows: Rows, samp_rate: float | None, remarks: FileRemarks
) -> TimeAxis:
    stamps = rows.stamps[: table[-1][0]]
    discontinuities = time_axes.discontinuities_in(list(rows.samples) or [stamps])
    has_rates = all(rate > 0 for _, rate in table)
    if config.stamps_rule or not has_rates or (len(table) == 1 and _follows_stamps(rows)):
        if found := _from_stamps(stamps, config.stamp_s, discontinuities, remarks):
            remarks.odd("no rate that fits is given, so time comes from the timestamps")
            return found
        if not has_rates and samp_rate:
            return time_axes.at_one_rate(len(stamps), samp_rate, remarks)
        if not has_rates:
            raise remarks.error(
                f"neither a sampling rate nor timestamps are given. Use {keyword('samp_rate')}."
            )
    for _, rate in table:
        time_axes.check_rate(rate, remarks)
    if len(table) == 1 and (true_rate := _contradicting_rate(config, table[0][1], rows)):
        remarks.warn(
            f"the CFG says {table[0][1]:g} S/s, but its timestamps and the waveform both give "
            f"{true_rate:g} S/s, which is used"
        )
        table = [(table[0][0], true_rate)]
    rates = [rate for _, rate in table]
    if len(set(rates)) > 1:
        span = f"{min(rates):.6g} to {max(rates):.6g} S/s"
        remarks.odd(f"the rate table has {len(rates)} segments, from {span}")
    jumps = _jumps(table, stamps, config.stamp_s, remarks)
    if jumps is None:
        jumps = _lost_rows(table, rows.numbers[: len(stamps)])
        return time_axes.from_rates(table, jumps, remarks)
    # Stamps in whole milliseconds give only roughly the length of a gap.
    if jumps and len(table) == 1:
        seconds = stamps * config.stamp_s
        if rounded := time_axes.from_rounded(seconds, remarks, discontinuities, rates[0]):
            return rounded
    return time_axes.from_rates(table, jumps, remarks)


def _follows_stamps(rows: Rows) -> bool:
    """Whether uneven timestamps make the waveforms far smoother than one rate does."""
    stamps = rows.stamps[:_STAMPS_JUDGED]
    steps = np.diff(stamps)
    if len(steps) < _CYCLES_JUDGED or not steps.min() > 0 or np.median(np.abs(np.diff(steps))) <= 1:
        return False
    waves = np.nan_to_num(rows.samples[:_CHANNELS_JUDGED, : len(stamps)]).astype(float)

    def roughness(time: Floats) -> Floats:
        slopes = waves
        for order in range(1, 4):
            slopes = np.diff(slopes) / (time[order:] - time[:-order])
        return np.asarray(np.median(np.abs(slopes), axis=1))

    even = np.linspace(stamps[0], stamps[-1], len(stamps))
    return bool((roughness(stamps) < _SMOOTHER * roughness(even)).any())


def _contradicting_rate(config: Config, stated: float, rows: Rows) -> float | None:
    """The timestamps' rate, if the waveform has the nominal frequency at that rate alone."""
    steps = np.diff(rows.stamps[:_STAMPS_JUDGED]) * config.stamp_s
    if not (config.nominal_freq and len(steps) and 0 < steps.max() < 2 * steps.min()):
        return None
    if abs(steps.mean() * stated - 1) <= _CLOCK_ERROR:
        return None
    found = time_axes.from_stamps(np.append(0, steps.cumsum()), FileRemarks(""))
    if not found or len(found.stretches) > 1:
        return None
    rate = found.stretches[0].samp_rate
    count = round(min(_CYCLES_JUDGED * rate / config.nominal_freq, len(rows.stamps)))
    if count < _CYCLES_JUDGED:
        return None
    waves = np.nan_to_num(rows.samples[:_CHANNELS_JUDGED, :count]).astype(float)
    waves -= waves.mean(axis=1, keepdims=True)
    turns = np.outer(np.arange(count), config.nominal_freq / np.array([rate, stated]))
    shares = 2 * np.abs(waves @ np.exp(-2j * np.pi * turns)) ** 2 / count
    shares /= (waves**2).sum(axis=1, keepdims=True)
    own, other = np.nan_to_num(shares).max(axis=0, initial=0)
    return rate if own > _TONE_SHARE and other < own / 2 else None


def _from_stamps(
    stamps: Floats, stamp_s: float, discontinuities: Discontinuities, remarks: FileRemarks
) -> TimeAxis | None:
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < max(2, len(stamps) / 2):
        return None
    steps = np.diff(stamps[known]) / np.diff(known)
    usual = float(np.median(steps))
    for at in np.flatnonzero(steps < 0):
        nearby = steps[at - 1] if at else usual
        steps[at] += _wrap(steps[at] - nearby, abs(nearby) / 2 + 1, remarks)
    steps = np.repeat(steps, np.diff(known))
    steps = np.pad(steps, (known[0], len(stamps) - 1 - known[-1]), constant_values=usual)
    return time_axes.from_stamps(np.append(0, np.cumsum(steps)) * stamp_s, remarks, discontinuities)


def _wrap(error: float, tolerance: float, remarks: FileRemarks) -> int:
    """The counts that a timestamp lost by starting again, if that explains its error."""
    for size in _WRAPS:
        if abs(error + size) <= tolerance:
            remarks.odd(f"the timestamps wrap around at {size}")
            return size
    return 0


def _restarts(stamps: Floats, at: int, step: float, tolerance: float) -> bool:
    """Whether they count on from zero, as where a recorder stamps each of its buffers anew."""
    before, first, *following = stamps[at - 1 : at + 2]
    goes_on = all(abs(each - first - step) <= tolerance for each in following)
    return bool(0 <= first <= step + tolerance < before and goes_on)


def _rounding(steps: Floats) -> float:
    """The counts by which rounding may move a step, as where a clock resolves milliseconds."""
    digits = (10**power for power in range(6, 0, -1))
    digit = next((each for each in digits if np.ptp(steps) and not (steps % each).any()), None)
    # Just under a digit: where the step is one digit, a step of two is a lost sample.
    return 0.999 * digit if digit else 1.01


def _lost_rows(table: Table, numbers: Floats) -> dict[int, float]:
    """Seconds from the sample before, wherever the rows' numbers skip and then count on."""
    steps = np.diff(numbers)
    skips = np.flatnonzero(steps != 1)
    if len(table) > 1 or len(skips) > max(_FEW_GAPS, _ERRATIC * len(steps)):
        return {}
    if not ((steps[skips] > 1) & (steps[skips] < len(steps))).all():
        return {}
    return {at + 1: float(steps[at]) / table[0][1] for at in skips.tolist()}


def _jumps(
    table: Table, stamps: Floats, stamp_s: float, remarks: FileRemarks
) -> dict[int, float] | None:
    """Seconds from the sample before, wherever timestamps leave the table. None if they are bad."""
    steps = np.diff(stamps)
    if not len(steps):
        return {}
    ends = [end for end, _ in table]
    segments = list(zip(pairwise([0, *ends]), (rate for _, rate in table), strict=True))
    (start, stop), rate = max(segments, key=lambda segment: segment[0][1] - segment[0][0])
    some = steps[start : max(start + 1, stop - 1)][:1000]
    some = some[np.isfinite(some)]
    if not len(some) or not np.median(some) > 0:
        remarks.odd("the timestamps are blank or do not advance, so time comes from the rate")
        return None
    usual = float(np.median(some))
    rounding = _rounding(some)
    ratio = usual * stamp_s * rate
    if abs(ratio - 1) > _CLOCK_ERROR + rounding / usual:
        decades = math.log10(ratio) if 0 < ratio < math.inf else 0.5
        remark = remarks.odd if abs(decades - round(decades)) < 0.01 else remarks.warn
        remark(f"the timestamps step {ratio:.4g} times as far as the rate says. The rate is used")
        stamp_s = 1 / (usual * rate)
    errors: dict[int, float] = {}
    for (start, stop), rate in segments:
        expected = 1 / (rate * stamp_s)
        tolerance = max(expected / 2, rounding)
        part = steps[start:stop]
        strays = np.flatnonzero((part > expected + tolerance) | (part < expected - tolerance))
        if len(strays) > max(_FEW_GAPS, _ERRATIC * len(part)):
            remarks.odd("the timestamps are erratic, so time comes from the rate")
            return None
        for at in (strays + start).tolist():
            error = float(steps[at]) - expected
            # In a binary file, a counter that turns negative seems to leap by 2**32.
            signed = error - 2**32 if error > 2**32 - 2**24 else error
            if not math.isfinite(error) or _wrap(signed, tolerance, remarks):
                continue
            if _restarts(stamps, at + 1, expected, tolerance):
                remarks.odd("the timestamps start again from 0, so time comes from the rate")
            else:
                errors[at] = error
    # One bad timestamp makes two errors that cancel, and no gap.
    bad = [at for at in errors if abs(errors[at] + errors.get(at + 1, math.inf)) <= usual / 2]
    # Nor does one at either end, or a run of equal ones.
    still = {at for at in errors if steps[at] == 0}
    stuck = {at for at in still if at - 1 in still or at + 1 in still}
    lone = (errors.keys() & {0, len(steps) - 1}) - stuck
    if count := len(bad) + len(stuck) + len(lone):
        remarks.odd(f"{counted(count, 'stray timestamp')} ignored")
    kept = errors.keys() - bad - lone - {at + 1 for at in bad}
    kept -= {at + side for at in stuck for side in (-1, 0, 1)}
    return {at + 1: float(steps[at]) * stamp_s for at in sorted(kept)}
