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

# pyqtgraph takes the Qt that is already loaded, and GRC's windows are Qt 5.
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph as pg

from ..streams.flowgraph import PythonBlock
from ..streams.tuning import Tunable, Values

_REDRAW_MS = 50
_MAX_ARROWS = 24
# As a share of the outer ring. A shorter arrow is all head, and its label hides the centre.
_SHORTEST = 0.02
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_ROUND_NUMBERS = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)
_GRID, _INK = "#d8d8d8", "#606060"
_PEN = QtCore.Qt.PenStyle
_HEAD = 0.07 * np.exp(1j * np.radians([158, -158]))


class phasor_diagram(Tunable, PythonBlock, gr.sync_block):
    """A complex input for each of ``names``. ``widget`` is the diagram, for any Qt layout.

    Channels with the same unit share a scale. With ``reference``, a channel's number from 1,
    that arrow stays at 0°, so that the others stand still off nominal frequency too.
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
        units = units or [""] * len(names)
        if isinstance(names, str) or not 1 <= len(names) <= _MAX_ARROWS:
            raise ValueError(f"phasor_diagram takes a list of 1 to {_MAX_ARROWS} names: {names!r}")
        if len(units) != len(names):
            raise ValueError(f"phasor_diagram has {len(names)} names, but {len(units)} units")
        if QtWidgets.QApplication.instance() is None:
            raise ValueError("phasor_diagram needs a QApplication. In GRC, generate for QT GUI.")
        super().__init__(name="phasor_diagram", in_sig=[np.complex64] * len(names), out_sig=None)
        self._newest = np.full(len(names), np.nan, complex)
        self.widget = _Diagram(names, units, title)
        values = {"reference": reference, "title": title}
        self._tune(values, self._apply(self, values, None))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._redraw)
        self._timer.start(_REDRAW_MS)

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> None:
        reference, count = values["reference"], len(block._newest)
        if reference and reference not in range(1, count + 1):
            raise ValueError(f"the reference must be 1 to {count}, but it is {reference}")
        block.widget.title = str(values["title"])

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._newest = np.array([port[-1] for port in inputs], complex)
        return len(inputs[0])

    def _redraw(self) -> None:
        phasors = np.where(np.isfinite(self._newest), self._newest, np.nan)
        if (number := int(self.reference() or 0)) and np.isfinite(phasors[number - 1]):
            phasors = phasors * np.exp(-1j * np.angle(phasors[number - 1]))
        self.widget.show_phasors(phasors)


class _Diagram(QtWidgets.QWidget):
    def __init__(self, names: Sequence[str], units: Sequence[str], title: str) -> None:
        super().__init__()
        self._names, self._units, self.title = list(map(str, names)), list(map(str, units)), title
        self._rings = dict.fromkeys(self._units, 0.0)
        plot = pg.PlotWidget(background="w", enableMenu=False)
        plot.setMinimumSize(320, 320)
        plot.setAspectLocked()
        plot.setRange(xRange=(-1.25, 1.25), yRange=(-1.25, 1.25), padding=0)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        for axis in ("left", "bottom"):
            plot.hideAxis(axis)
        _draw_grid(plot)

        self._colours, self.arrows, self._tips = [], [], []
        for row, unit in enumerate(self._units):
            # A phase has one colour: the first current's is the first voltage's, but dashed.
            colour = _COLOURS[self._units[:row].count(unit) % len(_COLOURS)]
            style = _PEN.SolidLine if unit == self._units[0] else _PEN.DashLine
            self._colours.append(colour)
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

    def show_phasors(self, phasors: NDArray[np.complexfloating]) -> None:
        for unit, ring in self._rings.items():
            longest = np.nan_to_num(np.abs(phasors[np.array(self._units) == unit])).max()
            # The scale stays while the arrows fit, so that it does not flicker.
            if longest and not ring / 2 < longest <= ring:
                self._rings[unit] = _round_up(longest)
        for phasor, unit, arrow, label in zip(
            phasors, self._units, self.arrows, self._tips, strict=True
        ):
            visible = bool(abs(phasor) > _SHORTEST * self._rings[unit])
            arrow.setVisible(visible)
            label.setVisible(visible)
            if visible:
                tip, along = phasor / self._rings[unit], phasor / abs(phasor)
                points = np.array([0, tip, tip + along * _HEAD[0], tip, tip + along * _HEAD[1]])
                arrow.setData(points.real, points.imag)
                beside = tip + along * (0.05 + 0.08j)
                label.setPos(beside.real, beside.imag)
        self.legend.setText(self._table(phasors))

    def _table(self, phasors: NDArray[np.complexfloating]) -> str:
        rows = []
        for name, unit, colour, phasor in zip(
            self._names, self._units, self._colours, phasors, strict=True
        ):
            size, angle = "invalid", ""
            if np.isfinite(phasor):
                size = _quantity(abs(phasor), unit)
                angle = f"{round(math.degrees(np.angle(phasor)), 1) + 0.0:.1f}°"
            rows.append(
                f'<tr><td style="color: {colour}"><b>{html.escape(name)}</b></td>'
                f'<td align="right">{size}</td><td align="right">{angle}</td></tr>'
            )
        rings = ", ".join(_quantity(ring, unit) for unit, ring in self._rings.items() if ring)
        return (
            f'<b>{html.escape(self.title)}</b><table cellpadding="4">{"".join(rows)}</table>'
            f'<p style="color: {_INK}">{rings and "RMS. Outer ring:<br>"}{rings}</p>'
        )


def _draw_grid(plot: pg.PlotWidget) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    for radius in (0.25, 0.5, 0.75, 1):
        plot.plot(radius * circle.real, radius * circle.imag, pen=_GRID, antialias=True)
    for degrees in range(-150, 181, 30):
        end = np.exp(1j * np.radians(degrees))
        plot.plot([0, end.real], [0, end.imag], pen=_GRID, antialias=True)
        label = pg.TextItem(f"{degrees}°", _INK, anchor=(0.5, 0.5))
        label.setPos(1.15 * end.real, 1.15 * end.imag)
        plot.addItem(label)


def _round_up(size: float) -> float:
    decade = 10 ** math.floor(math.log10(size))
    return decade * next((step for step in _ROUND_NUMBERS if step * decade >= size), 10)


def _quantity(size: float, unit: str) -> str:
    digits = np.format_float_positional(size, 5, fractional=False, trim="-")
    return html.escape(f"{digits if 1e-4 <= size < 1e8 else format(size, '.3g')} {unit}".rstrip())
