# SPDX-License-Identifier: GPL-3.0-or-later
"""An event as one terminal shows it: its kind, its samples and its steady phasors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..signals.conditioning import Waveform
from ..signals.sequences import Phasors
from ..signals.window_fit import Fit, fit

FAULT, INRUSH, INTERRUPTION, DIP, SWELL, SWING, SWITCHING, OTHER = KINDS = (
    "fault",
    "inrush",
    "interruption",
    "dip",
    "swell",
    "swing",
    "switching",
    "other",
)


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The phasors are IA, IB, IC, VA, VB and VC, with one reference."""

    waveform: Waveform
    period: float
    """Samples in a cycle at the measured frequency."""
    onset: int | None
    """The last sample before it. None if the waveform starts inside it."""
    cleared: int | None
    prefault_fit: Fit | None
    steady: Fit
    kind: str = OTHER
    fault_type: str | None = None
    """None for what is no fault."""
    remark: str = ""
    """What sets it apart from others of its kind, in a few words."""
    doubt: str = ""
    """Why it may be of another kind. For a fault, a relay's trip settles this."""
    type_doubt: str = ""
    """Why other phases may be faulted."""
    elements: dict[str, float] = field(default_factory=dict)
    """The value of each element that picked up."""
    current_a: float | None = None
    switches_poles: bool = False
    displaces_neutral: bool = False
    """It is an earth fault that the voltages show."""
    opened: tuple[int, ...] = ()
    """The phases whose current is gone after a fault."""
    reclosed_s: float | None = None
    """When their current came back."""

    @property
    def prefault_phasors(self) -> Phasors:
        return self.prefault_fit.phasors if self.prefault_fit else np.zeros(6, complex)

    @property
    def fault_phasors(self) -> Phasors:
        return self.steady.phasors

    @property
    def freq(self) -> float:
        return self.waveform.samp_rate / self.period

    @property
    def inception_s(self) -> float | None:
        return None if self.onset is None else self.time_of(self.onset)

    @property
    def clearing_s(self) -> float | None:
        return None if self.cleared is None else self.time_of(self.cleared)

    @property
    def span_s(self) -> tuple[float, float]:
        """As far as its waveform holds it. Switching is over at once."""
        start = self.onset or 0
        lasting = self.waveform.samples.shape[1] if self.kind in KINDS[:-2] else start
        return self.time_of(start), self.time_of(lasting if self.cleared is None else self.cleared)

    @property
    def window_s(self) -> tuple[float, float]:
        return self.time_of(self.steady.start), self.time_of(self.steady.stop - 1)

    def time_of(self, sample: int) -> float:
        return self.waveform.time_s + sample / self.waveform.samp_rate

    def sample_at(self, time_s: float) -> int:
        return round((time_s - self.waveform.time_s) * self.waveform.samp_rate)

    def is_near(self, time_s: float, cycles_after: float, cycles_before: float = 2) -> bool:
        """Tells whether a time is in the event, or within so many cycles of it."""
        start, end = self.span_s
        return start - cycles_before / self.freq <= time_s <= end + cycles_after / self.freq

    def over(self, first_s: float, last_s: float) -> Disturbance:
        """The same event, measured over another window where the record has it whole."""
        samples, start, last = (
            self.waveform.samples,
            self.sample_at(first_s),
            self.sample_at(last_s),
        )
        if start < 0 or last >= samples.shape[1] or np.isnan(samples[:, start : last + 1]).any():
            return self
        return replace(self, steady=fit(samples, start, last + 1, self.period))
