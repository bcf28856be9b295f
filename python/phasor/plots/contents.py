# SPDX-License-Identifier: GPL-3.0-or-later
"""What a caller tells a plot to show. This file does not load matplotlib."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import NDArray

from ..base.results import Result
from ..base.wording import shortened

MAX_LABEL = 28  # letters of a channel's name or unit


@dataclass(frozen=True)
class Panel:
    """Channels of one unit that share a pair of axes."""

    rows: Sequence[int]
    names: Sequence[str]
    unit: str = ""
    side: str = ""
    """``primary`` or ``secondary``, where that is known and the same for all."""

    def axis_label(self, quantity: str = "", measure: str = "") -> str:
        """Such as ``magnitude (A RMS, secondary)``."""
        unit = f"{shortened(self.unit, MAX_LABEL)} {measure}".strip()
        details = ", ".join(filter(None, [unit, self.side]))
        return f"{quantity} ({details})" if quantity and details else quantity or details


@dataclass(frozen=True, eq=False)
class Chart(Result):
    """A curve for each method over one x axis. ``guides`` are other curves, such as the truth."""

    key: str
    title: str
    x_label: str
    y_label: str
    x: NDArray
    curves: Mapping[str, NDArray]
    guides: Mapping[str, NDArray] = field(default_factory=dict)
    y_limits: tuple[float, float] | None = None
    log_y: bool = False
