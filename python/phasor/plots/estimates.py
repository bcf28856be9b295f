# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the plot of a run: waveform, magnitude and angle, with a column for each unit."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.wording import shortened
from .contents import MAX_LABEL, Panel
from .envelope import Envelope, zigzag
from .waveforms import add_legend, draw_line

# Below this share of the largest magnitude in its column, a phasor's angle is noise.
_LEAST_SHARE_FOR_ANGLE = 2e-3

Channels = Sequence[np.ndarray] | np.ndarray


class EstimatePicture:
    """Takes all of an input's channels piece by piece, and keeps what lies within ``span_s``."""

    def __init__(
        self,
        panels: Sequence[Panel],
        phasor_names: Sequence[str] | None,
        samp_rate: float,
        nominal_freq: float,
        span_s: tuple[float, float],
    ) -> None:
        """``phasor_names`` has one for each channel, if they differ from the waveforms'."""
        self._panels, self._phasor_names = panels, phasor_names
        self._nominal_freq, self._span_s = nominal_freq, span_s
        self._rows = [row for panel in panels for row in panel.rows]
        self._waveforms = Envelope(len(self._rows), samp_rate)
        self._phasors = Envelope(2 * len(self._rows), samp_rate)

    def add_waveforms(self, time: np.ndarray, waveforms: Channels) -> None:
        part = slice(*np.searchsorted(time, self._span_s))
        self._waveforms.add(time[part], np.stack([waveforms[row][part] for row in self._rows]))

    def add_phasors(self, time: np.ndarray, phasors: Channels, unsettled: int = 0) -> None:
        """The first ``unsettled`` are not drawn."""
        start, stop = np.searchsorted(time, self._span_s)
        shown = np.stack([phasors[row][start:stop] for row in self._rows])
        shown[:, : max(unsettled - start, 0)] = np.nan
        self._phasors.add(time[start:stop], np.concatenate([np.abs(shown), angles_of(shown)]))

    def draw(self, figure: Figure, name: str, method: str) -> None:
        sampled, lowest, highest = self._waveforms.bins()
        time, low, high = self._phasors.bins()
        low, high = (values.reshape(2, len(self._rows), len(time)) for values in (low, high))
        figure.set_size_inches(max(10, 5.5 * len(self._panels)), 7.5)
        title = f"{Path(name).name or 'record'}: {method}, {self._nominal_freq:g} Hz"
        figure.suptitle(shortened(title, 4 * MAX_LABEL))
        grid = figure.subplots(3, len(self._panels), sharex=True, squeeze=False)
        for panel, axes in zip(self._panels, grid.T, strict=True):
            places = [self._rows.index(row) for row in panel.rows]
            for number, at in enumerate(places):
                curve = zigzag(sampled, lowest[at], highest[at])
                draw_line(axes[0], *curve, color=f"C{number}", linewidth=0.7)
            draw_phasors(axes[1], axes[2], time, low[:, places], high[:, places], panel)
            axes[0].set_ylabel(panel.axis_label("waveform"))
            add_legend(axes[0], panel.names)
            if self._phasor_names:
                add_legend(axes[1], [self._phasor_names[row] for row in panel.rows])
        # A recorder's slow tail holds no waveform, and would squeeze the fault into a corner.
        if len(time := sampled[np.isfinite(lowest).any(axis=0)]) > 1:
            grid[0, 0].set_xlim(time[0], time[-1])


def draw_phasors(
    magnitude: Axes, angle: Axes, time: np.ndarray, low: np.ndarray, high: np.ndarray, panel: Panel
) -> None:
    """``low`` and ``high`` are ``[magnitude or angle, channel, bin]``."""
    least = _LEAST_SHARE_FOR_ANGLE * np.nanmax(high[0], initial=0)
    for at in range(low.shape[1]):
        angles = _angle_points(low[1, at], high[1, at], low[0, at] > least)
        draw_line(magnitude, *zigzag(time, low[0, at], high[0, at]), color=f"C{at}")
        draw_line(angle, time.repeat(3), np.ravel(angles, "F"), color=f"C{at}")
    magnitude.set_ylabel(panel.axis_label("magnitude", "RMS"))
    magnitude.set_ylim(0, 1.04 * magnitude.get_ylim()[1])
    angle.set(ylabel="angle (°)", xlabel="time (s)", ylim=(-190, 190))
    angle.set_yticks(range(-180, 181, 90))


def angles_of(phasors: np.ndarray) -> np.ndarray:
    angles = np.angle(phasors, deg=True)
    # A phasor that stands at 180° would flicker between top and bottom.
    angles[angles < -179.5] += 360
    return angles


def _angle_points(low: np.ndarray, high: np.ndarray, drawn: np.ndarray) -> list[np.ndarray]:
    """The line breaks where the angle wraps, unless it spins so fast that it fills the axes."""
    wraps = np.pad(high - low > 180, 1)
    drawn = drawn & (~wraps[1:-1] | (wraps[:-2] & wraps[2:]))
    low, high = np.where(drawn, low, np.nan), np.where(drawn, high, np.nan)
    jumps = np.abs(np.diff(low, prepend=low[:1])) > 180
    return [np.where(jumps, np.nan, low), low, high]
