# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs the filters of classes P, M and PM, for any sampling rate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from . import rocof
from .settings import PmuSettings

Window = NDArray[np.float64]

_KAISER_BETA = 5.5  # about 58 dB in the stop band
_HIGHEST_HARMONIC = 50  # of the standard's harmonic test
_WIDEST_RANGE_HZ = 10.0  # either side of nominal; twice what class M must cover
_DEGREE = 20  # of the polynomials that correct droop and image
# With fewer samples a cycle, the staircase window has too few taps for its nulls.
_FEWEST_FOR_STAIRCASE = 13
# Of the 7 frames that class M may take, half a frame is left for the way to the receiver.
_M_LATENCY_FRAMES = 6.5
# Class PM's second stage, as in the kernel's nuller.h.
_TICKS = 8  # phasors a cycle that it takes
_WIDE = 10  # ticks; at rest its wide taps are a mean over a cycle and a mean over so many
_STRIDE_TICKS = 2  # between the angles that give the frequency
_AHEAD_TICKS = 10  # for which a frame waits after its own
# To read between samples, from a frame that may itself lie half a sample off.
_BETWEEN_SAMPLES = 1.5


@dataclass(frozen=True)
class Nulling:
    """``nuller::design`` in the kernel's header defines each."""

    samples_per_cycle: float
    delay: int
    rocof_weights: Window


@dataclass(frozen=True)
class Response:
    """How a filter treats the fundamental. ``pmu_design`` in the kernel's header defines each."""

    length: int
    delay: int
    stride: int
    gain: tuple[float, ...] = (1.0,)
    image: tuple[float, ...] = (0.0,)
    range_hz: float = _WIDEST_RANGE_HZ
    lag_s: float = 0.0
    frequency_lag_s: float = 0.0
    keeps_to_range: bool = False
    smoothing: tuple[Window, ...] = ()
    nulling: Nulling | None = None


@lru_cache(maxsize=8)
def design(settings: PmuSettings) -> tuple[NDArray[np.complex64], Response]:
    """The band-pass taps, oldest sample first, and their response."""
    cycle = settings.samp_rate / settings.nominal_freq
    window, stride, range_hz = _SHAPES[settings.perf_class](settings)
    window = window / window.sum()
    offsets = _offsets(window)

    def polynomial(centre_hz: float) -> tuple[float, ...]:
        def gains(points: NDArray[np.float64]) -> NDArray[np.float64]:
            steps = 2 * np.pi * (centre_hz + range_hz * points) / settings.samp_rate
            return np.array([window @ np.cos(step * offsets) for step in steps])

        return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(gains, _DEGREE))[::-1])

    taps = math.sqrt(2) * window * np.exp(-2j * np.pi * offsets / cycle)
    response = Response(
        length=len(window),
        delay=len(window) // 2,
        stride=stride,
        gain=polynomial(0),
        image=polynomial(2 * settings.nominal_freq),
        range_hz=range_hz,
        keeps_to_range=True,
    )
    if settings.perf_class == "PM":
        response = _with_nuller(settings, window, response)
    else:
        response = replace(response, smoothing=(*rocof.across_frames(settings, window, stride),))
    return taps.astype(np.complex64), response


