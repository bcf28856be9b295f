# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``gr_phasor quality``, and the block ``quality_meter``."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.atomic import FilePath
from ..base.checks import named_channels
from ..base.keywords import keyword
from ..outputs.phasor_files import FileOutput
from ..quality.block import MeterBlock
from ..quality.intervals import interval_seconds
from ..quality.settings import MeterSettings
from ..signals.record import Channel
from ..streams.frames import FrameLayout, Frames, Writer, Writers
from ..streams.kept_open import KeptWriter
from ..streams.sink import pause_writers, resume_writers
from ..streams.source import Source
from .base import Pipeline
from .outputs import OUTPUTS, ZmqOutput
from .portless import MOST_PORTS


class QualityPipeline(Pipeline):
    """A row of power-quality values for each ``interval``."""

    def __init__(
        self,
        source: Source,
        interval: str | float = "200ms",
        nominal_volts: float | None = None,
        lamp: int | None = None,
        station: str | None = None,
    ) -> None:
        super().__init__(source, station)
        if len(source.names) > MOST_PORTS:
            raise ValueError(
                f"the meter takes {MOST_PORTS} channels at most, not {len(source.names)}. "
                f"Choose with {keyword('channels')}."
            )
        self.interval_s = interval_seconds(interval)
        self.settings = MeterSettings.checked(
            source.nominal_freq, source.channels, nominal_volts, lamp, source.unused
        )
        self.meter = MeterBlock(source.samp_rate, self.settings, self.interval_s, (), True)
        own = self.meter.table.layout()
        self.layout = self._layout(
            own.names, own.units, own.frame_rate, has_frequency=True, values=own.values
        )
        self._has_rows = False

    def _end_in(self, outputs: Writer, layout: FrameLayout) -> MeterBlock:
        self.meter.writer = outputs
        self._connect(self.waveforms, self.meter)
        return self.meter

    def _has_value(self, frames: Frames) -> bool:
        self._has_rows = True
        return super()._has_value(frames)

    def _why_empty(self) -> str:
        if self._has_rows:
            names = ", ".join(self.source.names[row] for row in self.settings.supply)
            return (
                f"no row is valid: that takes a signal near {self.source.nominal_freq:g} Hz on "
                f"{names}, which is neither missing nor clipped"
            )
        clock = " of the clock" if self.interval_s >= 10 else ""
        return (
            f"there is no row: the input covers no whole interval of {self.interval_s:g} s{clock}"
        )


class quality_meter(MeterBlock):
    """A power-quality meter after class A of IEC 61000-4-30, with a float input for each name.

    A channel is a voltage unless its name or unit says that it is a current. ``nominal_volts``,
    ``interval`` and ``lamp`` are as for ``power_quality``.

    ``outputs`` names columns of the table of ``gr_phasor quality``, such as ``"VA_thd"``. Each gets
    a float port with an item for each interval, and ``"VA_h"`` gets a vector of the orders 0 to 50.
    The default is each channel's RMS. The message port ``values`` gives every row as a dictionary,
    and ``events`` each dip, swell and interruption when it has ended.

    The whole table goes to the file ``path`` and to the ZMQ ``endpoint``, if they are given. If
    ``live``, the file grows as the rows come, and the block waits for no subscriber.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        names: Sequence[str] = ("VA", "VB", "VC"),
        units: Sequence[str] | None = None,
        *,
        nominal_volts: float | None = None,
        interval: str | float = "200ms",
        lamp: int | None = None,
        outputs: Sequence[str] | None = None,
        path: FilePath | None = None,
        endpoint: str | None = None,
        station: str = FrameLayout.station,
        live: bool = False,
    ) -> None:
        channels = list(map(Channel, *named_channels(names, units)))
        settings = MeterSettings.checked(nominal_freq, channels, nominal_volts, lamp)
        if isinstance(outputs, str):
            raise ValueError(f"outputs must list names of values, like ['VA_thd'], not {outputs!r}")
        outputs = [f"{name}_rms" for name in names] if outputs is None else outputs
        super().__init__(samp_rate, settings, interval_seconds(interval), outputs)
        layout = self.table.layout(station)
        self._writers: list[Writer] = []
        if endpoint:
            self._writers.append(
                KeptWriter(lambda: OUTPUTS["zmq"](ZmqOutput(endpoint), layout, live))
            )
        if path:
            self._writers.append(FileOutput(path).open(layout, live))
        self.writer = Writers(self._writers)

    def start(self) -> bool:
        return resume_writers(self, self._writers)

    def stop(self) -> bool:
        return super().stop() and pause_writers(self, self._writers)
