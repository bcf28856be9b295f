# SPDX-License-Identifier: GPL-3.0-or-later
"""A Qt sink that draws the newest phasors as arrows."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..streams.flowgraph import PythonBlock
from ..streams.tuning import Tunable, Values
from .qt import (
    GRID,
    INK,
    QtCore,
    QtWidgets,
    checked_channels,
    colours_of,
    pg,
    quantity,
    redraw_every,
    stale_mark,
)
from .staleness import Staleness

_REDRAW_MS = 50
# As a share of the outer ring. A shorter arrow is all head, and its label hides the centre.
_SHORTEST = 0.02
_ROUND_NUMBERS = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)
_STALE_OPACITY = 0.3
_PEN = QtCore.Qt.PenStyle
_HEAD = 0.07 * np.exp(1j * np.radians([158, -158]))  # its two barbs, in radii of the outer ring


class phasor_diagram(Tunable, PythonBlock, gr.sync_block):
    """A complex input for each of ``names``. ``widget`` is the diagram, for any Qt layout.

    Channels with the same unit share a scale. With ``reference``, a channel's number from 1,
    that arrow stays at 0°, so that the others stand still off nominal frequency too. When
    the stream stops, the arrows fade and the table gives their age.
    """

    changeable = ("reference", "title")

    def __init__(
        self,
        names: Sequence[str],
        units: Sequence[str] | None = None,
        *,
        reference: int | None = None,
        title: str = "",
    ) -> None:
        names, units = checked_channels("phasor_diagram", names, units)
        super().__init__(name="phasor_diagram", in_sig=[np.complex64] * len(names), out_sig=None)
        self._newest = np.full(len(names), np.nan, complex)
        self.widget = _Diagram(names, units, title)
        values = {"reference": reference, "title": title}
        self._tune(values, self._apply(self, values, None))
        self._staleness = Staleness()
        redraw_every(_REDRAW_MS, self.widget, self._redraw)

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> None:
        reference, count = values["reference"], len(block._newest)
        if reference and reference not in range(1, count + 1):
            raise ValueError(f"the reference must be 1 to {count}, but it is {reference}")
        block.widget.title = str(values["title"])

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._newest = np.array([port[-1] for port in inputs], complex)
        self._staleness.note_arrival()
        return len(inputs[0])

    def _redraw(self) -> None:
        phasors = np.where(np.isfinite(self._newest), self._newest, np.nan)
        if (number := int(self.reference() or 0)) and np.isfinite(phasors[number - 1]):
            phasors = phasors * np.exp(-1j * np.angle(phasors[number - 1]))
        self.widget.show_phasors(phasors, self._staleness.stale_s)


class _Diagram(QtWidgets.QWidget):
    def __init__(self, names: Sequence[str], units: Sequence[str], title: str) -> None:
        super().__init__()
        self._names, self._units, self.title = names, units, title
        self._rings = dict.fromkeys(self._units, 0.0)
        plot = pg.PlotWidget(background="w", enableMenu=False)
        plot.setMinimumSize(320, 320)
        plot.setAspectLocked()
        plot.setRange(xRange=(-1.32, 1.32), yRange=(-1.25, 1.25), padding=0)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        for axis in ("left", "bottom"):
            plot.hideAxis(axis)
        _draw_grid(plot)

        self._colours, self.arrows, self._tips = colours_of(units), [], []
        for row, (unit, colour) in enumerate(zip(units, self._colours, strict=True)):
            style = _PEN.SolidLine if unit == units[0] else _PEN.DashLine
            self.arrows.append(
                plot.plot(pen=pg.mkPen(colour, width=2, style=style), antialias=True)
            )
            self._tips.append(pg.TextItem(self._names[row], colour, anchor=(0.5, 0.5)))
            plot.addItem(self._tips[-1])

        self.legend = QtWidgets.QLabel()
        self.legend.setMinimumWidth(230)
        self.legend.setMargin(8)
        self.legend.setStyleSheet("background: white; color: black")
        layout = QtWidgets.QHBoxLayout(self)
        layout.setSpacing(0)
        layout.addWidget(plot, stretch=1)
        layout.addWidget(self.legend)

    def show_phasors(self, phasors: NDArray[np.complexfloating], stale_s: float) -> None:
        for unit, ring in self._rings.items():
            longest = np.nan_to_num(np.abs(phasors[np.array(self._units) == unit])).max()
            # The scale stays while the arrows fit, so that it does not flicker.
            if longest and not ring / 2 < longest <= ring:
                self._rings[unit] = _round_up(longest)
        for phasor, unit, arrow, label in zip(
            phasors, self._units, self.arrows, self._tips, strict=True
        ):
            visible = bool(abs(phasor) > _SHORTEST * self._rings[unit])
            for item in arrow, label:
                item.setVisible(visible)
                item.setOpacity(_STALE_OPACITY if stale_s else 1)
            if visible:
                tip, along = phasor / self._rings[unit], phasor / abs(phasor)
                points = np.array([0, tip, tip + along * _HEAD[0], tip, tip + along * _HEAD[1]])
                arrow.setData(points.real, points.imag)
                beside = tip + along * (0.05 + 0.08j)
                label.setPos(beside.real, beside.imag)
        self.legend.setText(self._table(phasors) + stale_mark(stale_s))

    def _table(self, phasors: NDArray[np.complexfloating]) -> str:
        rows = []
        for name, unit, colour, phasor in zip(
            self._names, self._units, self._colours, phasors, strict=True
        ):
            size, angle = "invalid", ""
            if np.isfinite(phasor):
                size = quantity(abs(phasor), unit)
                angle = f"{round(math.degrees(np.angle(phasor)), 1) + 0.0:.1f}°"
            rows.append(
                f'<tr><td style="color: {colour}"><b>{html.escape(name)}</b></td>'
                f'<td align="right">{size}</td><td align="right">{angle}</td></tr>'
            )
        rings = ", ".join(quantity(ring, unit) for unit, ring in self._rings.items() if ring)
        return (
            f'<b>{html.escape(self.title)}</b><table cellpadding="4">{"".join(rows)}</table>'
            f'<p style="color: {INK}">{rings and "RMS. Outer ring:<br>"}{rings}</p>'
        )


def _draw_grid(plot: pg.PlotWidget) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    for radius in (0.25, 0.5, 0.75, 1):
        plot.plot(radius * circle.real, radius * circle.imag, pen=GRID, antialias=True)
    for degrees in range(-150, 181, 30):
        end = np.exp(1j * np.radians(degrees))
        plot.plot([0, end.real], [0, end.imag], pen=GRID, antialias=True)
        label = pg.TextItem(f"{degrees}°", INK, anchor=(0.5, 0.5))
        label.setPos(1.15 * end.real, 1.15 * end.imag)
        plot.addItem(label)


def _round_up(size: float) -> float:
    decade = 10 ** math.floor(math.log10(size))
    return decade * next((step for step in _ROUND_NUMBERS if step * decade >= size), 10)
