# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates that no block can make: a user's function, and a record of very many channels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.keywords import keyword
from ..estimators.methods import MethodLike, lookup
from ..estimators.user_methods import UserMethod
from ..pmu.channels import frequency_row
from ..signals.conditioning import Conditioned, Span
from ..signals.sequences import to_sequences
from ..streams.frames import FrameLayout, Frames, Writer
from ..streams.record_source import RecordPlayer
from ..streams.sink import FrameSink
from ..streams.source import Source
from .base import Port
from .estimator import EstimatorPipeline

if TYPE_CHECKING:
    from ..plots.estimates import EstimatePicture

# Each port's buffer takes shared-memory segments, of which a whole machine has 4096.
MOST_PORTS = 256
_VALUES_AT_ONCE = 1 << 21


def estimator_pipeline(
    source: Source, method: MethodLike, options: Mapping[str, Any], **more: Any
) -> EstimatorPipeline:
    """An ``EstimatorPipeline`` that suits the source and the method."""
    portless = isinstance(lookup(method), UserMethod) or len(source.names) > MOST_PORTS
    kind = _PortlessPipeline if portless and source.record else EstimatorPipeline
    return kind(source, method, options, **more)


class _PortlessPipeline(EstimatorPipeline):
    """One channel flows, for its time tags. The sink reads and estimates all of them in step."""

    _picture: EstimatePicture | None = None

    def show(self, picture: EstimatePicture) -> None:
        self._picture = picture

    def tap(self, block: Any, *more: Port) -> None:
        if len(self.waveforms) > MOST_PORTS:
            raise ValueError(
                f"a block takes {MOST_PORTS} channels at most, not {len(self.waveforms)}. "
                f"Choose with {keyword('channels')}."
            )
        super().tap(block, *more)

    def _estimate(self) -> None:
        assert self.source.record
        self._record = self.source.record
        self._spans: Iterator[Span] = iter(self._record.spans)
        self._span, self._offset, self._items = Span(0.0, 0), 0, 0
        self._kernels = []
        if not isinstance(self._method, UserMethod):
            kernel = self._method.design(*self._rates, **self._options).kernel
            self._kernels = [kernel.clone() for _ in self.waveforms]
        self._frequency_row = frequency_row(self.source.units)

    def _end_in(self, outputs: Writer, layout: FrameLayout) -> FrameSink:
        record = self._record
        first = Conditioned(
            record.recording, record.rows[:1], record.nominal_freq, rate=record.samp_rate
        )
        player = RecordPlayer(first)
        player.locked = self.source.block.locked
        player.zone_unknown = self.source.block.zone_unknown
        sink = _PortlessSink(self._next_ports, outputs, layout, record, self.settling_samples)
        self.top.connect(player, sink)
        self._watched.append(player)
        return sink

    def _next_ports(self, count: int) -> list[NDArray[Any]]:
        """The next items, as a sink's ports would hold them. Time tags keep them to one span."""
        if self._offset == self._span.count:
            self._span, self._offset = next(self._spans), 0
            if not self._kernels:
                self._whole_span = self._by_function()
        part = slice(self._offset, self._offset + count)
        if self._kernels or self._picture:
            samples = self._record.read(self._span, part.start, count)
        frequency = []
        if self._kernels:
            made = [kernel.process(x) for kernel, x in zip(self._kernels, samples, strict=True)]
            phasors = np.array([ports[0] for ports in made])
            frequency = [made[self._frequency_row][1]] if self.layout.has_frequency else []
        else:
            phasors = self._whole_span[:, part]
        for ports in self._sets:
            phasors[sorted(ports)] = to_sequences(phasors[list(ports)])
        if picture := self._picture:
            time = self._span.time_s + np.arange(part.start, part.stop) / self.stream_rate
            picture.add_waveforms(time, samples)
            picture.add_phasors(time, phasors, self.settling_samples - self._items)
        self._offset, self._items = part.stop, self._items + count
        return [*phasors, *frequency]

    def _by_function(self) -> NDArray[np.complex64]:
        """The function sees each unbroken waveform as a record of its own."""
        span, method = self._span, self._method
        samples = self._record.read(span, 0, span.count)
        if span.waveform is None:
            return samples.astype(np.complex64)
        assert isinstance(method, UserMethod)
        phasors = np.array([method.phasors(x, *self._rates, **self._options) for x in samples])
        phasors *= np.exp(-2j * np.pi * self.source.nominal_freq * span.time_s)
        phasors[:, : self.settling_samples] = np.nan
        return phasors


class _PortlessSink(FrameSink):
    def __init__(
        self,
        next_ports: Callable[[int], list[NDArray[Any]]],
        writer: Writer,
        layout: FrameLayout,
        record: Conditioned,
        settling_samples: int,
    ) -> None:
        super().__init__([writer], layout, record.samp_rate, settling_samples, ports=[np.float32])
        self._next_ports = next_ports
        self._longest = min(self._longest, _VALUES_AT_ONCE // len(layout.names) + 1)

    def _frames(self, inputs: list[np.ndarray], count: int) -> Frames:
        return super()._frames(self._next_ports(count), count)
