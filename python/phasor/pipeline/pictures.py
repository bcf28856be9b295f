# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds a run's waveforms and frames to its plot."""

import math

import numpy as np
from gnuradio import gr

from ..plots.estimates import EstimatePicture
from ..plots.synchrophasors import PmuPicture
from ..signals.panels import panels_of
from ..streams.flowgraph import PythonBlock
from ..streams.frames import FrameLayout, Frames, Writer
from ..streams.source import Source
from ..streams.timeline import Timeline


def estimate_picture(
    source: Source, layout: FrameLayout, span_s: tuple[float, float] | None
) -> EstimatePicture:
    """An empty picture of the source's channels, which keeps what lies within ``span_s``."""
    start_s, end_s = span_s or (0, math.inf)
    if not start_s < end_s:
        raise ValueError(f"span_s must be a start and a later end, not {span_s}")
    if source.duration_s and start_s >= source.duration_s:
        raise ValueError(
            f"cannot plot from {start_s:g} s: the input ends at {source.duration_s:g} s"
        )
    record = source.record
    of_record = (record.recording, record.rows, record.nominal_freq) if record else ()
    panels = panels_of(source.channels, *of_record)
    names = None if layout.names == source.names else layout.names
    return EstimatePicture(panels, names, source.samp_rate, layout.nominal_freq, (start_s, end_s))


class PictureSink(PythonBlock, gr.sync_block):
    """Feeds a picture from a float port for each waveform, then a complex port for each phasor."""

    def __init__(self, picture: EstimatePicture, source: Source, settling_samples: int) -> None:
        channels = len(source.names)
        ports = [np.float32] * channels + [np.complex64] * channels
        super().__init__(name="estimate_plot", in_sig=ports, out_sig=None)
        self._picture, self._settling = picture, settling_samples
        self._timeline = Timeline(source.samp_rate)

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count, first = self._timeline.follow(self, len(inputs[0])), self.nitems_read(0)
        time = self._timeline.time_of(first + np.arange(count))
        self._picture.add_waveforms(time, inputs)
        self._picture.add_phasors(time, inputs[len(inputs) // 2 :], self._settling - first)
        return count


class PmuPictureWriter(Writer):
    """Feeds a PMU's frames to its ``picture``."""

    def __init__(self, layout: FrameLayout) -> None:
        self.picture = PmuPicture(panels_of(layout.channels), layout.frame_rate)

    def write(self, frames: Frames) -> None:
        measures = frames.frequency, frames.rocof, frames.transient
        self.picture.add(frames.time, frames.phasors, *measures)

    def close(self) -> None:
        """The picture stays ready to draw."""
