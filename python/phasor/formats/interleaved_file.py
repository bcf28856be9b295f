# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved samples that stay on disk until they are wanted, in one segment or in many."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..base.wording import counted
from ..signals.record import Channel, Recording, Stretch
from .file_remarks import FileRemarks
from .limits import MAX_CHANNELS
from .sample_formats import Interleaved, SampleFormat
from .time_axes import check_rate
from .wav_header import WavHeader


@dataclass(frozen=True, kw_only=True, eq=False)
class InterleavedFile(Recording):
    path: Path
    layout: Interleaved | WavHeader
    """Where it has two values for each channel, they are complex, and the real part is read."""
    segments: tuple[tuple[int, int], ...]
    """The first sample of each unbroken run of bytes, and where in the file that starts."""

    def read_samples(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        size, stop = self.layout.size, min(stop, self.stretches[-1].stop)
        parts = []
        with self.path.open("rb") as file:
            while start < stop:
                at = bisect_right(self.segments, start, key=lambda segment: segment[0])
                first, offset = self.segments[at - 1]
                end = min(stop, self.segments[at][0]) if at < len(self.segments) else stop
                file.seek(offset + (start - first) * size)
                parts.append(file.read((end - start) * size))
                if len(parts[-1]) < (end - start) * size:
                    raise FileRemarks(self.source).error("the file shrank while it was read")
                start = end
        values = self.layout.samples(b"".join(parts))
        samples = values[:: len(values) // len(self.channels)][list(rows)]
        samples[np.isinf(samples)] = np.nan
        return samples


@dataclass(frozen=True)
class Segment:
    """An unbroken run of samples, as a recording's metadata describe it."""

    offset: int
    """In bytes."""
    size: int
    """In bytes."""
    samp_rate: float
    time_s: float | None = None
    """Of its first sample, after that of the first segment. None if it follows on."""
    time_error_s: float = 0.0
    """How far rounding may have moved that time."""
    centre_hz: float = 0.0


def segmented_file(
    path: Path,
    segments: Sequence[Segment],
    value: SampleFormat,
    width: int,
    remarks: FileRemarks,
    *,
    is_complex: bool,
    start_time: datetime | None,
    format: str,
) -> InterleavedFile:
    """A recording of ``width`` channels, with a gap wherever a segment does not follow on."""
    if not 0 < width <= MAX_CHANNELS:
        raise remarks.error(f"{width} channels are declared, not 1 to the limit of {MAX_CHANNELS}")
    layout = Interleaved(2 * width if is_complex else width, value)
    stretches: list[Stretch] = []
    places, gaps = [], 0
    for segment in segments:
        count, rate = segment.size // layout.size, segment.samp_rate
        if count < 1:
            continue
        check_rate(rate, remarks)
        if is_complex and segment.centre_hz:
            raise remarks.error(
                f"the samples are complex and tuned to {segment.centre_hz:g} Hz, so they are not "
                "the waveform. Record it at 0 Hz, or as real samples."
            )
        start, due_s = (stretches[-1].stop, stretches[-1].end_s) if stretches else (0, 0.0)
        late_s = segment.time_s - due_s if stretches and segment.time_s is not None else 0.0
        if abs(late_s) <= max(0.5 / rate, segment.time_error_s):
            late_s = 0.0
        elif late_s < 0:
            raise remarks.error(f"time goes back by {-late_s:.6g} s at sample {start + 1}")
        gaps += late_s > 0
        if stretches and not late_s and rate == stretches[-1].samp_rate:
            last = stretches.pop()
            stretches.append(Stretch(last.start, start + count, rate, last.time_s))
        else:
            stretches.append(Stretch(start, start + count, rate, due_s + late_s))
        places.append((start, segment.offset))
    if not stretches:
        raise remarks.error("the file holds no samples")
    if gaps:
        remarks.odd(f"the times of its segments show {counted(gaps, 'gap')}")
    if is_complex:
        remarks.odd("the samples are complex, and their real part is read")
    return InterleavedFile(
        path=path,
        layout=layout,
        segments=tuple(places),
        channels=tuple(Channel(f"ch{row + 1}") for row in range(width)),
        stretches=tuple(stretches),
        start_time=start_time,
        clip_level=value.clip_level,
        format=format,
    )
