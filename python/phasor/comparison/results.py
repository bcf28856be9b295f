# SPDX-License-Identifier: GPL-3.0-or-later
"""What a comparison of estimators yields: one table and some charts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..base.atomic import FilePath
from ..base.results import Result
from ..base.wording import shortened
from ..plots.contents import Chart

Progress = Callable[[float], None]
"""Takes the share of the work that is done, 0 to 1."""
Row = dict[str, str | float]


@dataclass(frozen=True)
class Column:
    """``key`` names the value in a row and in JSON. Without ``decimals`` it is text."""

    key: str
    heading: str
    decimals: int | None = None


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """In a row, a settling time that is never reached is infinite, and NaN is a missing value."""

    title: str
    conditions: Mapping[str, Any]
    columns: Sequence[Column]
    rows: Sequence[Row]
    charts: Sequence[Chart]
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    """Each says why the scores may mislead. There are none if they can be trusted."""

    def __repr__(self) -> str:
        parts = {
            "methods": dict.fromkeys(str(row[METHOD.key]) for row in self.rows),
            f"{len(self.rows)} rows": [column.key for column in self.columns],
            "charts": [chart.key for chart in self.charts],
        }
        lines = [f"{name}: {', '.join(items)}" for name, items in parts.items()]
        lines += [f"doubt: {doubt}" for doubt in self.doubts]
        return "\n    ".join(shortened(line, 88) for line in [f"Comparison: {self.title}", *lines])

    def plot(self, path: FilePath | None = None) -> Any:
        """Draws the charts, as a matplotlib figure. It is saved if there is a ``path``."""
        from ..plots.comparison import draw_comparison
        from ..plots.results import plotted

        return plotted(draw_comparison, self.title, self.charts, path=path)

    def as_dict(self) -> dict[str, Any]:
        """Returns everything, in the shape that ``gr_phasor compare --json`` prints."""
        charts = {
            chart.key: {
                "x_label": chart.x_label,
                "y_label": chart.y_label,
                "x": chart.x,
                "y": {**chart.curves, **chart.guides},
            }
            for chart in self.charts
        }
        return {
            "title": self.title,
            "conditions": dict(self.conditions),
            "notes": list(self.notes),
            "doubts": list(self.doubts),
            "rows": list(self.rows),
            "charts": charts,
        }


METHOD = Column("method", "method")
CASE = Column("case", "case")
OVERSHOOT = Column("overshoot_percent", "overshoot\n%", 2)
SETTLING = (
    Column("cycles_to_5_percent", "cycles to\n5 % TVE", 2),
    Column("cycles_to_1_percent", "cycles to\n1 % TVE", 2),
)
NOISE_GAIN = Column("noise_gain", "noise\ngain", 3)
