# SPDX-License-Identifier: GPL-3.0-or-later
"""The public ``Record``: a record's data, with the methods that write, plot and convert it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..base.atomic import FilePath
from ..base.checks import require_number
from ..base.wording import counted, listed
from ..signals.record import SAMP_RATES, Channel, RecordData, Stretch
from ..signals.resampled_record import resampled
from ..signals.traces import traces_of
from ..signals.trips import is_trip
from .writing import write_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_DIGITAL_DRAWN = 12  # channels in a plot, trips first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record(RecordData):
    """A whole record in memory, from ``read`` or from ``Record.from_arrays``.

    ``record["IA"]`` is one channel's samples, analog or digital. The methods leave the record as
    it is, and return a new one.
    """

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, ArrayLike],
        samp_rate: float,
        nominal_freq: float | None = None,
        *,
        units: str | Sequence[str] = "",
        start_time: datetime | None = None,
        trigger_s: float | None = None,
        station: str = "",
    ) -> Record:
        """A record of one's own waveforms: ``{"IA": ia, "VA": va}``, or a pandas table.

        Boolean arrays become digital channels. ``units`` has one for each of the others, or one
        for all.
        """
        if not hasattr(arrays, "items"):
            raise ValueError("arrays must give each channel's samples by name, like {'IA': ia}")
        if not isinstance(start_time, datetime | None):
            raise ValueError(f"start_time must be a datetime, not {start_time!r}")
        given = {str(name): np.asarray(values) for name, values in arrays.items()}
        digital = {name: values for name, values in given.items() if values.dtype == bool}
        analog = {name: values for name, values in given.items() if name not in digital}
        shapes = {values.shape for values in given.values()}
        if not analog or len(shapes) > 1 or len(min(shapes)) != 1:
            found = listed([f"{name} {values.shape}" for name, values in given.items()])
            raise ValueError(f"a record needs waveforms of one length, but got: {found or 'none'}")
        units = [units] * len(analog) if isinstance(units, str) else units
        if len(units) != len(analog):
            raise ValueError(f"units has {len(units)} for {counted(len(analog), 'waveform')}")
        channels = list(map(Channel, analog, units))
        record = uniform_record(list(analog.values()), samp_rate, channels, nominal_freq)
        return replace(
            record,
            digital=np.array(list(digital.values()), bool).reshape(len(digital), len(record.time)),
            digital_names=tuple(digital),
            start_time=start_time,
            trigger_s=trigger_s,
            station=station,
        )

    def resample(self, samp_rate: float) -> Record:
        """The record at ``samp_rate`` S/s, with no delay and with its skew corrected.

        What lies above half the new rate is filtered out. Gaps stay gaps.
        """
        return resampled(self, samp_rate)

    def write(self, path: FilePath, *, data_format: str = "FLOAT32") -> None:
        """Writes COMTRADE (a ``.cfg`` with its ``.dat``) or a ``.csv``, whole or not at all.

        COMTRADE in ``FLOAT32`` keeps every value. ``BINARY`` has 16 bits, and suits older readers.
        """
        write_record(self, path, data_format)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Draws the waveforms, and saves them if there is a ``path``: .png, .svg or .pdf."""
        from ..plots.results import plotted
        from ..plots.waveforms import draw_waveforms
        from ..signals.panels import panels_of

        panels = panels_of(self.channels, self, range(len(self.channels)))
        changing = np.flatnonzero(np.diff(self.digital).any(axis=1))
        digital = [(self.digital_names[row], self.digital[row]) for row in changing]
        digital = sorted(digital, key=lambda each: not is_trip(each[0]))[:_MOST_DIGITAL_DRAWN]
        after_gaps = [trace.start for trace in traces_of(self.stretches)[1:]]
        title = Path(self.source).name or self.station
        return plotted(
            draw_waveforms, title, self.time, self.samples, panels, digital, after_gaps, path=path
        )

    def to_pandas(self) -> DataFrame:
        """A column for each channel, the digital ones last, indexed by ``time_s``."""
        import pandas

        index = pandas.Index(self.time, name="time_s")
        parts = [pandas.DataFrame(self.samples.T, index, self.names)]
        if self.digital_names:
            parts.append(pandas.DataFrame(self.digital.T, index, list(self.digital_names)))
        return pandas.concat(parts, axis=1)


def uniform_record(
    samples: ArrayLike,
    samp_rate: float,
    channels: Sequence[Channel | str],
    nominal_freq: float | None = None,
) -> Record:
    """A record of ``samples[channel, time]`` at one rate, in S/s. Names serve as channels."""
    require_number("samp_rate", samp_rate, *SAMP_RATES)
    if nominal_freq is not None:
        require_number("nominal_freq", nominal_freq, *SAMP_RATES)
    values = np.atleast_2d(np.asarray(samples))
    if values.dtype.kind not in "biuf" or values.shape[:-1] != (len(channels),):
        raise ValueError(
            f"the samples must be real numbers as [channel, time] for "
            f"{counted(len(channels), 'channel')}, not {values.dtype} of shape {values.shape}"
        )
    count = values.shape[1]
    return Record(
        samples=values.astype(np.float32, copy=False),
        time=np.arange(count) / samp_rate,
        channels=tuple(Channel(each) if isinstance(each, str) else each for each in channels),
        stretches=(Stretch(0, count, samp_rate, 0.0),),
        nominal_freq=nominal_freq,
    )
