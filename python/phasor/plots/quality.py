# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the plot of a power-quality run: its trends, and the spectrum of its harmonics."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.wording import shortened
from .contents import MAX_LABEL, Panel
from .envelope import Envelope
from .waveforms import add_legend, draw_line

_LEAST_SPAN = 2e-4  # of a trend's value, so that rounding noise looks as small as it is
_LEAST_HEIGHT = 0.1  # of a trend or a spectrum in percent, and of Pinst
_FEW = 30  # rows, below which each gets a dot
_BAR_GROUP = 0.8  # of an order, which the bars of all channels share


class QualityPicture:
    """Keeps what a plot can show of any number of rows.

    ``trends`` are labelled panels whose rows count in the values of ``add``. The rows of the
    ``spectra`` count in its harmonics.
    """

    def __init__(
        self, trends: Sequence[tuple[str, Panel]], spectra: Sequence[Panel], row_rate: float
    ) -> None:
        self._trends, self._spectra, self._row_s = trends, spectra, 1 / row_rate
        self._envelope = Envelope(1 + sum(len(panel.rows) for _, panel in trends), row_rate)
        self._sums = np.zeros((2, 2, 1, 1))

    def add(
        self,
        time: np.ndarray,
        flagged: np.ndarray,
        lows: np.ndarray,
        highs: np.ndarray,
        harmonics: np.ndarray,
    ) -> None:
        """The values lie from ``lows`` to ``highs[trend, row]``.

        ``harmonics`` is ``[row, channel, order]``.
        """
        for values in lows, highs:
            self._envelope.add(time, np.vstack([flagged, values]))
        parts = [harmonics[flagged == each] for each in (False, True)]
        sums = [[np.nansum(part**2, axis=0), np.isfinite(part).sum(axis=0)] for part in parts]
        self._sums = self._sums + np.array(sums)

    def draw(self, figure: Figure, title: str) -> None:
        time, low, high = self._envelope.bins()
        marked = high[0] > 0
        figure.set_size_inches(10, 1 + 1.35 * len(self._trends) + 2 * len(self._spectra))
        note = "\nShaded values are flagged." if marked.any() else ""
        figure.suptitle(shortened(title, 4 * MAX_LABEL) + note)
        heights = [1.0] * len(self._trends) + [1.3] * len(self._spectra)
        places = figure.subplots(len(heights), height_ratios=heights)
        edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        spans = [(time[a] - self._row_s, time[b - 1] - time[a] + self._row_s) for a, b in edges]
        for axes, (label, panel) in zip(places, self._trends, strict=False):
            for number, row in enumerate(panel.rows):
                color, bottom, top = f"C{number}", low[row + 1], high[row + 1]
                axes.fill_between(time, bottom, top, color=color, alpha=0.3, linewidth=0)
                for edge in bottom, top:
                    draw_line(axes, time, edge, color=color, marker="." if len(time) < _FEW else "")
            axes.set_ylabel(panel.axis_label(label).replace(" (", "\n("))
            _widen(axes, panel.unit)
            if len(panel.names) > 1 or axes is places[0]:
                add_legend(axes, panel.names)
            limits = axes.get_ylim()
            axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color="0.88", zorder=0
            )
            axes.set_ylim(limits)
            if len(time):
                axes.set_xlim(time[0] - self._row_s, time[-1] + self._row_s / 10)
        places[len(self._trends) - 1].set_xlabel("time (s)")
        for axes, panel in zip(places[len(self._trends) :], self._spectra, strict=True):
            self._draw_spectrum(axes, panel)
        figure.align_ylabels()

    def _draw_spectrum(self, axes: Axes, panel: Panel) -> None:
        """Draws the RMS over the rows that are not flagged, or over all if every one is."""
        has_calm = self._sums[0, 1].any()
        squares, counts = self._sums[0 if has_calm else 1]
        width = _BAR_GROUP / len(panel.rows)
        for number, row in enumerate(panel.rows if counts.any() else ()):
            with np.errstate(divide="ignore", invalid="ignore"):
                sizes = np.sqrt(squares[row] / counts[row])
                percent = np.nan_to_num(100 * sizes[2:] / sizes[1], nan=np.nan, posinf=np.nan)
            orders = np.arange(2, len(sizes)) - _BAR_GROUP / 2 + width * (number + 0.5)
            axes.bar(orders, percent, width, color=f"C{number}")
        axes.set_ylim(0, max(axes.get_ylim()[1], _LEAST_HEIGHT))
        axes.set_ylabel("harmonics\n(% of fundamental)")
        axes.set_xlabel("order" if has_calm else "order, of flagged values only")
        add_legend(axes, panel.names)


def _widen(axes: Axes, unit: str) -> None:
    axes.ticklabel_format(axis="y", useOffset=False)
    bottom, top = axes.get_ylim()
    if unit in ("%", ""):
        axes.set_ylim(0, max(1.1 * top, _LEAST_HEIGHT))
    elif top - bottom < (least := _LEAST_SPAN * abs(top)):
        axes.set_ylim((top + bottom - least) / 2, (top + bottom + least) / 2)
