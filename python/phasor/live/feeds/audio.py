# SPDX-License-Identifier: GPL-3.0-or-later
"""A sound card, through GNU Radio's audio source."""

from __future__ import annotations

import math
from typing import Any

from gnuradio import audio, gr

from ... import _native
from ...base.keywords import keyword
from ..health import Health
from ..timing.loss import RunawayDetector
from . import alsa
from .feed import POLL_S, Chunk
from .stock import StockFeed, driver_messages

_DEFAULT_RATE = 48000  # S/s
_MAX_RATE = 1e7  # S/s
_ALSA_BLOCK = "audio_alsa_source"
_LISTED_FORMATS = 4
_BATCH_S = 0.005  # at least; a batch is a whole number of the card's periods, which last 10 ms
_BUFFER_S = 4.0  # of samples that wait while the reader is late


class AudioFeed(StockFeed):
    """Records ``channel_count`` channels if that is given, else at least ``channels_needed``."""

    clip_level = 0.999

    def __init__(
        self,
        health: Health,
        device: str,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
    ) -> None:
        super().__init__(health)
        self._device, self._rate_is_set = device, bool(samp_rate)
        self.samp_rate = samp_rate or _DEFAULT_RATE
        if self.samp_rate % 1 or self.samp_rate > _MAX_RATE:
            raise ValueError(
                f"no sound card runs at {self.samp_rate:.10g} S/s. Try {_DEFAULT_RATE}."
            )
        self._block = self._open()
        ports = self._block.output_signature()
        most = ports.max_streams() if ports.max_streams() > 0 else max(channels_needed, 2)
        # One port of a stereo card would carry the average of both channels.
        count = channel_count or max(channels_needed, ports.min_streams(), min(most, 2))
        if count > most:
            raise ValueError(f"{health.name} has no channel {count}: it has {most}")
        self._number_channels(count)

    def _open(self) -> Any:
        try:
            block = self._source()
        except OSError:
            if (offer := self._ask_alsa()) and not offer.usable:
                raise OSError(f"cannot open {self.health.name}: {self._unusable(offer)}") from None
            raise
        if block.name() != _ALSA_BLOCK:
            return block
        # A device that plays a pipe must not be closed in between, and a card opens only once.
        if (offer := self._ask_alsa()) is None:
            block = None
            offer = self._ask_alsa()
        if offer is None:
            raise OSError(f"cannot open {self.health.name}: ALSA does not tell its rate")
        if offer.samp_rate != self.samp_rate and self._rate_is_set:
            raise OSError(
                f"cannot open {self.health.name}: it runs at {offer.samp_rate} S/s, not at "
                f"{self.samp_rate:g}. Give {keyword('samp_rate', offer.samp_rate)}."
            )
        self.samp_rate, self._rate_is_set = offer.samp_rate, True
        return block or self._source()

    def _source(self) -> Any:
        with driver_messages(f"open {self.health.name}"):
            return audio.source(int(self.samp_rate), self._device, True)

    def _ask_alsa(self) -> alsa.Offer | None:
        usual = gr.prefs().get_string("audio_alsa", "default_input_device", "default")
        with driver_messages(f"open {self.health.name}"):
            return alsa.offer(self._device or usual, int(self.samp_rate))

    def _unusable(self, offer: alsa.Offer) -> str:
        card = self._device.removeprefix("hw:") if self._device.startswith("hw:") else "CARD"
        formats = ", ".join(offer.formats[:_LISTED_FORMATS])
        return (
            f"it offers only {formats}, and GNU Radio takes interleaved S16 or S32. "
            f"Use audio:plughw:{card}, which converts, at {offer.samp_rate} S/s."
        )

    def _run(self, block: Any) -> _native.capture:
        self._runaway = RunawayDetector(self.samp_rate)
        sizes = len(self.names), math.ceil(_BATCH_S * self.samp_rate), round(_BUFFER_S / _BATCH_S)
        return _native.capture(block.to_basic_block(), *sizes)

    def _take(self) -> list[Chunk]:
        assert isinstance(self._running, _native.capture)
        if (samples := self._running.read(POLL_S, math.ceil(self.wanted))) is None:
            return []
        chunk = Chunk(samples)
        if self._runaway.shows_in(chunk):
            raise OSError(f"{self.health.name} is gone: its driver now makes samples up")
        return [chunk]
