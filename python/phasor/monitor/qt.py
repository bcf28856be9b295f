# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Qt sinks share: the toolkit, the colours, and the words for numbers."""

import html
from collections.abc import Callable, Sequence

import numpy as np

# pyqtgraph takes the Qt that is already loaded, and GRC's windows are Qt 5.
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph as pg

__all__ = ["QtCore", "QtWidgets", "pg"]

GRID, INK = "#d8d8d8", "#606060"
_MAX_CHANNELS = 24  # more cannot be told apart
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def checked_channels(
    block: str, names: Sequence[str], units: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The names and as many units. It also checks that the block can make a widget."""
    units = units or [""] * len(names)
    if isinstance(names, str) or not 1 <= len(names) <= _MAX_CHANNELS:
        raise ValueError(f"{block} takes a list of 1 to {_MAX_CHANNELS} names: {names!r}")
    if len(units) != len(names):
        raise ValueError(f"{block} has {len(names)} names, but {len(units)} units")
    if QtWidgets.QApplication.instance() is None:
        raise ValueError(f"{block} needs a QApplication. In GRC, generate for QT GUI.")
    return list(map(str, names)), list(map(str, units))


def colours_of(units: Sequence[str]) -> list[str]:
    """A phase has one colour: the first current has that of the first voltage."""
    return [_COLOURS[units[:row].count(unit) % len(_COLOURS)] for row, unit in enumerate(units)]


def redraw_every(milliseconds: int, widget: QtWidgets.QWidget, redraw: Callable[[], None]) -> None:
    timer = QtCore.QTimer(widget)
    timer.timeout.connect(redraw)
    timer.start(milliseconds)


def quantity(size: float, unit: str) -> str:
    """As rich text."""
    digits = np.format_float_positional(size, 5, fractional=False, trim="-")
    plain = 1e-4 <= abs(size) < 1e8
    return html.escape(f"{digits if plain else format(size, '.3g')} {unit}".rstrip())


def stale_mark(stale_s: float) -> str:
    """As rich text. It is empty while the stream flows."""
    style = "color: white; background: #b3261e; white-space: nowrap"
    return (
        f'<b style="{style}">&nbsp;Stale: no data for {stale_s:.0f} s&nbsp;</b>' if stale_s else ""
    )
