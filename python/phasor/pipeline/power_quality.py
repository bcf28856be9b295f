# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor quality`` on a record or an array, as a function."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.atomic import FilePath, refuse_to_replace
from ..base.results import Result
from ..formats.record import Record, uniform_record
from ..outputs.frame_columns import columns_of, values_of
from ..outputs.phasor_files import FileOutput
from ..quality.intervals import INTERVALS, aggregator, interval_seconds, seconds_of_day
from ..quality.meter import Meter
from ..quality.readings import Floats, Readings
from ..quality.settings import MeterSettings
from ..quality.table import Table
from ..signals.conditioning import Conditioned
from ..signals.record import LOCKED, Channel
from ..signals.say_once import name_of
from ..signals.selection import Selection
from ..signals.voltage_events import VoltageEvent
from ..streams.frames import FrameLayout, Frames
from ..streams.record_source import start_instant
from .inputs import Input, conditioned, open_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_VALUES_AT_ONCE = 1 << 19
_MOST_ROWS = 256  # of an array; one with more holds a column for each channel


@dataclass(frozen=True, eq=False)
class PowerQuality(Result):
    """Power-quality values for each window, or each longer interval. NaN stands for unknown."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    sides: tuple[str, ...]
    """For each name: primary, secondary, or empty if the input does not say."""
    time: Floats
    """The end of each window, in seconds after the first sample."""
    start_s: Floats
    frequency: Floats
    rms: Floats
    """``[channel, window]``, as are the next three."""
    rms_min: Floats
    rms_max: Floats
    """The extremes of the half-cycle RMS."""
    thd: Floats
    """In percent of the fundamental."""
    harmonics: Floats
    """``[channel, window, order]`` in RMS units, from the size of the mean to the 50th."""
    harmonic_deg: Floats
    """The angle of each harmonic's cosine, less its order times that of its own fundamental."""
    interharmonics: Floats
    """The subgroup above each order, from 0 to 49."""
    unbalance: Floats
    zero_unbalance: Floats
    """The negative and the zero sequence of three phases, in percent of the positive."""
    pairs: tuple[str, ...]
    p_w: Floats
    """``[pair, window]``, as are the next two."""
    q_var: Floats
    pf: Floats
    flagged: NDArray[np.bool_]
    """Which windows an event, a gap or a clipped sample touches."""
    pinst: Floats
    """``[channel, time]`` at ``pinst_time``: each half cycle, or a longer interval's highest."""
    pinst_time: Floats
    pst: Floats
    """``[channel, interval]``, for the ten minutes that end at ``pst_time``."""
    pst_time: Floats
    pst_flagged: NDArray[np.bool_]
    plt: Floats
    """``[channel, interval]``, for the two hours that end at ``plt_time``."""
    plt_time: Floats
    plt_flagged: NDArray[np.bool_]
    events: tuple[VoltageEvent, ...]
    _run: _Run = field(repr=False)

    def to_pandas(self) -> DataFrame:
        """The values of the command's CSV, indexed by ``time_s``."""
        import pandas

        layout, frames = self._run.table()
        names = [column.name for column in columns_of(layout)]
        return pandas.DataFrame(
            values_of(frames, layout), pandas.Index(self.time, name="time_s"), names
        )

    def write(self, path: FilePath, *, utc: bool = False) -> None:
        """Writes what the command would: ``.csv``, ``.npz`` or COMTRADE (``.cfg``)."""
        output, (layout, frames) = FileOutput(path, utc=utc), self._run.table()
        refuse_to_replace(output.files, self._run.given.files)
        with output.open(layout, live=False) as writer:
            writer.write(frames)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Draws the trends and the spectrum, and saves them if there is a ``path``."""
        from ..plots.results import plotted
        from ..quality.picture import ReadingsPicture

        shown = ReadingsPicture(self._run.settings, self._run.interval_s)
        shown.add(self._run.readings)
        return plotted(shown.picture.draw, self._run.given.input or "power quality", path=path)


@dataclass(frozen=True)
class _Run:
    """What a result needs to be written and drawn."""

    given: Input
    settings: MeterSettings
    interval_s: float
    readings: Readings
    station: str
    marks: dict[str, Any]

    def table(self) -> tuple[FrameLayout, Frames]:
        table = Table(self.settings, self.interval_s)
        layout = table.layout(self.station)
        return layout, table.frames(self.readings, replace(Frames.empty(layout), **self.marks))


def power_quality(
    x: FilePath | Record | ArrayLike,
    samp_rate: float | None = None,
    nominal_freq: float | None = None,
    *,
    nominal_volts: float | None = None,
    interval: str | float = "200ms",
    lamp: int | None = None,
    channels: Selection = None,
    primary: bool = False,
    settings: FilePath | None = None,
) -> PowerQuality:
    """Harmonics, RMS, unbalance, power, flicker and events, after class A of IEC 61000-4-30.

    ``x`` is a path, a ``Record``, or voltages as ``[channel, time]`` that start on a full hour.
    Dips and swells are shares of ``nominal_volts``, which is what a healthy channel reads; without
    it they are shares of a sliding reference. ``interval`` is ``"200ms"`` (10 or 12 cycles),
    ``"3s"`` (150 or 180), ``"10s"``, ``"10min"`` or ``"2h"``. The flicker's ``lamp`` is 120 or 230,
    by default as the voltage suggests. The other keywords are the command's flags.
    """
    interval_s = interval_seconds(interval)
    given = Input("", channels, settings_file=settings, primary=primary, nominal_freq=nominal_freq)
    if isinstance(x, str | os.PathLike):
        given = replace(given, input=os.fspath(x), samp_rate=samp_rate)
        if not given.is_file:
            raise ValueError(f"{x} is a live input, so use quality_meter in a flowgraph.")
        stream = open_source(given, None, whole=True, sharp=True).record
        assert stream
    else:
        record = _record_of(x, samp_rate)
        given = replace(given, input=record.source)
        stream = conditioned(record, given, None, sharp=True)
    stream.announce()
    checked = MeterSettings.checked(stream.nominal_freq, stream.channels, nominal_volts, lamp)
    origin, marks = start_instant(stream.recording.start_time), _marks_of(stream)
    meter = Meter(stream.samp_rate, checked, seconds_of_day(origin))
    meter.bandwidth_hz = stream.bandwidth_hz

    lengths = interval_s, INTERVALS["10min"], INTERVALS["2h"]
    found: dict[float, list[Readings]] = {seconds: [] for seconds in lengths}
    aggregators = {
        seconds: aggregator(seconds, meter.epoch_s)
        for seconds in lengths
        if seconds == interval_s or seconds < stream.duration_s + 1
    }
    for windows in _windows(stream, meter):
        for seconds, each in aggregators.items():
            found[seconds] += each.push(windows)
    for seconds, each in aggregators.items():
        found[seconds] += each.finish()
    if not found[interval_s]:
        raise ValueError(
            f"{name_of(stream.recording)} covers no whole interval of {interval_s:g} s: it has "
            f"{stream.duration_s:.4g} s, and the longer intervals lie on the clock"
        )
    readings = Readings.joined(found[interval_s])
    short, long = (Readings.joined(found[seconds] or [readings[:0]]) for seconds in lengths[1:])
    run = _Run(
        given, checked, interval_s, readings, stream.recording.station or FrameLayout.station, marks
    )
    return _result(run, short, long, sorted(meter.take_events(), key=lambda event: event.start_s))


def _record_of(x: Record | ArrayLike, samp_rate: float | None) -> Record:
    if isinstance(x, Record):
        if samp_rate not in (None, x.samp_rate):
            raise ValueError(f"samp_rate is {samp_rate:g}, but the record has {x.samp_rate:g} S/s")
        return x
    samples = np.atleast_2d(x)
    if samples.ndim != 2 or samples.dtype.kind not in "fiu":
        raise ValueError(
            f"x must be a path, a Record or real samples as [channel, time], but it is "
            f"{samples.dtype} of shape {samples.shape}"
        )
    if len(samples) > _MOST_ROWS:
        raise ValueError(f"x must be [channel, time], but its shape is {samples.shape}. Give x.T.")
    if samp_rate is None:
        raise ValueError("an array of samples needs its samp_rate")
    marks = "ABC" if len(samples) == 3 else range(1, len(samples) + 1)
    return uniform_record(samples, samp_rate, [Channel(f"V{mark}", "V") for mark in marks])


def _marks_of(stream: Conditioned) -> dict[str, Any]:
    start = stream.recording.start_time
    return {
        "origin": start_instant(start),
        "clock": "record",
        "zone_unknown": bool(start and not start.tzinfo),
        "said_locked": bool(start and stream.recording.time_quality == LOCKED),
    }


def _windows(stream: Conditioned, meter: Meter) -> Iterator[list[Readings]]:
    at_once = _VALUES_AT_ONCE // len(stream.rows) + 1
    for span in stream.spans:
        for first in range(0, span.count, at_once):
            samples = stream.read(span, first, min(at_once, span.count - first))
            yield meter.push(samples, span.time_s + first / stream.samp_rate)
    yield meter.finish()


def _result(run: _Run, short: Readings, long: Readings, events: list[VoltageEvent]) -> PowerQuality:
    readings, channels = run.readings, run.settings.channels

    def by_channel(of_voltages: Floats) -> Floats:
        """Turns ``[time, voltage]`` into ``[channel, time]``, with NaN for a current."""
        result = np.full((len(channels), len(of_voltages)), np.nan, np.float32)
        result[list(run.settings.voltages)] = of_voltages.T
        return result

    count = readings.pinst.shape[2]
    shares = np.arange(count) / count if count > 1 else 1.0
    pinst_time = readings.start_s[:, None] + (readings.end_s - readings.start_s)[:, None] * shares
    pinst = readings.pinst.swapaxes(1, 2).reshape(pinst_time.size, -1)
    per_channel = "rms", "rms_min", "rms_max", "thd", "harmonics", "harmonic_deg", "interharmonics"
    return PowerQuality(
        names=tuple(channel.name for channel in channels),
        units=tuple(channel.unit for channel in channels),
        sides=tuple(channel.side for channel in channels),
        time=readings.end_s,
        start_s=readings.start_s,
        frequency=readings.frequency,
        **{name: getattr(readings, name).swapaxes(0, 1) for name in per_channel},
        unbalance=readings.unbalance,
        zero_unbalance=readings.zero_unbalance,
        pairs=tuple(pair.name for pair in run.settings.pairs),
        p_w=readings.active_power.T,
        q_var=readings.reactive_power.T,
        pf=readings.power_factor(run.settings.pairs).T,
        flagged=readings.flagged,
        pinst=by_channel(pinst),
        pinst_time=pinst_time.ravel(),
        pst=by_channel(short.pst),
        pst_time=short.end_s,
        pst_flagged=short.flagged,
        plt=by_channel(long.plt),
        plt_time=long.end_s,
        plt_flagged=long.flagged,
        events=tuple(events),
        _run=run,
    )
