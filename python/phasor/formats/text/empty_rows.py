# SPDX-License-Identifier: GPL-3.0-or-later
"""Empty rows in a table that has no time column.

pandas and spreadsheets write a missing sample as an empty row, and people insert one as a divider.
Only the waveform tells which it is, and every later angle depends on that.
"""

import re
from dataclasses import replace

import numpy as np

from ..time_axes import Floats
from .time_column import Table

_EMPTY_ROWS = re.compile(rb'\n(?:[ \t\r,;|"]*\n)+')
_SIDE_ROWS = 4  # on each side of the empty ones
_DEGREE = 4  # of the polynomial through them; it follows a sine of 12 samples a cycle
_MOST_JUDGED = 1000  # runs of empty rows; a file with more is double-spaced
_CHANNELS_TRIED = 12  # the first ones of the table
_BETTER = 0.25  # of the squared misfit, below which the gap explains the waveform


def empty_rows(body: bytes) -> dict[int, int]:
    """How many empty rows stand before each row of samples that follows some."""
    found: dict[int, int] = {}
    row = start = 0
    for match in _EMPTY_ROWS.finditer(body):
        if len(found) == _MOST_JUDGED:
            return {}
        row += body.count(b"\n", start, match.start()) + 1
        found[row], start = match[0].count(b"\n") - 1, match.end()
    return found


def with_missing_samples(table: Table) -> Table:
    """Puts NaN for those empty rows across which the waveforms have moved on."""
    waves = list(table.columns.values())[:_CHANNELS_TRIED]
    lost = {
        row: count
        for row, count in table.empty_rows.items()
        if _SIDE_ROWS <= row <= len(waves[0]) - _SIDE_ROWS and _have_moved_on(waves, row, count)
    }
    if not lost:
        return table
    places = np.repeat(list(lost), list(lost.values()))
    columns = {key: np.insert(values, places, np.nan) for key, values in table.columns.items()}
    return replace(table, columns=columns)


def _have_moved_on(waves: list[Floats], row: int, count: int) -> bool:
    near = np.nan_to_num([wave[row - _SIDE_ROWS : row + _SIDE_ROWS] for wave in waves], posinf=0)
    near = (near - near[:, :1]) / np.fmax(np.ptp(near, axis=1, keepdims=True), 1e-30)
    steps = np.arange(-_SIDE_ROWS, _SIDE_ROWS)

    def misfit(gap: int) -> float:
        basis = np.linalg.qr(np.vander((steps + gap * (steps >= 0)) / (gap + 1), _DEGREE + 1))[0]
        return float(np.sum((near - near @ basis @ basis.T) ** 2))

    return misfit(count) < _BETTER * misfit(0)
