# SPDX-License-Identifier: GPL-3.0-or-later
"""A direct-sampling SDR or an ADC, through gr-soapy."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
from gnuradio import gr, soapy

from ...streams.flowgraph import PythonBlock
from ...streams.gateway import LeanSync
from ..health import Health
from .feed import Backlog, Chunk
from .stock import StockFeed, driver_messages
from .tagged import TagReader

_DEFAULT_RATE = 1e6  # S/s
_TUNED_WITHIN_HZ = 1e-3  # a smaller shift is lost in the error of the radio's own crystal
_BATCH_S = 0.01  # of samples in one read: half a cycle
_BUFFER_S = 0.25  # of samples that wait while the reader is late
_MAX_BUFFER = 1 << 22  # samples


class _Capture(PythonBlock, LeanSync, gr.sync_block):
    """Reads the samples with their tags, which a pipe would lose."""

    supervised = True

    def __init__(self, count: int, samp_rate: float, batch: int) -> None:
        super().__init__(name="capture", in_sig=[np.complex64] * count, out_sig=None)
        self._reader = TagReader(samp_rate, real_time=True)
        self._batch, self._batch_s = batch, batch / samp_rate
        self.backlog = Backlog()

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        found = self.get_tags_in_window(0, 0, len(inputs[0]))
        for chunk in self._reader.chunks(inputs, self.nitems_read(0), found):
            self.backlog.put(chunk)
        # Waiting for whole batches instead would leave a rest behind, and blur when samples came.
        if len(inputs[0]) < 2 * self._batch:
            time.sleep(self._batch_s)
        return len(inputs[0])


class _Flowgraph:
    def __init__(self, top: gr.top_block) -> None:
        top.start()
        self._top = top
        # The thread owns the flowgraph, since a source that hangs in its driver cannot be joined.
        self._waiter = threading.Thread(target=top.wait, daemon=True)
        self._waiter.start()

    def is_alive(self) -> bool:
        return self._waiter.is_alive()

    def stop(self, timeout_s: float) -> None:
        self._top.stop()
        self._waiter.join(timeout_s)


class SoapyFeed(StockFeed):
    """Tunes to 0 Hz and takes the real part, which is all there is of a real converter."""

    dead_after_s = 2.0
    clip_level = 0.99  # the largest value of an 8-bit converter is 127/128

    def __init__(
        self,
        health: Health,
        args: str,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
    ) -> None:
        super().__init__(health)
        self._number_channels(channel_count or channels_needed)
        pairs = [item.partition("=") for item in args.split(",") if item.strip()]
        self._args = {key.strip(): value.strip() for key, _, value in pairs}
        self._antenna, self._gain = self._args.pop("antenna", None), self._args.pop("gain", None)
        self._wanted = samp_rate
        self._capture: _Capture | None = None
        self._block = self._open()

    def _open(self) -> Any:
        count = len(self.names)
        device = ",".join(f"{key}={value}" for key, value in self._args.items())
        with driver_messages(f"open {self.health.name}"):
            block = soapy.source(device, "fc32", count, "", "", [""] * count, [""] * count)
            self._wanted = self._wanted or _default_rate(block)
            for channel in range(count):
                self._set_up(block, channel)
            self.samp_rate = block.get_sample_rate(0) or self._wanted
            centre = block.get_frequency(0)
        if abs(centre) > _TUNED_WITHIN_HZ:
            raise OSError(
                f"cannot use {self.health.name}: it is tuned to {centre:g} Hz instead of 0 Hz, "
                "which would shift every frequency. Turn its direct sampling on."
            )
        return block

    def _run(self, block: Any) -> _Flowgraph:
        top = gr.top_block()
        buffer = min(math.ceil(_BUFFER_S * self.samp_rate), _MAX_BUFFER)
        block.set_min_output_buffer(buffer)
        batch = min(math.ceil(_BATCH_S * self.samp_rate), buffer // 8 + 1)
        capture = self._capture = _Capture(len(self.names), self.samp_rate, batch)
        for port in range(len(self.names)):
            top.connect((block, port), (capture, port))
        return _Flowgraph(top)

    def _take(self) -> list[Chunk]:
        assert self._capture is not None
        if self._capture.error:
            raise self._capture.error
        return self._capture.backlog.take()

    def close(self) -> None:
        if self._capture:
            self._capture.backlog.closed = True
        super().close()

    def _set_up(self, block: Any, channel: int) -> None:
        block.set_sample_rate(channel, self._wanted)
        block.set_frequency(channel, 0.0)
        if self._antenna:
            block.set_antenna(channel, self._antenna)
        if block.has_gain_mode(channel):
            block.set_gain_mode(channel, False)
        # The filter that removes DC would take mains frequency with it.
        if block.has_dc_offset_mode(channel):
            block.set_dc_offset_mode(channel, False)
        if self._gain:
            block.set_gain(channel, _checked_gain(self._gain, block.get_gain_range(channel)))


def _checked_gain(text: str, span: Any) -> float:
    """gr-soapy would only log a gain that is out of range, and leave the radio's as it is."""
    with suppress(ValueError):
        if span.minimum() <= float(text) <= span.maximum():
            return float(text)
    raise ValueError(
        f"its gain must be from {span.minimum():g} to {span.maximum():g} dB, not {text}"
    )


def _default_rate(block: Any) -> float:
    """The rate on offer that is nearest to a megasample a second."""
    spans = block.get_sample_rate_range(0)
    offers = [min(max(_DEFAULT_RATE, span.minimum()), span.maximum()) for span in spans]
    return min(offers, key=lambda rate: abs(rate - _DEFAULT_RATE), default=_DEFAULT_RATE)
