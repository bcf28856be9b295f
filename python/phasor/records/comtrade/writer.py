# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a record as COMTRADE 2013 in FLOAT32, which keeps every value as it is."""

import math
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..atomic import whole_file
from ..record import Channel, Record
from ..remarks import printable
from .data import row_type

_MOST_RATES = 999
_LARGEST_STAMP = 4e9
_ROWS_AT_ONCE = 1 << 16


def data_file(path: Path) -> Path:
    return path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")


def write_comtrade(record: Record, path: Path) -> None:
    """``path`` is the CFG, which appears after the DAT."""
    multiplier = _time_multiplier(record)
    with whole_file(path) as cfg, whole_file(data_file(path)) as dat:
        cfg.write_bytes("".join(f"{line}\r\n" for line in _config(record, multiplier)).encode())
        with dat.open("wb") as file:
            for start in range(0, len(record.time), _ROWS_AT_ONCE):
                file.write(_rows(record, slice(start, start + _ROWS_AT_ONCE), multiplier))


def _time_multiplier(record: Record) -> float:
    """Microseconds to a count: ten counts or more to a sample, as long as 32 bits hold them."""
    fastest = max(stretch.samp_rate for stretch in record.stretches)
    wanted = min(0, math.floor(math.log10(1e5 / fastest)))
    span_us = max(float(record.time[-1] - record.time[0]) * 1e6, 1e-9)
    return 10.0 ** max(wanted, math.ceil(math.log10(span_us / _LARGEST_STAMP)))


def _rows(record: Record, part: slice, multiplier: float) -> bytes:
    time = record.time[part] - record.time[0]
    rows = np.zeros(len(time), row_type("FLOAT32", len(record.channels), len(record.digital_names)))
    rows["number"] = np.arange(len(time)) + part.start + 1
    rows["stamp"] = np.rint(time * 1e6 / multiplier)
    rows["analog"] = record.samples[:, part].T
    if record.digital_names:
        packed = np.packbits(record.digital[:, part], axis=0, bitorder="little")
        rows["digital"][:, : len(packed)] = packed.T
    return rows.tobytes()


def _config(record: Record, multiplier: float) -> list[str]:
    analog, digital = len(record.channels), len(record.digital_names)
    peaks = np.fmax.reduce(np.abs(record.samples), axis=1, initial=0)
    start = record.start_time or datetime(1970, 1, 1)
    minutes = round((start.utcoffset() or timedelta()).total_seconds() / 60)
    zone = f"{'-' * (minutes < 0)}{abs(minutes) // 60}"
    zone += f"h{abs(minutes) % 60:02}" if minutes % 60 else ""
    trigger = start + timedelta(seconds=record.trigger_s or 0)
    return [
        f"{_field(record.station)},gr-phasor,2013",
        f"{analog + digital},{analog}A,{digital}D",
        *(_analog(row + 1, each, peaks[row]) for row, each in enumerate(record.channels)),
        *(f"{row + 1},{_field(name)},,,0" for row, name in enumerate(record.digital_names)),
        f"{record.nominal_freq or 0:g}",
        *_rates(record),
        *(f"{instant:%d/%m/%Y,%H:%M:%S.%f}" for instant in (start, trigger)),
        "FLOAT32",
        f"{multiplier:g}",
        f"{zone},{zone}",
        "0,0",
    ]


def _analog(position: int, channel: Channel, peak: float) -> str:
    texts = ",".join(map(_field, (channel.name, channel.phase, channel.circuit, channel.unit)))
    ratio = channel.to_primary or 1
    limit = f"{peak if 0 < peak < math.inf else 1:.7g}"
    side = "P" if ratio == 1 else "S"
    return (
        f"{position},{texts},1,0,{channel.skew_s * 1e6:.9g},-{limit},{limit},{ratio:.12g},1,{side}"
    )


def _rates(record: Record) -> list[str]:
    """Other readers see a gap only where there is no table, and timestamps rule."""
    has_gap = any(
        abs((after.time_s - before.time_s) * before.samp_rate - (before.stop - before.start)) > 0.01
        for before, after in pairwise(record.stretches)
    )
    if has_gap or len(record.stretches) > _MOST_RATES:
        return ["0", f"0,{len(record.time)}"]
    table = [f"{stretch.samp_rate:.15g},{stretch.stop}" for stretch in record.stretches]
    return [str(len(table)), *table]


def _field(text: str) -> str:
    """COMTRADE has no way to quote a comma."""
    return printable(text).replace(",", ";")
