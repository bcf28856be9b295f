# SPDX-License-Identifier: GPL-3.0-or-later
"""The unblocking elements, which prove an internal fault although harmonics or gaps block.

As in ``blocking``, each class takes a stream in chunks, and NaN is evidence of nothing. The
thresholds were tuned on the simulated cases of ``simulation/transformer``.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...estimators.methods import lookup
from ..timers import Flags, Timers
from .blocking import THROUGH_MISMATCH, Real, collective_rms

# A fault behind a saturated CT:
_RESTORED = 1.1  # times the CT's output; slight saturation makes too few harmonics to block
_STEADY = 0.85  # of the last cycle's highest; the fit gives way as it meets the gaps of inrush
_OF_LARGEST = 0.45  # of the largest phase; a delta winding splits a fault's current two to one
_CONDUCTING = 0.1  # of the restored current; a fault's current reverses and so frees the core
_CONDUCTING_CYCLES = 0.5  # the longest that a fault leaves a CT without output
_LEAST_PU = 2.5  # a smaller current seldom saturates a CT, and its phasor is less sure
_OVER_RESTRAINT = 1.3  # times the restraint; a current that flows in and not out gives 2
_EARLIEST_CYCLES = 1.15  # the first pulse of inrush passes for a fault until its gap is seen
_CONFIRM_CYCLES = 0.125  # the usual security count of a numerical relay
_SURE_PU = 4  # the sinusoid that a pulse of inrush suggests is seldom larger
_DOUBTFUL_CYCLES = 0.5  # how long a smaller current has to last
_THROUGH_PU = 1.5  # above any load
_THROUGH_CYCLES = 2  # how long a through fault inhibits this element
_PREFAULT_CYCLES = 0.75  # of no differential current; only a fault's start shows a through fault
_LATEST_CYCLES = 10  # after that start

# A fault under inrush:
_EVALUATION_CYCLES = 0.25  # between two evaluations
_UNDER_INRUSH_CYCLES = 2  # how long the proof has to hold
_SAMPLES_PER_CYCLE = 32  # faster records are averaged down to at most twice this
_GAP_CYCLES = 1 / 6  # the shortest gap of inrush
_ARC_CYCLES = 0.35  # the shortest pulse of inrush
_TAIL_DECAYS = np.geomspace(0.25, 5, 16)  # a burden's R/X, per radian; a slower tail is straight
_CT_PU = 0.45  # RMS that must remain in one CT; a fault of 2 pu to ground gives 2
_DIFFERENTIAL_PU = 0.75  # likewise in the three differential currents; that fault gives 1.6
# A test set imitates inrush with a few harmonics, and leaves no gap either. But real pulses start
# and end in kinks, which have high harmonics.
_KINK_RATIO = 8  # an arc of a sinusoid fits this much better between kinks than across them
_NOISE_PU = 0.005  # the least residual of such a fit
_SMOOTH_HARMONICS = 5  # the highest order that a test set injects
_ROUGHNESS = 0.035  # of the 2nd harmonic; what real pulses have above that order
_ROUGH_SAMPLES = 24  # a cycle; with fewer, the recorder's filter takes most of that away


class SaturatedFault:
    """Finds a fault current into the zone whose harmonics a saturated CT has made.

    ``flux_fit`` departs from ``subcycle`` only where an unbroken sinusoid and its offset, less the
    magnetising current of the CT, explain the samples. Inrush is no unbroken sinusoid.
    """

    def __init__(self, cycle: float) -> None:
        # Where the cycle is no whole number of samples, the fit takes the rest for a frequency.
        designs = [lookup(name).design(round(cycle), 1) for name in ("flux_fit", "subcycle")]
        self._kernels = [[design.kernel.clone() for _ in range(6)] for design in designs]
        self._recent = np.zeros((6, round(cycle)))
        self._cycle, self._timers = cycle, Timers()

    def __call__(self, currents: Real, hv: Real, lv: Real, rated: Real, matching: Real) -> Flags:
        """``currents`` are the six CTs' own, unmatched, since a core knows only its own flux."""
        primary, secondary = (
            np.array([kernel.process(x)[0] for kernel, x in zip(kernels, currents, strict=True)])
            for kernels in self._kernels
        )
        timers, cycle = self._timers, self._cycle
        through = np.minimum(collective_rms(hv), collective_rms(lv))
        differential = collective_rms(hv + lv)
        flowing = timers.dropout("flowing", differential > _LEAST_PU / 4, cycle)
        prefault = timers.pickup(
            "prefault", differential <= _LEAST_PU / 4, _PREFAULT_CYCLES * cycle
        )
        in_time = timers.pickup("earliest", flowing, _EARLIEST_CYCLES * cycle)
        in_time &= timers.dropout("latest", prefault, _LATEST_CYCLES * cycle)
        passing = (through > _THROUGH_PU) & (differential < THROUGH_MISMATCH * through)
        external = timers.dropout("through", passing, _THROUGH_CYCLES * cycle)
        sizes = np.abs([primary, secondary]) / rated[:, None]
        output = np.abs(currents) > _CONDUCTING * np.abs(primary)
        conducting = timers.dropout("conducting", output, _CONDUCTING_CYCLES * cycle)
        found = (self._restores(*sizes) & conducting).any(axis=0)
        high, low = matching @ primary[:, found].reshape(2, 3, -1)
        restraint = (collective_rms(high) + collective_rms(low)) / 2
        found[found] = collective_rms(high + low) > _OVER_RESTRAINT * restraint
        sure = timers.pickup("doubtful", found, _DOUBTFUL_CYCLES * cycle)
        sure |= sizes[0].max(axis=0) > _SURE_PU
        return (
            timers.pickup("confirmed", found, _CONFIRM_CYCLES * cycle) & sure & in_time & ~external
        )

    def _restores(self, primary: Real, secondary: Real) -> Flags:
        """Whether a large and steady current is found behind each CT. Both are sizes in pu."""
        kept, sizes = self._recent.shape[1], np.hstack([self._recent, primary])
        self._recent = sizes[:, -kept:]
        least = np.maximum(_LEAST_PU, _OF_LARGEST * primary.max(axis=0))
        restored = primary > np.maximum(_RESTORED * secondary, least)
        if restored.any():
            highest = sliding_window_view(sizes, kept + 1, axis=1)[restored].max(axis=-1)
            restored[restored] = primary[restored] > _STEADY * highest
        return restored


