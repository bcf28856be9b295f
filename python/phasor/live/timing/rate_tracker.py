# SPDX-License-Identifier: GPL-3.0-or-later
"""Corrects a device's stated sample rate where the system clock clearly contradicts it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ...base.keywords import keyword
from ..feeds.feed import Chunk
from ..health import Health
from .rate import RateEstimate, RateMeter, deviation, is_sampling_pace

STEERABLE = 0.03  # of the rate: how far a resampler may be steered from its design
_USABLE_UNCERTAINTY = 5e-4  # of the rate: 25 mHz at 50 Hz, by a measure that errs on the high side
_LEAST_DRIFT_S = 0.01  # that overrules a rate during a run; a driver's period may beat by less
_ESTIMATE_EVERY_S = 0.5  # since each estimate costs about as much as a frame
_SUDDEN_DRIFT_S = 0.004  # over the last second, which may be a change of the rate
_SLEW_PER_S = 1e-4  # of the rate, as it is refined; 0.006 Hz/s at 60 Hz, and a PMU may err by 0.01
_WAVEFORM_S = 0.2  # so much of it tells a replay from a wrong rate


class RateTracker:
    """``samp_rate`` is the stated rate, times any pace that was ``measured`` before the start.

    ``slope`` is how long a second at that rate truly lasts. A stream that ``may_be_replayed`` can
    come at any pace, so there the waveform has to bear a large correction out.
    """

    def __init__(
        self,
        stated: float,
        nominal_freq: float,
        health: Health,
        measured: RateEstimate | None = None,
        may_be_replayed: bool = True,
    ) -> None:
        self.stated, self.samp_rate = stated, stated * (measured.pace if measured else 1)
        self.slope = self._wanted_slope = 1.0
        self._nominal_freq, self._health = nominal_freq, health
        self._may_be_replayed = may_be_replayed
        self._uncertainty = measured.uncertainty if measured else None
        """None while the stated rate stands."""
        self._beyond_steering, self._rate_keyword = False, keyword("samp_rate")
        self._recent: deque[np.ndarray] = deque()
        self._recent_count = 0
        self.restart()
        if measured:
            self._announce()

    @property
    def is_known(self) -> bool:
        """Whether the rate is good enough for a valid frequency."""
        return not self._beyond_steering and (self._uncertainty or 0) < _USABLE_UNCERTAINTY

    @property
    def ppm(self) -> float:
        """How much faster than stated the device runs."""
        return (self.samp_rate / self.slope / self.stated - 1) * 1e6

    def restart(self) -> None:
        """Measures anew, after a gap of uncertain length. What was learnt stays."""
        self._meter, self._estimated_at = RateMeter(), -math.inf

    def set_by_pulses(self, slope: float) -> None:
        self.slope = self._wanted_slope = slope
        self._uncertainty, self._beyond_steering = None, False

    def observe(self, chunk: Chunk, end_s: float) -> bool:
        """Takes a chunk that ends at the device's second ``end_s``. True if ``slope`` changed."""
        before = self.slope
        self._measure(chunk, end_s)
        most = _SLEW_PER_S * chunk.samples.shape[1] / self.samp_rate
        self.slope = min(max(self._wanted_slope, self.slope - most), self.slope + most)
        return self.slope != before

    def _measure(self, chunk: Chunk, end_s: float) -> None:
        self._remember(chunk)
        if chunk.backdated or not self._meter.observe(chunk.arrival_s, end_s):
            return
        if chunk.arrival_s - self._estimated_at < _ESTIMATE_EVERY_S:
            return
        if changed := self._has_changed():
            self._meter.forget_all_but_recent()
        if (estimate := self._meter.estimate()) is None:
            return
        self._estimated_at = chunk.arrival_s
        refines = estimate.uncertainty < (self._uncertainty or 0)
        if changed:
            differs = True
        elif self._uncertainty is None:
            differs = estimate.contradicts(1 / self.slope, _LEAST_DRIFT_S)
        else:
            differs = estimate.differs_from(1 / self.slope)
        if differs and not self._is_sampling_pace(estimate.pace):
            return
        self._beyond_steering = differs and abs(estimate.pace - 1) > STEERABLE
        if self._beyond_steering:
            self._health.warn(
                "rate",
                f"frames are invalid: samples come at about {estimate.pace * self.samp_rate:.0f} "
                f"S/s, not at {self.stated:g}. Correct {self._rate_keyword}.",
            )
        if self._beyond_steering or not (differs or refines):
            return
        is_first, was_known = changed or self._uncertainty is None, self.is_known
        self._wanted_slope, self._uncertainty = 1 / estimate.pace, estimate.uncertainty
        if is_first or not (was_known and self.is_known):
            self.slope = self._wanted_slope
        if is_first:
            self._announce()

    def _has_changed(self) -> bool:
        """Whether the last second shows another rate, as when a sketch's lines grow longer.

        A backlog changes the pace too, but leaves the frequency of the samples as it was.
        """
        recent = self._meter.recent_estimate()
        if not (recent and recent.contradicts(1 / self.slope, _SUDDEN_DRIFT_S)):
            return False
        samples = np.hstack(self._recent)
        new, old = (
            deviation(samples, self.samp_rate * pace, self._nominal_freq)
            for pace in (recent.pace, 1 / self.slope)
        )
        return new < old / 2

    def _announce(self) -> None:
        outcome = "Using that rate" if self.is_known else "Frames are invalid until it is clear"
        self._health.warn(
            "rate",
            f"by the system clock, samples come at {self.samp_rate / self.slope:.5g} S/s, not at "
            f"{self.stated:g}. {outcome}.",
        )

    def _remember(self, chunk: Chunk) -> None:
        self._recent.append(chunk.samples)
        self._recent_count += chunk.samples.shape[1]
        while self._recent_count - self._recent[0].shape[1] > _WAVEFORM_S * self.samp_rate:
            self._recent_count -= self._recent.popleft().shape[1]

    def _is_sampling_pace(self, pace: float) -> bool:
        return is_sampling_pace(
            pace, np.hstack(self._recent), self.samp_rate, self._nominal_freq, self._may_be_replayed
        )
