# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of raw sample formats, for files and pipes alike."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _native

PCM_CLIP_LEVEL = 0.999  # of full scale; the highest count of 12 or more bits lies above it
TEXT = "text"
"""The sample format that stands for lines of text, which ``text_lines.LineParser`` reads."""


@dataclass(frozen=True)
class SampleFormat:
    """How one value is stored."""

    kind: str
    """NumPy's letter: ``f``, ``c``, ``i`` or ``u``. A complex value counts by its real part."""
    width: int
    """In bytes."""
    order: str = "<"

    @property
    def clip_level(self) -> float | None:
        """The highest value that an integer can stand for. Floats may be volts, and have none."""
        if self.kind in "fc":
            return None
        return min(PCM_CLIP_LEVEL, 1 - 2.0 ** (1 - 8 * self.width))

    def values(self, data: bytes, count: int) -> NDArray[np.float32]:
        """The first ``count`` values. Full scale is 1, and an unsigned zero lies at mid-scale."""
        if self.width == 3:
            stored = bytes(data[: 3 * count])
            return _native.integer_samples(stored, 24, self.kind == "i", self.order == ">")
        values = np.frombuffer(data, f"{self.order}{self.kind}{self.width}", count)
        if self.kind in "fc":
            with np.errstate(over="ignore", invalid="ignore"):
                return values.real.astype(np.float32, copy=False)
        scaled = values.astype(np.float32) * np.float32(2.0 ** (1 - 8 * self.width))
        return scaled - np.float32(1) if self.kind == "u" else scaled


_INTEGERS = {"s16": ("i", 2), "s24": ("i", 3), "s32": ("i", 4), "u16": ("u", 2)}
BINARY_FORMATS = {
    "f32": SampleFormat("f", 4),
    "f64": SampleFormat("f", 8),
    "c64": SampleFormat("c", 8),
    "u8": SampleFormat("u", 1),
    **{name: SampleFormat(*each) for name, each in _INTEGERS.items()},
    **{f"{name}be": SampleFormat(*each, ">") for name, each in _INTEGERS.items()},
}
SAMPLE_FORMATS = (*BINARY_FORMATS, TEXT)
"""All that ``--sample-format`` takes."""


def binary_format(name: str | None) -> SampleFormat:
    """The row of the table. With no name it is ``f32``, as GNU Radio's sinks write."""
    if name and name not in BINARY_FORMATS:
        raise ValueError(f"no sample format {name!r}. Choose from: {', '.join(SAMPLE_FORMATS)}")
    return BINARY_FORMATS[name or "f32"]


@dataclass(frozen=True)
class Interleaved:
    """Samples of ``count`` channels, which take turns."""

    count: int
    format: SampleFormat

    @property
    def size(self) -> int:
        """Bytes for one sample of every channel."""
        return self.count * self.format.width

    def samples(self, data: bytes) -> NDArray[np.float32]:
        """``[channel, time]`` of the whole samples in ``data``."""
        values = self.format.values(data, len(data) // self.size * self.count)
        return values.reshape(-1, self.count).T
