# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt sink that draws slow streams as a scrolling chart."""

from __future__ import annotations

import html
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..base.checks import require_number, require_positive
from ..streams.flowgraph import PythonBlock
from ..streams.tags import RateCheck
from ..streams.timeline import Timeline
from ..streams.tuning import Tunable, Values
from .qt import INK, QtWidgets, checked_channels, colours_of, pg, quantity, redraw_every, stale_mark
from .staleness import Staleness

_REDRAW_MS = 200
_MOST_BINS = 1000  # across the chart, about one for each pixel
_LONGEST_SPAN_S = 7 * 86400
_LEAST_HEIGHT = 4e-4  # of the value, so that rounding noise stays flat: 20 mHz at 50 Hz
_LEAST_DEGREES = 1.0  # the same for an angle, whose value says nothing of its noise
_WIDEST_AXIS = "V  -100000.0"  # a unit and a tick's label
_SHOWN: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "value": np.asarray,
    "magnitude": np.abs,
    "angle": lambda phasors: np.angle(phasors, deg=True),
}


class trend_sink(Tunable, PythonBlock, gr.sync_block):
    """An input for each of ``names``. ``widget`` is the chart, for any Qt layout.

    It shows the last ``span_s`` seconds, from the first item on. The inputs are floats, or with
    ``show`` as ``"magnitude"`` or ``"angle"`` they are phasors. Each unit has its own axes. A NaN
    or a jump in the stream's time breaks the line, and the chart says when the stream has stopped.
    """

    changeable = ("title",)

    def __init__(
        self,
        samp_rate: float,
        names: Sequence[str],
        units: Sequence[str] | None = None,
        *,
        span_s: float = 60.0,
        show: str = "value",
        title: str = "",
    ) -> None:
        require_positive("samp_rate", samp_rate)
        require_number("span_s", span_s, 2 / samp_rate, _LONGEST_SPAN_S)
        if show not in _SHOWN:
            raise ValueError(f"show must be one of {', '.join(_SHOWN)}, not {show!r}")
        names, units = checked_channels("trend_sink", names, units)
        kind = np.float32 if show == "value" else np.complex64
        super().__init__(name="trend_sink", in_sig=[kind] * len(names), out_sig=None)
        self._shown, self._wraps = _SHOWN[show], show == "angle"
        self._timeline, self._staleness = Timeline(samp_rate), Staleness(samp_rate)
        self._samp_rate, self._rates = samp_rate, RateCheck()
        self._bins = ScrollingBins(len(names), samp_rate, span_s)
        self._newest = np.full(len(names), np.nan)
        self._consumed = self._drawn = 0
        self.widget = _Chart(names, ["°"] * len(names) if self._wraps else units, span_s, title)
        self._tune({"title": title})
        redraw_every(_REDRAW_MS, self.widget, self._redraw)

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> None:
        block.widget.title = str(values["title"])

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._timeline.earlier_items = self._consumed - self.nitems_read(0)
        count = self._timeline.follow(self, len(inputs[0]))
        # A chart has no nominal frequency that could differ.
        ports = self._rates.screen(self, inputs, count, self._samp_rate, np.nan)
        values = self._shown(np.array(ports))
        self._bins.add(self._timeline.time_of(self._consumed + np.arange(count)), values)
        self._newest = values[:, -1]
        self._consumed += count
        self._staleness.note_arrival()
        return count

    def _redraw(self) -> None:
        if self._drawn != self._consumed:
            self._drawn = self._consumed
            time, values = self._bins.curves()
            if self._wraps:
                values[np.abs(np.diff(values, prepend=np.nan)) > 180] = np.nan
            self.widget.show_curves(time, values)
        self.widget.show_newest(self._newest, self._staleness.stale_s)


