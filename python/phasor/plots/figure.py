# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes and saves figures without pyplot, so that no display is needed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ..records.atomic import FilePath, whole_file

FORMATS = (".png", ".svg", ".pdf")
STYLE = {
    # A "$" in a channel's name is text, not the start of a formula.
    "text.parse_math": False,
    "axes.grid": True,
    "grid.alpha": 0.3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "font.size": 9,
}


@contextmanager
def figure_file(path: FilePath, width_in: float = 10, height_in: float = 7) -> Iterator[Figure]:
    """Yields a figure in the project's style, and saves it on leaving. A bad path fails first."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in {', '.join(FORMATS)}")
    with whole_file(path) as scratch, matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width_in, height_in), dpi=110, layout="constrained")
        yield figure
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(scratch, format=suffix[1:])