class FaultUnderInrush:
    """Finds a fault's sinusoid in the gaps between the pulses of inrush.

    Once a cycle all the legs of a sound transformer are out of saturation. The current then rests
    at zero, or creeps back to it if a CT has saturated. With a fault it never rests.
    """

    def __init__(self, cycle: float) -> None:
        self._group = max(int(cycle / _SAMPLES_PER_CYCLE), 1)
        grouped = cycle / self._group
        # Each fit has fewer unknowns than samples.
        gap = max(round(_GAP_CYCLES * grouped) + 1, 4)
        arc = max(round(_ARC_CYCLES * grouped) + 1, 6)
        self._cycle_samples = math.ceil(grouped)
        angles = 2 * np.pi / grouped * np.arange(self._cycle_samples + arc - 1)
        self._recent = np.full((9, len(angles) * self._group - 1), np.nan)

        around = angles[:gap] - angles[:gap].mean()
        self._slope = around / (around @ around)
        self._off_line = _residual_basis(np.ones(gap), around)
        self._curvature = 2 * gap * np.cos(around).var()
        tails = np.exp(-np.outer(around, _TAIL_DECAYS))
        self._tails = tails / np.linalg.norm(tails, axis=0)
        self._off_arc = _residual_basis(np.ones(arc), np.cos(angles[:arc]), np.sin(angles[:arc]))
        one_cycle = angles[: self._cycle_samples]
        orders = range(1, min(_SMOOTH_HARMONICS, (self._cycle_samples - 4) // 2) + 1)
        waves = [wave(order * one_cycle) for order in orders for wave in (np.cos, np.sin)]
        self._off_smooth = _residual_basis(np.ones(self._cycle_samples), one_cycle, *waves)
        self._roughness = _ROUGHNESS * min(cycle / _ROUGH_SAMPLES, 1) ** 2
        self._second = np.exp(2j * one_cycle) * np.sqrt(2 / self._cycle_samples)

        self._count, self._step = 0, round(_EVALUATION_CYCLES * cycle)
        self._cycle, self._timers = cycle, Timers()

    def __call__(self, currents_pu: Real, differential: Real, picked_up: Flags) -> Flags:
        count, kept = len(picked_up), self._recent.shape[1]
        samples = np.hstack([self._recent, np.vstack([currents_pu, differential])])
        self._recent = samples[:, count:]
        due = (self._count + np.arange(count)) % self._step == 0
        self._count += count
        found = due & picked_up
        if found.any():
            windows = sliding_window_view(samples, kept + 1, axis=1)[:, found]
            grouped = windows.reshape(*windows.shape[:2], -1, self._group).mean(axis=-1)
            found[found] = self._has_no_gap(grouped) & self._has_pulses(grouped)
        found = self._timers.latch("found", found, due)
        return self._timers.pickup("confirmed", found, _UNDER_INRUSH_CYCLES * self._cycle)

    def _has_no_gap(self, windows: Real) -> Flags:
        """``windows[current, evaluation, time]`` hold six CTs and three differential currents."""
        gaps = sliding_window_view(windows, len(self._slope), axis=-1)[
            ..., -self._cycle_samples :, :
        ]
        # Each is the squared RMS of a sinusoid that would depart so far from rest.
        from_level = _power(gaps @ self._off_line) / self._curvature + (gaps @ self._slope) ** 2 / 2
        from_tail = (_power(gaps) - ((gaps @ self._tails) ** 2).max(axis=-1)) / self._curvature
        departure = np.minimum(from_level, from_tail)
        in_a_ct = (departure[:6].min(axis=-1) > _CT_PU**2).any(axis=0)
        return in_a_ct & (departure[6:].sum(axis=0).min(axis=-1) > _DIFFERENTIAL_PU**2)

    def _has_pulses(self, windows: Real) -> Flags:
        arcs = sliding_window_view(windows, len(self._off_arc), axis=-1)
        misfit = np.sqrt(((arcs @ self._off_arc) ** 2).mean(axis=-1))
        least = np.maximum(misfit.min(axis=-1), _NOISE_PU)
        kinked = (misfit.max(axis=-1) > _KINK_RATIO * least).any(axis=0)
        one_cycle = windows[6:, :, -self._cycle_samples :]
        rough, second = _power(one_cycle @ self._off_smooth), np.abs(one_cycle @ self._second) ** 2
        return kinked & (rough.sum(axis=0) > self._roughness**2 * second.sum(axis=0))


def _residual_basis(*columns: Real) -> NDArray[np.float64]:
    """An orthonormal basis of the residual of a least-squares fit of these columns."""
    return np.linalg.svd(np.column_stack(columns))[0][:, len(columns) :]


def _power(values: Real) -> Real:
    return (values**2).sum(axis=-1)