class ScrollingBins:
    """The lowest and highest value of each channel in bins of time, over the last ``span_s``."""

    def __init__(self, channels: int, samp_rate: float, span_s: float) -> None:
        self._samp_rate = samp_rate
        self._items_a_bin = math.ceil(span_s * samp_rate / _MOST_BINS)
        count = math.ceil(span_s * samp_rate / self._items_a_bin) + 1
        self._extremes = np.full((channels, count, 2), np.nan, np.float32)
        self._start_s: float | None = None
        self._last = -1
        self._lock = threading.Lock()

    def add(self, time: np.ndarray, values: np.ndarray) -> None:
        """``values`` is ``[channel, time]``. A NaN blanks its bin."""
        self._start_s = time[0] if self._start_s is None else self._start_s
        bins = np.rint((time - self._start_s) * self._samp_rate).astype(int) // self._items_a_bin
        starts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        new = np.stack([pick.reduceat(values, starts, 1) for pick in (np.minimum, np.maximum)], 2)
        with self._lock:
            kept = self._extremes
            if bins[0] == self._last:
                new[:, 0, 0] = np.minimum(new[:, 0, 0], kept[:, -1, 0])
                new[:, 0, 1] = np.maximum(new[:, 0, 1], kept[:, -1, 1])
            count = kept.shape[1]
            places = np.arange(count) + (bins[-1] - self._last)
            inside = (places >= 0) & (places < count)
            self._extremes = np.full_like(kept, np.nan)
            self._extremes[:, inside] = kept[:, places[inside]]
            self._extremes[:, -min(len(starts), count) :] = new[:, -count:]
            self._last = bins[-1]

    def curves(self) -> tuple[np.ndarray, np.ndarray]:
        """The seconds before the newest bin, and ``[channel, time]``: two points for each bin."""
        with self._lock:
            values = self._extremes.reshape(len(self._extremes), -1)
        time = np.arange(1 - values.shape[1] // 2, 1) * self._items_a_bin / self._samp_rate
        return time.repeat(2), np.where(np.isfinite(values), values, np.nan)


class _Chart(QtWidgets.QWidget):
    def __init__(self, names: list[str], units: list[str], span_s: float, title: str) -> None:
        super().__init__()
        self._names, self._units, self._colours, self.title = names, units, colours_of(units), title
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground("w")
        self._plots = {}
        for row, unit in enumerate(dict.fromkeys(units)):
            plot = self._plots[unit] = canvas.addPlot(row, 0, enableMenu=False)
            plot.setMouseEnabled(False, False)
            plot.hideButtons()
            plot.setXRange(-span_s, 0, padding=0)
            plot.showGrid(x=True, y=True, alpha=0.2)
            for side in "left", "bottom":
                plot.getAxis(side).enableAutoSIPrefix(False)
                plot.getAxis(side).setPen(INK)
                plot.getAxis(side).setTextPen(INK)
            plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance(_WIDEST_AXIS))
            # By default a low chart would label one tick only.
            plot.getAxis("left").setStyle(textFillLimits=[(0, 1.0)])
            plot.setLabel("left", html.escape(unit))
        plot.setLabel("bottom", "time, s")
        canvas.setMinimumSize(360, 60 + 100 * len(self._plots))
        self.curves = [
            self._plots[unit].plot(pen=colour, connect="finite", antialias=True)
            for unit, colour in zip(units, self._colours, strict=True)
        ]
        self.legend = QtWidgets.QLabel()
        self.legend.setWordWrap(True)
        self.legend.setMargin(8)
        self.legend.setStyleSheet("background: white; color: black")
        layout = QtWidgets.QVBoxLayout(self)
        layout.setSpacing(0)
        layout.addWidget(self.legend)
        layout.addWidget(canvas, stretch=1)

    def show_curves(self, time: np.ndarray, values: np.ndarray) -> None:
        for curve, own in zip(self.curves, values, strict=True):
            known = np.isfinite(own).any()
            curve.setData(*((time, own) if known else ([], [])), connect="finite")
        for unit, plot in self._plots.items():
            shown = values[np.array(self._units) == unit]
            if np.isfinite(shown).any():
                low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
                middle = (low + high) / 2
                least = _LEAST_DEGREES if unit == "°" else _LEAST_HEIGHT * abs(middle)
                half = max(high - low, least) / 2 or 1
                plot.setYRange(middle - half, middle + half, padding=0.08)

    def show_newest(self, values: np.ndarray, stale_s: float) -> None:
        parts = [f"<b>{html.escape(self.title)}</b>"] if self.title else []
        channels = zip(self._names, self._units, self._colours, values, strict=True)
        for name, unit, colour, value in channels:
            reading = quantity(value, unit) if np.isfinite(value) else "invalid"
            parts.append(
                f'<b style="color: {colour}">{html.escape(name)}</b> <nobr>{reading}</nobr>'
            )
        self.legend.setText(" &nbsp; ".join([*parts, stale_mark(stale_s)]))
