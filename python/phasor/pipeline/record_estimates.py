# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor estimate`` on a record, as a function."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.atomic import FilePath, refuse_to_replace
from ..base.checks import require_positive
from ..base.results import Result
from ..estimators.methods import MethodLike, label_of, lookup
from ..estimators.user_methods import UserMethod
from ..formats.record import Record
from ..outputs.frame_columns import columns_of, marks_of, unix_times, values_of
from ..outputs.phasor_files import FileOutput
from ..signals.selection import Selection, row_of
from ..streams.frames import FrameLayout, Frames, Writer
from ..streams.source import Source
from .inputs import Input, conditioned, open_source, played
from .portless import estimator_pipeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_ITEMS_AT_ONCE = 1 << 14


@dataclass(frozen=True, eq=False)
class Estimates(Result):
    """A record's phasors. NaN stands for a value that is unknown or has not settled.

    ``estimates["IA"]`` is one channel's.
    """

    method: str
    nominal_freq: float
    names: tuple[str, ...]
    units: tuple[str, ...]
    sides: tuple[str, ...]
    """For each name: primary, secondary, or empty if the record does not say."""
    time: NDArray[np.float64]
    """Seconds after the record's first sample. A capture's count from the cycle of UTC before."""
    phasors: NDArray[np.complex64]
    """RMS, ``[channel, time]``."""
    frequency: NDArray[np.floating] | None
    """Hz, from a method that measures it."""
    _given: Input = field(repr=False)
    _source: Source = field(repr=False)
    _layout: FrameLayout = field(repr=False)
    _frames: Frames = field(repr=False)

    def __getitem__(self, channel: str | int) -> NDArray[np.complex64]:
        return self.phasors[row_of(self.names, channel, "the result")]

    # Python would otherwise iterate by asking for channel 0.
    __iter__ = None

    @property
    def valid(self) -> NDArray[np.bool_]:
        """For each time, whether every value is known and the record fixes that time."""
        return self._frames.valid

    def to_pandas(self) -> DataFrame:
        """The columns of the command's CSV, with any power, indexed by ``time_s``."""
        import pandas

        names = [column.name for column in columns_of(self._layout)]
        index = pandas.Index(self.time, name="time_s")
        table = pandas.DataFrame(values_of(self._frames, self._layout), index, names)
        return table.assign(unix_s=unix_times(self._frames, utc=False), **marks_of(self._frames))

    def write(self, path: FilePath, *, utc: bool = False) -> None:
        """Writes what the command would: ``.csv``, ``.npz`` or COMTRADE (``.cfg``).

        ``utc`` says that a record with no time zone keeps UTC. Otherwise its ``unix_s`` is empty.
        """
        output = FileOutput(path, utc=utc)
        refuse_to_replace(output.files, self._given.files)
        with output.open(self._layout, live=False) as writer:
            writer.write(self._frames)

    def plot(
        self, path: FilePath | None = None, *, span_s: tuple[float, float] | None = None
    ) -> Figure:
        """Draws waveform, magnitude and angle, and saves them if there is a ``path``."""
        from ..plots.results import plotted
        from .pictures import estimate_picture

        picture = estimate_picture(self._source, self._layout, span_s)
        picture.add_phasors(self.time, self.phasors)
        record, shift_s = self._source.record, 0.0
        if not record:
            # A capture has streamed by, with a time that counts from a whole cycle of UTC.
            record = open_source(self._given, 1, whole=True).record
            assert record
            if start := record.recording.start_time:
                shift_s = start.timestamp() - float(self._frames.origin)
        for span in record.spans:
            for first in range(0, span.count, _ITEMS_AT_ONCE):
                items = np.arange(first, min(first + _ITEMS_AT_ONCE, span.count))
                time = shift_s + span.time_s + items / record.samp_rate
                picture.add_waveforms(time, record.read(span, first, len(items)))
        return plotted(picture.draw, self._given.input, self.method, path=path)


def estimate_record(
    source: FilePath | Record,
    method: MethodLike = "recursive_dft",
    *,
    channels: Selection = None,
    rate: float | None = None,
    sequence: bool = False,
    power: bool = False,
    primary: bool = False,
    nominal_freq: float | None = None,
    samp_rate: float | None = None,
    encoding: str | None = None,
    settings: FilePath | None = None,
    stream: str | None = None,
    simulated: bool = False,
    scl: FilePath | None = None,
    sample_format: str | None = None,
    channel_count: int | None = None,
    **options: Any,
) -> Estimates:
    """The phasors that ``gr_phasor estimate`` gives for a record or its path, whatever its rate.

    ``method`` is one of ``METHODS`` with its ``options``, or a function
    ``f(x, samp_rate, nominal_freq)`` that returns a phasor for each sample. The other arguments
    are the command's flags. There are ``rate`` phasors a second, or one for each sample.
    """
    for name, value in {"rate": rate, "samp_rate": samp_rate, "nominal_freq": nominal_freq}.items():
        if value is not None:
            require_positive(name, value)
    if isinstance(channels, np.ndarray):
        channels = channels.tolist()
    if not isinstance(source, Record | str | os.PathLike):
        raise ValueError(
            f"source must be a path or a Record, not {type(source).__name__}. "
            "Record.from_arrays makes one, and estimate takes arrays."
        )
    name = source.source if isinstance(source, Record) else os.fspath(source)
    of_a_file: dict[str, Any] = {"samp_rate": samp_rate, "encoding": encoding, "scl": scl}
    of_a_file |= {"stream": stream, "simulated": simulated}
    of_a_file |= {"sample_format": sample_format, "channel_count": channel_count}
    given = Input(
        name,
        channels,
        settings_file=settings,
        primary=primary,
        nominal_freq=nominal_freq,
        **of_a_file,
    )
    chosen = lookup(method)
    multiple = chosen.cycle_multiple
    if isinstance(source, Record):
        if unused := [key for key, value in of_a_file.items() if value]:
            raise ValueError(f"{unused[0]} is for opening a file, but source is a Record already")
        opened = played(conditioned(source, given, multiple))
    elif given.is_file:
        opened = open_source(given, multiple, whole=isinstance(chosen, UserMethod))
    else:
        raise ValueError(f"{name} is a live input, and no record. Use live_source in a flowgraph.")
    pipeline = estimator_pipeline(
        opened, method, options, rate=rate, sequence=sequence, power=power
    )
    pipeline.run([kept := _Kept()])
    layout, frames = pipeline.layout, kept.joined()
    facts = label_of(method), layout.nominal_freq, layout.names, layout.units
    sides = tuple(channel.side for channel in layout.channels)
    values = frames.time, frames.phasors.T, frames.frequency
    # Without its blocks the result can be pickled, as a pool of processes needs.
    opened = replace(opened, block=None, watched=())
    return Estimates(*facts, sides, *values, given, opened, layout, frames)


class _Kept(Writer):
    def __init__(self) -> None:
        self._parts: list[Frames] = []

    def write(self, frames: Frames) -> None:
        self._parts.append(frames)

    def close(self) -> None:
        """The frames stay."""

    def joined(self) -> Frames:
        first = self._parts[0]
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in self._parts])
            for name, value in vars(first).items()
            if isinstance(value, np.ndarray)
        }
        return replace(first, **columns)
