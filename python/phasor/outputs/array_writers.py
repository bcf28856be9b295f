# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors as .npz and as COMTRADE. Both need the count first, so frames wait in a scratch file."""

from __future__ import annotations

import os
import tempfile
import weakref
import zipfile
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..base.atomic import PendingFile, whole_file
from ..formats.comtrade.writer import write_comtrade
from ..signals.power import power_of
from ..signals.record import LOCKED, Recording, Stretch
from ..streams.frames import FrameLayout, Frames, Writer
from ..streams.tags import Instant
from .frame_columns import POWER_UNITS, columns_of, mark_names, marks_of, unix_times, values_of

_PIECE_BYTES = 1 << 22
# Times are kept to the nanosecond, so even spacing may seem to change by a few.
_SAME_STEP_S = 1e-8


class _SpooledWriter(Writer):
    def __init__(self, path: Path, layout: FrameLayout, fields: list[tuple[Any, ...]]) -> None:
        probe = PendingFile(path)
        probe.discard()
        self._path = path
        self._layout = layout
        self._row = np.dtype([("time_s", np.float64), *fields])
        self._spool = tempfile.TemporaryFile(dir=probe.scratch.parent)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._count = 0
        self._origin = Instant()

    def _keep(self, frames: Frames, **fields: Any) -> None:
        rows = np.empty(len(frames.time), self._row)
        rows["time_s"] = frames.time
        for name in fields.keys() & set(self._row.names or ()):
            rows[name] = fields[name]
        self._spool.write(rows.data)
        self._count += len(rows)
        self._origin = frames.origin

    def close(self) -> None:
        with self._spool:
            self.pause(True)

    def pause(self, finished: bool) -> None:
        self._spool.flush()
        self._save()
        self._spool.seek(0, os.SEEK_END)

    def discard(self) -> None:
        self._spool.close()

    @abstractmethod
    def _save(self) -> None: ...

    def _pieces(self) -> Iterator[np.ndarray]:
        self._spool.seek(0)
        size = (_PIECE_BYTES // self._row.itemsize + 1) * self._row.itemsize
        while piece := self._spool.read(size):
            yield np.frombuffer(piece, self._row)


class NpzWriter(_SpooledWriter):
    """Arrays for ``numpy.load``, none of which needs pickle."""

    def __init__(self, path: Path, layout: FrameLayout, utc: bool = False) -> None:
        fields: list[tuple[Any, ...]] = [("phasors", np.complex64, (len(layout.names),))]
        fields += [("freq_hz", np.float32)] * layout.has_frequency
        fields += [("rocof_hz_s", np.float32)] * layout.has_rocof
        fields += [(key, np.float32, (len(layout.power),)) for key in POWER_UNITS if layout.power]
        fields += [("unix_s", np.float64), *((name, bool) for name in mark_names(layout))] * utc
        super().__init__(path, layout, fields)

    def write(self, frames: Frames) -> None:
        power = power_of(frames.phasors, self._layout.power).transpose(2, 0, 1)
        self._keep(
            frames,
            phasors=frames.phasors,
            freq_hz=frames.frequency,
            rocof_hz_s=frames.rocof,
            unix_s=unix_times(frames),
            **dict(zip(POWER_UNITS, power, strict=True)),
            **dict(zip(mark_names(self._layout), marks_of(frames, self._layout).T, strict=True)),
        )

    def _save(self) -> None:
        layout = self._layout
        facts = {
            "names": layout.names,
            "units": layout.units,
            "nominal_freq": float(layout.nominal_freq),
            "station": layout.station,
            "start_time": float(self._origin),
        }
        if layout.power:
            facts["pairs"] = [pair.name for pair in layout.power]
        with whole_file(self._path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name in self._row.names or ():
                field = self._row[name]
                shape = (self._count, *field.shape)
                header = {"descr": field.base.str, "fortran_order": False, "shape": shape}
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    for rows in self._pieces():
                        member.write(rows[name].tobytes())
            for name, value in facts.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.array(value))


@dataclass(frozen=True, kw_only=True, eq=False)
class _Spool(Recording):
    """Read, not mapped: mapped pages would count as the process's memory."""

    file: IO[bytes]
    row: np.dtype[Any]

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        return self._rows(start, stop)["values"].T[list(rows)]

    def states(self, start: int, stop: int) -> NDArray[np.bool_]:
        return self._rows(start, stop)["marks"].T

    def _rows(self, start: int, stop: int) -> np.ndarray:
        self.file.seek(start * self.row.itemsize)
        return np.frombuffer(self.file.read((stop - start) * self.row.itemsize), self.row)


class ComtradeWriter(_SpooledWriter):
    """A record whose analog channels are the CSV's columns. With ``utc``, its marks are digital."""

    def __init__(self, path: Path, layout: FrameLayout, utc: bool = False) -> None:
        self._channels = tuple(columns_of(layout))
        self._marks = mark_names(layout) * utc
        self._always_locked = True
        fields: list[tuple[Any, ...]] = [("values", np.float32, (len(self._channels),))]
        super().__init__(path, layout, fields + [("marks", bool, (len(self._marks),))] * utc)

    def write(self, frames: Frames) -> None:
        marks = marks_of(frames, self._layout)
        self._always_locked &= bool(marks[:, 0].all())
        self._keep(frames, values=values_of(frames, self._layout), marks=marks)

    def _save(self) -> None:
        if not self._count:
            raise ValueError(f"cannot write {self._path}: the run ended before its first frame")
        stretches = tuple(self._stretches())
        start = self._origin + stretches[0].time_s
        recording = _Spool(
            file=self._spool,
            row=self._row,
            channels=self._channels,
            stretches=stretches,
            nominal_freq=self._layout.nominal_freq,
            start_time=start.to_datetime(),
            time_quality=LOCKED if self._always_locked else self._layout.time_quality,
            leap_second=self._layout.leap_second,
            digital_names=self._marks,
            station=self._layout.station,
        )
        write_comtrade(recording, self._path)

    def _stretches(self) -> Iterator[Stretch]:
        """Cuts the frames wherever their spacing changes."""
        start, start_s = 0, 0.0
        first, time = 0, np.empty(0)
        for rows in self._pieces():
            if not len(time):
                start_s = rows["time_s"][0]
            first += len(time[:-2])
            time = np.concatenate([time[-2:], rows["time_s"]])
            for at in np.flatnonzero(np.abs(np.diff(time, 2)) > _SAME_STEP_S) + 2:
                if first + at > start + 1:
                    yield self._stretch(start, int(first + at), start_s, time[at - 1])
                    start, start_s = int(first + at), time[at]
        yield self._stretch(start, self._count, start_s, time[-1])

    def _stretch(self, start: int, stop: int, start_s: float, last_s: float) -> Stretch:
        span_s = last_s - start_s
        rate = (stop - start - 1) / span_s if span_s > 0 else self._layout.frame_rate
        return Stretch(start, stop, float(f"{rate:.10g}"), float(start_s))
