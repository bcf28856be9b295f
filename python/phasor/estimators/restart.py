# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of the Kalman filters that start afresh at each event, with gains for each age."""

import math

import numpy as np

from .. import _native
from .design import Design, Sampling

# Variances are relative to the square of the change that an event makes, and per cycle.
_RINGING_VARIANCE = 0.01
_RINGING_CYCLES = 0.25  # the time constant of the ringing's variance
_NOISE_VARIANCE = 1e-5  # what is left once the ringing has died
_OFFSET_VARIANCE = 2.0  # a fully offset current's peak, squared
_OFFSET_DRIFT = 0.02  # of that variance, per cycle
_MEMORY_CYCLES = 1.0  # the steady filter's time constant
# By then the gain is so near the steady one that the switch moves a phasor by under 1e-3.
_GAIN_CYCLES = 5
# Half the 1e-4 of TVE that a settled method keeps.
_SETTLED = 5e-5


def kalman2(sampling: Sampling) -> Design:
    """Designs the filter of the phasor alone, for voltages. Coury and Brito, 1996, section 3.2."""
    return _restarting_kalman(sampling, 1.0, offset_variance=0)


def kalman3(sampling: Sampling, tau_cycles: float = 2.0) -> Design:
    """Designs the filter of phasor and offset, for currents. Coury and Brito, 1996, section 3.2."""
    return _restarting_kalman(sampling, tau_cycles, _OFFSET_VARIANCE)


def _restarting_kalman(sampling: Sampling, tau_cycles: float, offset_variance: float) -> Design:
    """Computes the gains for noise that starts as a fault's ringing and dies away.

    A little process noise stays, so that the filter follows changes too slow to be events.
    """
    cycle = sampling.whole_cycle()
    model = _native.KalmanModel(sampling, [1], sampling.positive("tau_cycles", tau_cycles))
    transition, output = np.array(model.transition), np.array(model.output)
    covariance = np.diag([1.0, 1.0, offset_variance])
    steady = covariance * _NOISE_VARIANCE / _MEMORY_CYCLES**2 / cycle
    drift = np.diag([0, 0, offset_variance * _OFFSET_DRIFT / cycle])
    gains, error, settling = [], np.eye(3, 2), 0
    for age in np.arange(_GAIN_CYCLES * cycle) / cycle:
        noise = _NOISE_VARIANCE + _RINGING_VARIANCE * math.exp(-age / _RINGING_CYCLES)
        gains.append(covariance @ output / (output @ covariance @ output + noise * cycle))
        covariance = covariance - np.outer(gains[-1], output @ covariance)
        covariance = transition @ covariance @ transition.T
        covariance += steady + drift * math.exp(-age / _RINGING_CYCLES / 2)
        error = np.array(model.closed_loop(gains[-1])) @ error
        if np.abs(error[:2]).max() > _SETTLED:
            settling = len(gains)
    gains.append(model.steady_gain(np.diag(steady), _NOISE_VARIANCE * cycle))
    loop = model.closed_loop(gains[-1])
    kernel = _native.restarting_kalman(cycle, transition[2, 2], gains, loop, settling)
    return Design(kernel, settling)
