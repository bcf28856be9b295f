# SPDX-License-Identifier: GPL-3.0-or-later
"""Saves spooled frames as .npz or as COMTRADE, a batch at a time."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.atomic import whole_file
from ..formats.comtrade.writer import write_comtrade
from ..signals.power import power_of
from ..signals.record import LOCKED, Recording, Stretch
from ..streams.frames import FrameLayout, Frames
from .frame_columns import MARKS, POWER_UNITS, columns_of, values_of
from .journal import Rows

_SAME_STEP_S = 1e-8  # Times are kept to the nanosecond, so even spacing may seem to vary by a few.


def save_npz(path: Path, layout: FrameLayout, rows: Rows) -> None:
    """Writes arrays for ``numpy.load``, none of which needs pickle."""
    facts: dict[str, Any] = {
        "names": layout.names,
        "units": layout.units,
        "sides": [channel.side for channel in layout.channels],
        "nominal_freq": float(layout.nominal_freq),
        "station": layout.station,
        "start_time": float(rows.origin) if rows.is_utc or not rows.origin.second else math.nan,
    }
    names = list(rows.dtype.names or ())
    if layout.power:
        facts["pairs"] = [pair.name for pair in layout.power]
        names += POWER_UNITS
    if layout.values:
        facts["value_names"] = [each.name for each in layout.values]
        facts["value_units"] = [each.unit for each in layout.values]
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name in names:
            empty = _array(name, rows.read(0, 0), layout)
            shape = (rows.count, *empty.shape[1:])
            header = {"descr": empty.dtype.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for batch in rows.batches():
                    member.write(_array(name, batch, layout).tobytes())
        for name, value in facts.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.array(value))


def _array(name: str, batch: np.ndarray, layout: FrameLayout) -> np.ndarray:
    if name not in POWER_UNITS:
        return batch[name]
    power = power_of(batch["phasors"], layout.power)
    return power[..., list(POWER_UNITS).index(name)].astype(np.float32)


def save_comtrade(path: Path, layout: FrameLayout, rows: Rows) -> None:
    """Writes a record whose analog channels are the CSV's values, and whose marks are digital."""
    if not rows.count:
        raise ValueError(f"cannot write {path}: the run ended before its first frame")
    stretches = tuple(_stretches(rows, layout.frame_rate))
    first_s = stretches[0].time_s
    start = (rows.origin + first_s).to_datetime()
    always_locked = all(batch["locked"].all() for batch in rows.batches())
    quality = None if layout.time_quality == LOCKED else layout.time_quality
    recording = _SpooledRecording(
        rows=rows,
        layout=layout,
        channels=tuple(columns_of(layout)),
        stretches=stretches,
        nominal_freq=layout.nominal_freq,
        start_time=start if rows.is_utc else start.replace(tzinfo=None),
        trigger_s=None if layout.trigger_s is None else layout.trigger_s - first_s,
        time_quality=LOCKED if always_locked else quality,
        leap_second=layout.leap_second,
        digital_names=tuple(name for name in MARKS if name in (rows.dtype.names or ())),
        station=layout.station,
    )
    write_comtrade(recording, path)


@dataclass(frozen=True, kw_only=True, eq=False)
class _SpooledRecording(Recording):
    """The rows are read and not mapped, because mapped pages count as the process's memory."""

    rows: Rows
    layout: FrameLayout

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        batch = self.rows.read(start, stop)
        columns = {name: batch[name] for name in batch.dtype.names or ()}
        frames = replace(
            Frames.empty(self.layout),
            time=columns["time_s"],
            phasors=columns["phasors"],
            frequency=columns.get("freq_hz"),
            rocof=columns.get("rocof_hz_s"),
            values=columns.get("values"),
        )
        return values_of(frames, self.layout).T[list(rows)]

    def states(self, start: int, stop: int) -> NDArray[np.bool_]:
        batch = self.rows.read(start, stop)
        return np.array([batch[name] for name in self.digital_names])


def _stretches(rows: Rows, frame_rate: float) -> Iterator[Stretch]:
    """Cuts the frames wherever their spacing changes."""

    def stretch(stop: int, last_s: float) -> Stretch:
        span_s = last_s - start_s
        rate = (stop - start - 1) / span_s if span_s > 0 else frame_rate
        return Stretch(start, stop, float(f"{rate:.10g}"), float(start_s))

    start, start_s = 0, 0.0
    first, time = 0, np.empty(0)
    for batch in rows.batches():
        if not len(time):
            start_s = batch["time_s"][0]
        first += len(time[:-2])
        time = np.concatenate([time[-2:], batch["time_s"]])
        for at in np.flatnonzero(np.abs(np.diff(time, 2)) > _SAME_STEP_S) + 2:
            if first + at > start + 1:
                yield stretch(int(first + at), time[at - 1])
                start, start_s = int(first + at), time[at]
    yield stretch(rows.count, time[-1])
