# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of the estimators that start afresh at each event, with gains that follow its age."""

import math

import numpy as np

from .. import _native
from .design import Design, Sampling
from .kalman_gains import Model

# Variances are relative to the square of the change that an event makes, and per cycle.
_RINGING_VARIANCE, _RINGING_CYCLES = 0.01, 0.25
_NOISE_VARIANCE = 1e-5
_OFFSET_VARIANCE, _OFFSET_DRIFT = 2.0, 0.02
_MEMORY_CYCLES = 1.0
_GAIN_CYCLES = 5
_SETTLED = 5e-5


def kalman2(sampling: Sampling) -> Design:
    return _restarting_kalman(sampling, 1.0, offset_variance=0)


def kalman3(sampling: Sampling, tau_cycles: float = 2.0) -> Design:
    return _restarting_kalman(sampling, tau_cycles, _OFFSET_VARIANCE)


def _restarting_kalman(sampling: Sampling, tau_cycles: float, offset_variance: float) -> Design:
    """The noise starts as a fault's ringing and dies away. A little process noise stays, so that
    the filter follows changes too slow to be events."""
    cycle = sampling.whole_cycle()
    model = Model.of(sampling, [1], sampling.positive("tau_cycles", tau_cycles))
    covariance = np.diag([1.0, 1.0, offset_variance])
    steady = covariance * _NOISE_VARIANCE / _MEMORY_CYCLES**2 / cycle
    drift = np.diag([0, 0, offset_variance * _OFFSET_DRIFT / cycle])
    gains, error, settling = [], np.eye(3, 2), 0
    for age in np.arange(_GAIN_CYCLES * cycle) / cycle:
        noise = _NOISE_VARIANCE + _RINGING_VARIANCE * math.exp(-age / _RINGING_CYCLES)
        gains.append(model.gain(covariance, noise * cycle))
        covariance = covariance - np.outer(gains[-1], model.output @ covariance)
        covariance = model.transition @ covariance @ model.transition.T
        covariance += steady + drift * math.exp(-age / _RINGING_CYCLES / 2)
        error = model.closed_loop(gains[-1]) @ error
        if np.abs(error[:2]).max() > _SETTLED:
            settling = len(gains)
    gains.append(model.steady_gain(steady, _NOISE_VARIANCE * cycle))
    loop = model.closed_loop(gains[-1])
    kernel = _native.restarting_kalman(cycle, model.transition[2, 2], gains, loop, settling)
    return Design(kernel, settling)


P = dict(
    ring=0.4,
    ringc=0.35,
    noise=0.003,
    harm=0.003,
    off=1.0,
    slope=0.0,
    tlo=0.1,
    thi=8.0,
    shrink=0.5,
    reach=1.05,
    reachc=1.0,
    tol=0.05,
    tolk=4.0,
    fade0=1.75,
    fade1=2.5,
    ramp=0.001,
    h2=0.003,
    in0=0.4,
    tolr=1.0,
)


def subcycle(sampling: Sampling) -> Design:
    cycle = sampling.whole_cycle()
    ages = np.arange(math.ceil(P["fade1"] * cycle)) / cycle
    taus = np.geomspace(P["tlo"], P["thi"], 12)
    wt = taus ** P["slope"]
    decays = np.exp(-ages[:, None] / taus) * P["off"] * wt / np.linalg.norm(wt)
    u, s, _ = np.linalg.svd(decays, full_matrices=False)
    basis = np.zeros((len(ages), 16))
    turn = math.sqrt(2) * np.exp(-2j * np.pi * ages)
    cols = [
        turn.real,
        turn.imag,
        *(u * s).T[:6],
        P["ramp"] * ages * turn.real,
        P["ramp"] * ages * turn.imag,
    ]
    for h, a in ((2, P["h2"]), (3, P["harm"]), (5, P["harm"])):
        if h <= sampling.highest_harmonic:
            cols += [a * np.cos(2 * np.pi * h * ages), a * np.sin(2 * np.pi * h * ages)]
    basis[:, : len(cols)] = np.array(cols).T
    cov = np.eye(16)
    steps = []
    for age, row in zip(ages, basis, strict=True):
        own = (P["ring"] * math.exp(-age / P["ringc"])) ** 2 + P["noise"] ** 2
        spread = cov @ row
        var = row @ spread + own * cycle / 16
        gain = spread / var
        cov = cov - np.outer(gain, spread)
        shrink = max(0, 1 - P["shrink"] * math.sqrt((cov[0, 0] + cov[1, 1]) / 2))
        reach = P["reach"] / math.sqrt(8) * (1 + 2 * max(0, age - P["reachc"]))
        tol = 1 / (P["tolr"] * (row @ spread + own) + P["tol"] ** 2) / cycle / P["tolk"]
        weight = min(
            1, max(0, (age - P["in0"]) / 0.2), (P["fade1"] - age) / (P["fade1"] - P["fade0"])
        )
        steps.append(_native.FitStep(row, gain, shrink, reach, tol, weight))
    return Design(_native.subcycle(cycle, steps), len(steps))
