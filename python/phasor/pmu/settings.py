# SPDX-License-Identifier: GPL-3.0-or-later
"""What defines a PMU, checked once for the block, the function and the commands."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..base.keywords import keyword
from ..estimators.methods import MethodLike

CLASSES = ("P", "M", "PM")
MAX_FRAME_RATE = 120  # frames a second; two a cycle at 60 Hz, the standard's highest
MIN_SAMP_RATE = 400  # S/s; eight samples a cycle at 50 Hz
MAX_SAMP_RATE = 2_000_000  # S/s
_SLOWEST_RATED = 10  # frames a second; the standard has no dynamic limits below it


@dataclass(frozen=True)
class PmuSettings:
    """Rates are per second. ``method`` is an estimator to use in place of the class's filter."""

    samp_rate: float
    nominal_freq: int
    perf_class: str
    frame_rate: int
    phases: int
    method: MethodLike | None

    @classmethod
    def checked(
        cls,
        samp_rate: float,
        nominal_freq: float,
        perf_class: str = "P",
        frame_rate: float | None = None,
        channels: int = 3,
        phases: int | None = None,
        method: MethodLike | None = None,
    ) -> PmuSettings:
        """Fills in the defaults, and raises ValueError for what no PMU can be."""
        if nominal_freq not in (50, 60):
            raise ValueError(
                f"synchrophasors need a nominal frequency of 50 or 60 Hz, not {nominal_freq:g}"
            )
        if not MIN_SAMP_RATE <= samp_rate <= MAX_SAMP_RATE:
            raise ValueError(
                f"the PMU takes {MIN_SAMP_RATE} to {MAX_SAMP_RATE} S/s, not {samp_rate:.10g}"
            )
        if perf_class not in CLASSES:
            raise ValueError(f"the performance class is PM, P or M, not {perf_class!r}")
        frame_rate = nominal_freq if frame_rate is None else frame_rate
        if frame_rate not in range(1, MAX_FRAME_RATE + 1):
            raise ValueError(
                f"the frame rate must be a whole number from 1 to {MAX_FRAME_RATE} a second, "
                f"not {frame_rate:g}"
            )
        if perf_class == "PM" and method is None and frame_rate != nominal_freq:
            raise ValueError(
                f"class PM serves only {keyword('frame_rate', int(nominal_freq))}, a frame a "
                f"cycle. At {frame_rate:g} frames a second, choose class P or M."
            )
        phases = default_phases(channels) if phases is None else phases
        if phases not in (1, 3):
            raise ValueError(f"a PMU has 1 phase or 3, not {phases}")
        if channels < phases:
            raise ValueError(f"a {phases}-phase PMU needs a channel a phase, but has {channels}")
        return cls(
            float(samp_rate), int(nominal_freq), perf_class, int(frame_rate), int(phases), method
        )

    def as_each_class(self) -> list[PmuSettings]:
        """The settings of each class of the standard whose limits this PMU must keep."""
        return [replace(self, perf_class=letter) for letter in self.perf_class]

    @property
    def rated_frame_rate(self) -> int:
        """The nearest frame rate that the standard has limits for: 10 to two a cycle."""
        return min(max(self.frame_rate, _SLOWEST_RATED), 2 * self.nominal_freq)

    @property
    def bandwidth_hz(self) -> float:
        """The fastest modulation that class P or M must follow."""
        rate = self.rated_frame_rate
        return min(rate / 10, 2.0) if self.perf_class == "P" else min(rate / 5, 5.0)


def default_phases(channels: int) -> int:
    return 3 if channels >= 3 else 1
