# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that come as bytes from a pipe or a socket, and say nothing of themselves."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...formats.raw_check import SAMPLES_TO_JUDGE, is_printable, why_not_samples
from ...formats.sample_formats import TEXT, Interleaved, binary_format
from ...formats.text_lines import LineParser
from .feed import MAX_CHANNELS, numbered_names

_SAMPLES_JUDGED = 16 * SAMPLES_TO_JUDGE  # of each channel; after these the layout is believed


def layout_advice() -> str:
    return f"Check {keyword('channel_count')} and {keyword('sample_format')}"


class RawStream:
    """Binary samples or lines of text. Raises ValueError for bytes that are not as described.

    Without a ``sample_format`` it is text if the first bytes are, and else ``f32``.
    """

    def __init__(
        self,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
        sample_format: str | None,
    ) -> None:
        self._stated = samp_rate, sample_format, channel_count
        binary = binary_format(None if sample_format == TEXT else sample_format)
        self._layout = Interleaved(channel_count or channels_needed, binary)
        self._lines = LineParser() if sample_format in (None, TEXT) else None
        self.clip_level = binary.clip_level
        self.names: tuple[str, ...] = ()
        """Empty until the bytes have shown whether they are text, and how many channels it has."""
        self.rest = b""
        """The start of a binary sample that is not yet complete."""
        self._unjudged: bytes | None = b""
        self._judged_bytes = 0

    def samples(self, data: bytes, *, ends_a_line: bool = False) -> NDArray[np.float32]:
        """``[channel, time]`` of the samples that these bytes complete."""
        if self._lines and not self.names and self._stated[1] is None:
            self.rest += data
            if not is_printable(self.rest):
                data, self.rest, self._lines = self.rest, b"", None
        if self._lines:
            return self._from_text(self._lines, data + b"\n" if ends_a_line else data)
        return self._from_binary(data)

    def most_samples(self, data: bytes) -> int:
        """How many samples these bytes would complete at most."""
        if self._lines:
            return self._lines.most_samples(data)
        return (len(self.rest) + len(data)) // self._layout.size

    @property
    def is_text(self) -> bool:
        """Known once there are ``names``."""
        return self._lines is not None

    @property
    def damaged(self) -> int:
        """How many lines were damaged so far."""
        return self._lines.damaged if self._lines else 0

    def finish(self) -> None:
        """Judges the bytes of a stream that ended before enough of them had come."""
        if self._lines and self.rest and not self.names:
            raise ValueError("this is text, but it holds no rows of numbers")
        if self._unjudged:
            self._judge(self._unjudged)

    def _from_text(self, lines: LineParser, data: bytes) -> NDArray[np.float32]:
        samples = lines.feed(data)
        if lines.names and not self.names:
            count, stated = len(lines.names), self._stated[2]
            if count > MAX_CHANNELS:
                raise ValueError(f"its lines hold {count} values, and the limit is {MAX_CHANNELS}")
            if stated not in (None, count):
                raise ValueError(
                    f"its lines hold {count} values: leave out {keyword('channel_count')}"
                )
            self.names, self.rest = lines.names, b""
        return samples

    def _from_binary(self, data: bytes) -> NDArray[np.float32]:
        self.names = self.names or numbered_names(self._layout.count)
        data = self.rest + data
        whole = len(data) - len(data) % self._layout.size
        data, self.rest = data[:whole], data[whole:]
        # Zeros before the first signal show nothing.
        if self._unjudged is not None and (self._unjudged or data.strip(b"\0")):
            most = _SAMPLES_JUDGED * self._layout.size
            self._unjudged = start = (self._unjudged + data)[:most]
            if len(start) >= min(2 * self._judged_bytes, most):
                self._judge(start)
                self._unjudged = start if len(start) < most else None
        return self._layout.samples(data)

    def _judge(self, start: bytes) -> None:
        self._judged_bytes = len(start)
        if cause := why_not_samples(start, *self._stated, least_count=self._layout.count):
            raise ValueError(cause)
