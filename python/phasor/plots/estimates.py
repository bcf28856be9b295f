# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of a run: waveform, magnitude and angle, with a column for each unit."""

from __future__ import annotations

import logging

import numpy as np
from gnuradio import gr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..streams.flowgraph import PythonBlock
from ..streams.frames import Layout
from ..streams.source import Source
from ..streams.timeline import Timeline
from .envelope import Envelope

log = logging.getLogger(__name__)

_MAX_UNITS = 4
_MAX_LINES = 9
_MAX_LABEL = 28
# Below this share of the largest magnitude in its column, a phasor's angle is noise.
_FAINT = 2e-3


class EstimatePlot(PythonBlock, gr.sync_block):
    """A sink with a float port for each waveform, then a complex port for each phasor."""

    def __init__(self, source: Source, layout: Layout, settling_samples: int) -> None:
        channels = len(layout.names)
        ports = [np.float32] * channels + [np.complex64] * channels
        super().__init__(name="estimate_plot", in_sig=ports, out_sig=None)
        self._waveform_names = source.names
        self._layout = layout
        self._settling = settling_samples
        self._columns = _columns(layout.units)
        self._rows = [row for rows in self._columns.values() for row in rows]
        self._timeline = Timeline(source.samp_rate)
        self._envelope = Envelope(3 * len(self._rows), source.samp_rate)
        if len(self._rows) < channels:
            shown = len(self._rows)
            log.warning(
                "the plot shows %d of %d channels. Choose with --channels.", shown, channels
            )

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = self._timeline.follow(self, len(inputs[0]))
        first = self.nitems_read(0)
        waveforms = np.stack([inputs[row][:count] for row in self._rows])
        phasors = np.stack([inputs[len(inputs) // 2 + row][:count] for row in self._rows])
        phasors[:, : max(self._settling - first, 0)] = np.nan
        values = np.concatenate([waveforms, np.abs(phasors), np.angle(phasors, deg=True)])
        values[np.isinf(values)] = np.nan
        self._envelope.add(self._timeline.time_of(first), values)
        return count

    def draw(self, figure: Figure, title: str) -> None:
        time, low, high = self._envelope.bins()
        low, high = (values.reshape(3, len(self._rows), len(time)) for values in (low, high))
        figure.set_size_inches(max(10, 5.5 * len(self._columns)), 7.5)
        figure.suptitle(_label(title, 4 * _MAX_LABEL))
        grid = figure.subplots(3, len(self._columns), sharex=True, squeeze=False)
        for (unit, rows), axes in zip(self._columns.items(), grid.T, strict=True):
            places = [self._rows.index(row) for row in rows]
            faint = _FAINT * np.nanmax(high[1, places], initial=0)
            for at in places:
                _band(axes[0], time, low[0, at], high[0, at]).set_linewidth(0.7)
                _band(axes[1], time, low[1, at], high[1, at])
                _angle(axes[2], time, low[2, at], high[2, at], low[1, at] > faint)
            self._label_column(axes, _label(unit), rows)

    def _label_column(self, axes: np.ndarray, unit: str, rows: list[int]) -> None:
        waveform, magnitude, angle = axes
        waveform.set_ylabel(f"waveform ({unit})" if unit else "waveform")
        magnitude.set_ylabel(f"magnitude ({unit} RMS)" if unit else "magnitude (RMS)")
        magnitude.set_ylim(0, 1.04 * magnitude.get_ylim()[1])
        angle.set(ylabel="angle (°)", xlabel="time (s)", ylim=(-190, 190))
        angle.set_yticks(range(-180, 181, 90))
        angle.margins(x=0)
        _legend(waveform, [self._waveform_names[row] for row in rows])
        if self._layout.names != self._waveform_names:
            _legend(magnitude, [self._layout.names[row] for row in rows])


def _columns(units: tuple[str, ...]) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for row, unit in enumerate(units):
        columns.setdefault(unit, []).append(row)
    return {unit: rows[:_MAX_LINES] for unit, rows in list(columns.items())[:_MAX_UNITS]}


def _band(axes: Axes, time: np.ndarray, low: np.ndarray, high: np.ndarray) -> Line2D:
    """A line that touches each bin's extremes, so that no peak is lost."""
    return axes.plot(time.repeat(2), np.stack([low, high], axis=1).ravel())[0]


def _angle(
    axes: Axes, time: np.ndarray, low: np.ndarray, high: np.ndarray, clear: np.ndarray
) -> None:
    """The line breaks where the angle wraps. One that lingers at ±180° is drawn at the top."""
    wraps = high - low > 180
    low, high = np.where(wraps, high, low), high.copy()
    jumps = np.abs(np.diff(low, prepend=low[:1])) > 180
    low[~clear] = high[~clear] = np.nan
    points = np.stack([np.where(jumps, np.nan, low), low, high], axis=1)
    axes.plot(time.repeat(3), points.ravel())


def _legend(axes: Axes, names: list[str]) -> None:
    # Set afterwards, since matplotlib leaves out a label that starts with an underscore.
    legend = axes.legend(
        axes.lines, ["?"] * len(names), loc="lower left", bbox_to_anchor=(0, 1), ncols=3
    )
    legend.set_frame_on(False)
    for text, line, name in zip(legend.get_texts(), legend.get_lines(), names, strict=True):
        text.set_text(_label(name))
        line.set_linewidth(2)


def _label(text: str, longest: int = _MAX_LABEL) -> str:
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