def _class_p(settings: PmuSettings) -> tuple[Window, int, float]:
    """A two-cycle triangle, or less where two frames are too short a time for it."""
    cycle = settings.samp_rate / settings.nominal_freq
    if settings.frame_rate <= 1.2 * settings.nominal_freq or cycle < _FEWEST_FOR_STAIRCASE:
        return _triangle(cycle), round(cycle / 2), _WIDEST_RANGE_HZ
    window = _staircase(cycle)
    return window, max(math.floor(0.97 * cycle - 0.5) - len(window) // 2, 1), _WIDEST_RANGE_HZ


def _class_m(settings: PmuSettings) -> tuple[Window, int, float]:
    """That triangle, and a low-pass that has died away at half the frame rate."""
    cycle = settings.samp_rate / settings.nominal_freq
    frame = settings.samp_rate / settings.rated_frame_rate
    triangle = _triangle(cycle)
    stride = round(max(cycle, frame) / 2)
    half = math.floor(_M_LATENCY_FRAMES * frame) - len(triangle) // 2 - stride
    cutoff_hz = max(0.22 * settings.rated_frame_rate, 1.6 * settings.bandwidth_hz)
    low_pass = np.kaiser(2 * half + 1, _KAISER_BETA)
    low_pass *= np.sinc(2 * cutoff_hz / settings.samp_rate * _offsets(low_pass))
    length = len(triangle) + len(low_pass) - 1
    padded = 1 << length.bit_length()
    window = np.fft.irfft(np.fft.rfft(triangle, padded) * np.fft.rfft(low_pass, padded))[:length]
    return window, stride, min(0.8 * cutoff_hz, _WIDEST_RANGE_HZ)


def _class_pm(settings: PmuSettings) -> tuple[Window, int, float]:
    """A mean over a cycle, which nulls the harmonics, and two over a tick, against aliasing."""
    cycle = settings.samp_rate / settings.nominal_freq
    tick = cycle / _TICKS
    half = math.ceil(cycle / 2 + tick - 1e-6) - 1
    inside = np.clip((cycle / 2 - np.abs(np.arange(-half, half + 1))) / tick, -1, 1)
    window = 0.5 + inside - inside * np.abs(inside) / 2
    return _with_nulls(window, cycle), round(_STRIDE_TICKS * tick), _WIDEST_RANGE_HZ


_SHAPES = {"P": _class_p, "M": _class_m, "PM": _class_pm}


def _with_nuller(settings: PmuSettings, window: Window, first_stage: Response) -> Response:
    """The response of both of class PM's stages. The second nulls the image itself."""
    cycle = settings.samp_rate / settings.nominal_freq
    tick = cycle / _TICKS
    latency = first_stage.delay + math.ceil(_AHEAD_TICKS * tick + _BETWEEN_SAMPLES)
    delay = latency - first_stage.stride
    offsets, wide = np.arange(-delay, delay + 1), np.convolve(np.ones(_TICKS), np.ones(_WIDE))
    at_rest = wide @ np.interp(
        offsets - tick * _offsets(wide)[:, None], _offsets(window), window, 0, 0
    )
    nulling = Nulling(cycle, first_stage.delay, rocof.across_strides(settings, at_rest))
    return replace(first_stage, length=len(offsets), delay=delay, image=(0.0,), nulling=nulling)


def _triangle(cycle: float) -> Window:
    """Two cycles long: it has a double null for an offset, the image and every harmonic."""
    half = math.ceil(cycle - 1e-6) - 1
    return _with_nulls(cycle - np.abs(np.arange(-half, half + 1)), cycle)


def _staircase(cycle: float) -> Window:
    """A cycle and a half long, with a triple null for the image, which a short stride magnifies."""
    half = round(0.75 * cycle - 0.01)
    offsets = np.arange(-half, half + 1)
    means = [
        np.clip(cycle / 2 + 0.5 - np.abs(offsets - n * cycle / 4), 0, 1) for n in (-1, 0, 0, 1)
    ]
    angles = 4 * np.pi / cycle * offsets
    slope, curvature = offsets / cycle * np.sin(angles), (offsets / cycle) ** 2 * np.cos(angles)
    return _with_nulls(np.sum(means, axis=0), cycle, slope, curvature)


def _with_nulls(window: Window, cycle: float, *further: Window) -> Window:
    """The nearest window that nulls an offset, each harmonic and any ``further`` sequences.

    A shape that is sampled at no multiple of the nominal frequency just misses its nulls.
    """
    # Once shifted down by the nominal frequency, harmonic h lies at h − 1 and at −(h + 1).
    orders = np.arange(1, min(math.ceil(cycle / 2) - 1, _HIGHEST_HARMONIC) + 2)
    tones = np.vstack([np.cos(2 * np.pi / cycle * np.outer(orders, _offsets(window))), *further])
    return window - np.linalg.lstsq(tones, tones @ window, rcond=1e-6)[0]


def _offsets(window: Window) -> NDArray[np.int_]:
    return np.arange(len(window)) - len(window) // 2
