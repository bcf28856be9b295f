# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a record as COMTRADE: in FLOAT32, which keeps every value, or in 16-bit BINARY."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...base.atomic import whole_file
from ...base.wording import printable
from ...signals.record import UNLOCKED, UNRELIABLE, Channel, RecordData, Recording
from .data import row_type

DATA_FORMATS = ("FLOAT32", "BINARY")
DEVICE = "gr-phasor"  # the CFG's rec_dev_id
_NO_LEAP_SECONDS_KNOWN = 3  # C37.111-2013's code
_LARGEST_COUNT = 32767  # in 16-bit BINARY
_MISSING_COUNT = -32768  # C37.111's mark for a missing value
_MOST_RATES = 999  # nrates has three digits
_LARGEST_STAMP = 4e9  # counts, within 32 bits
_VALUES_AT_ONCE = 1 << 18  # bounds the memory


def data_file(path: Path) -> Path:
    return path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")


def write_comtrade(
    record: Recording, path: Path, data_format: str = "FLOAT32", device: str = DEVICE
) -> None:
    """``path`` is the CFG, which appears after the DAT. Only a piece is in memory at a time."""
    multiplier, rows = _time_multiplier(record), range(len(record.channels))
    peaks = np.zeros(len(rows))
    for start, time in _times(record):
        sizes = np.abs(record.read_samples(rows, start, start + len(time)))
        peaks = np.maximum(peaks, sizes.max(axis=1, initial=0, where=np.isfinite(sizes)))
    peaks[peaks == 0] = 1
    steps = peaks / _LARGEST_COUNT if data_format == "BINARY" else np.ones(len(rows))
    with whole_file(path) as cfg, whole_file(data_file(path)) as dat:
        with dat.open("wb") as file:
            for start, time in _times(record):
                values = record.read_samples(rows, start, start + len(time))
                if data_format == "BINARY":
                    counts = np.rint(values / steps[:, None])
                    values = np.where(np.isfinite(counts), counts, _MISSING_COUNT)
                stamps = np.rint(time * 1e6 / multiplier)
                file.write(_rows(record, start, stamps, values, data_format))
        lines = _config(record, steps, peaks / steps, multiplier, data_format, device)
        cfg.write_bytes("".join(f"{line}\r\n" for line in lines).encode())


def _time_multiplier(record: Recording) -> float:
    """Microseconds to a count: ten counts or more to a sample, as long as 32 bits hold them."""
    fastest = max(stretch.samp_rate for stretch in record.stretches)
    wanted = min(0, math.floor(math.log10(1e5 / fastest)))
    span_s = record.stretches[-1].end_s - record.stretches[0].time_s
    return 10.0 ** max(wanted, math.ceil(math.log10(span_s * 1e6 / _LARGEST_STAMP)))


def _times(record: Recording) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each piece's first sample, and its times in seconds after the record's first."""
    at_once = _VALUES_AT_ONCE // (len(record.channels) + 2) + 1
    for stretch in record.stretches:
        for start in range(stretch.start, stretch.stop, at_once):
            stop = min(start + at_once, stretch.stop)
            if isinstance(record, RecordData):
                yield start, record.time[start:stop] - record.time[0]
            else:
                within_s = (np.arange(start, stop) - stretch.start) / stretch.samp_rate
                yield start, within_s + stretch.time_s - record.stretches[0].time_s


def _rows(
    record: Recording,
    start: int,
    stamps: NDArray[np.float64],
    samples: np.ndarray,
    data_format: str,
) -> bytes:
    rows = np.zeros(len(stamps), row_type(data_format, len(samples), len(record.digital_names)))
    rows["number"] = np.arange(len(rows)) + start + 1
    rows["stamp"] = stamps
    rows["analog"] = samples.T
    if record.digital_names:
        packed = np.packbits(record.states(start, start + len(rows)), 0, bitorder="little")
        rows["digital"][:, : len(packed)] = packed.T
    return rows.tobytes()


def _config(
    record: Recording,
    steps: np.ndarray,
    limits: np.ndarray,
    multiplier: float,
    data_format: str,
    device: str,
) -> list[str]:
    analog, digital = len(record.channels), len(record.digital_names)
    start = record.start_time or datetime(1970, 1, 1)
    minutes = round((start.utcoffset() or timedelta()).total_seconds() / 60)
    zone = f"{'-' if minutes < 0 else ''}{abs(minutes) // 60}"
    zone += f"h{abs(minutes) % 60:02}" if minutes % 60 else ""
    if start.year > 1970 and not start.tzinfo:
        zone = "x"  # The record states no zone, so the file must not claim UTC.
    trigger = start + timedelta(seconds=record.trigger_s or 0)
    quality, leap = record.time_quality, record.leap_second
    # Readers that need BINARY mostly need the revision of 1999, which says nothing of the clock.
    is_old = data_format == "BINARY" and not minutes and quality is None
    if quality is None:
        quality = UNLOCKED if start.year > 1970 else UNRELIABLE
    clock = [f"{zone},{zone}", f"{quality:X},{_NO_LEAP_SECONDS_KNOWN if leap is None else leap}"]
    return [
        f"{as_field(record.station)},{device},{1999 if is_old else 2013}",
        f"{analog + digital},{analog}A,{digital}D",
        *map(_analog, range(1, analog + 1), record.channels, steps, limits),
        *(f"{row + 1},{as_field(name)},,,0" for row, name in enumerate(record.digital_names)),
        f"{record.nominal_freq or 0:g}",
        *_rates(record),
        *(f"{instant:%d/%m/%Y,%H:%M:%S.%f}" for instant in (start, trigger)),
        data_format,
        f"{multiplier:g}",
        *([] if is_old else clock),
    ]


def _analog(position: int, channel: Channel, step: float, limit: float) -> str:
    texts = ",".join(map(as_field, (channel.name, channel.phase, channel.circuit, channel.unit)))
    ratio = channel.to_primary or 1
    scale = f"{step:.12g},0,{channel.skew_s * 1e6:.9g},{-limit:.7g},{limit:.7g}"
    side = "P" if ratio == 1 else "S"
    return f"{position},{texts},{scale},{ratio:.12g},1,{side}"


def _rates(record: Recording) -> list[str]:
    """Other readers see a gap only where there is no table, and timestamps rule."""
    has_gap = any(
        abs((after.time_s - before.time_s) * before.samp_rate - (before.stop - before.start)) > 0.01
        for before, after in pairwise(record.stretches)
    )
    if has_gap or len(record.stretches) > _MOST_RATES:
        return ["0", f"0,{record.stretches[-1].stop}"]
    table = [f"{stretch.samp_rate:.15g},{stretch.stop}" for stretch in record.stretches]
    return [str(len(table)), *table]


def as_field(text: str) -> str:
    """COMTRADE has no way to quote a comma."""
    return printable(text).replace(",", ";")
