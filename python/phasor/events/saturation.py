# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds whether a CT saturates in a fault."""

import numpy as np

from ..estimators.arrays import find_saturation
from ..signals.phase_selection import phases_of
from ..signals.phasor_series import CURRENTS
from ..signals.window_fit import Samples, fits
from .disturbance import Disturbance

_WINDOW_CYCLES = 1.25  # the shortest in which a fit tells harmonics from a decaying offset
_MARGIN_CYCLES = 0.25  # between a window and the fault's ends
_LONGEST_CYCLES = 50  # of a fault that are searched
_DISTORTED = 0.1  # of the current, which a CT that cuts its loops leaves beside the fundamental
_GROSS = 0.2  # the same, where it can only be a CT, and the fit of its flux may fail
_SPOILT_BY_A_STEP = 3  # windows, which a change of the fault distorts by itself
_PER_CYCLE = 24  # samples that the fit of the CT's flux gets, because it is costly
_FITTED_CYCLES = 5  # the same


def saturates(fault: Disturbance, until_s: float) -> bool:
    """Looks from the inception to the clearing, or to ``until_s`` if that is sooner.

    A plain fit finds the phase and the cycles that are distorted, and ``find_saturation`` tells
    whether a CT does that, or an arc or a series capacitor.
    """
    waveform, period = fault.waveform, fault.period
    start = (fault.onset or 0) + _MARGIN_CYCLES * period
    stop = (
        min(fault.span_s[1], until_s) - waveform.time_s
    ) * waveform.samp_rate - _MARGIN_CYCLES * period
    stop = (
        min(stop, start + _LONGEST_CYCLES * period, waveform.samples.shape[1])
        - _WINDOW_CYCLES * period
    )
    starts = np.arange(start, stop - 1, period / 2).astype(int).tolist()
    load, level = (
        np.abs(each[CURRENTS]).max() for each in (fault.prefault_phasors, fault.fault_phasors)
    )
    if not starts or level < 2 * load or fault.displaces_neutral:
        return False
    rows = waveform.samples[phases_of(fault.fault_type or "")]
    windows = fits(rows, starts, round(_WINDOW_CYCLES * period), period)
    sizes, distortions = np.array(
        [(np.abs(each.phasors), each.distortion) for each in windows]
    ).swapaxes(0, 1)
    shares = distortions / np.maximum(sizes, level / 2)
    lasting = np.sort(shares, axis=0)[-min(_SPOILT_BY_A_STEP + 1, len(starts))]
    if (lasting > _GROSS).any():
        return True
    for row in np.flatnonzero(lasting > _DISTORTED):
        worst = starts[int(np.argmax(distortions[:, row] > distortions[:, row].max() / 2))]
        last = min(
            worst + _FITTED_CYCLES * period, stop + (_WINDOW_CYCLES + _MARGIN_CYCLES) * period
        )
        if _flux_shows_it(rows[row], max(worst - 2 * period, 0), last, period):
            return True
    return False


def _flux_shows_it(current: Samples, first: float, last: float, period: float) -> bool:
    per_cycle = min(round(period), _PER_CYCLE)
    start, stop = int(first), min(int(last) + 1, len(current))
    at = np.arange(0, stop - start - 1, period / per_cycle)
    whole = np.interp(at, np.arange(stop - start), current[start:stop])
    return bool(find_saturation(whole, per_cycle, 1.0).any())
