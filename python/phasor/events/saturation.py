# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a CT saturates in a fault."""

import numpy as np

from ..estimators.arrays import find_saturation
from ..signals.phase_selection import phases_of
from ..signals.phasor_series import CURRENTS
from ..signals.window_fit import Samples, fits
from .disturbance import Disturbance

# In cycles: a window, its margin from the fault's ends, and how far into the fault to look.
_WINDOW, _MARGIN, _LONGEST = 1.25, 0.25, 50
# A fault's current is a sinusoid and an offset. A CT that cuts its loops leaves this share over.
_LEFT_OVER = 0.1
# Only a CT leaves this share, and it may then be too far from a sinusoid for the fit of its flux.
_GROSS = 0.2
# A change of the fault spoils this many windows by itself.
_SPOILT_BY_A_STEP = 3
# The fit of the CT's flux is costly, so it gets so many samples a cycle, and so many cycles.
_PER_CYCLE, _FITTED_CYCLES = 24, 5


def saturates(fault: Disturbance, until_s: float) -> bool:
    """Looks from the inception to the clearing, or to ``until_s`` if that is sooner.

    A plain fit finds the phase and the cycles that are distorted, and ``find_saturation`` tells
    whether a CT does that, or an arc or a series capacitor.
    """
    waveform, period = fault.waveform, fault.period
    start = (fault.onset or 0) + _MARGIN * period
    stop = (min(fault.span_s[1], until_s) - waveform.time_s) * waveform.samp_rate - _MARGIN * period
    stop = min(stop, start + _LONGEST * period, waveform.samples.shape[1]) - _WINDOW * period
    starts = np.arange(start, stop - 1, period / 2).astype(int).tolist()
    load, level = (
        np.abs(each[CURRENTS]).max() for each in (fault.prefault_phasors, fault.fault_phasors)
    )
    if not starts or level < 2 * load or fault.shifts_neutral:
        return False
    rows = waveform.samples[phases_of(fault.fault_type or "")]
    windows = fits(rows, starts, round(_WINDOW * period), period)
    sizes, rests = np.array([(np.abs(each.phasors), each.distortion) for each in windows]).swapaxes(
        0, 1
    )
    shares = rests / np.maximum(sizes, level / 2)
    lasting = np.sort(shares, axis=0)[-min(_SPOILT_BY_A_STEP + 1, len(starts))]
    if (lasting > _GROSS).any():
        return True
    for row in np.flatnonzero(lasting > _LEFT_OVER):
        worst = starts[int(np.argmax(rests[:, row] > rests[:, row].max() / 2))]
        last = min(worst + _FITTED_CYCLES * period, stop + (_WINDOW + _MARGIN) * period)
        if _flux_shows_it(rows[row], max(worst - 2 * period, 0), last, period):
            return True
    return False


def _flux_shows_it(current: Samples, first: float, last: float, period: float) -> bool:
    per_cycle = min(round(period), _PER_CYCLE)
    start, stop = int(first), min(int(last) + 1, len(current))
    at = np.arange(0, stop - start - 1, period / per_cycle)
    whole = np.interp(at, np.arange(stop - start), current[start:stop])
    return bool(find_saturation(whole, per_cycle, 1.0).any())
