# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a record's samples and its time axis agree, where the timestamps alone cannot.

Uneven samples are interpolated. Where timestamps are rounded or go back, they do not give a gap's
length, and the angle of a waveform that is steady on both sides of the gap does.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..signals.record import Stretch, TimeDoubt
from .even_grid import evenly_sampled
from .file_remarks import FileRemarks
from .time_axes import DEGREES_A_SECOND, Floats, GapError, TimeAxis

_WINDOW_S = 0.12  # on each side of a gap: two cycles at 16.7 Hz
_FEWEST_SAMPLES = 12  # on each side
_MOST_SAMPLES = 4000  # on each side; faster records are thinned out
_LONGEST_GAP_S = 0.5  # over a longer one, the drift of the frequency moves the angle as well
_MOST_GAPS = 100  # that are measured, which bounds the time
_CHANNELS_TRIED = 6  # the first ones of the record
_HARMONICS = (1, 3, 5, 7)  # the orders that are fitted
_STEADY = 0.02  # of the magnitude, by which the two sides may differ
_SMALLEST_STEP = math.radians(0.3)  # a smaller one confirms the gap's length
_MOST_ERROR = math.radians(0.5)  # of a step that counts as measured; its standard deviation


def aligned(
    samples: NDArray[np.float32], axis: TimeAxis, stamps: Floats, remarks: FileRemarks
) -> tuple[NDArray[np.float32], TimeAxis]:
    """``samples[channel, time]`` were taken at ``stamps`` seconds, from which ``axis`` was made."""
    if axis.uneven:
        return evenly_sampled(samples, stamps, remarks)
    time, stretches, doubt = axis.time, list(axis.stretches), None
    gaps = [at for at, each in enumerate(stretches) if each.start in axis.gap_errors]
    for number, at in enumerate(gaps):
        before, after = stretches[at - 1 : at + 1]
        step = None
        if number < _MOST_GAPS:
            sides = [slice(each.start, each.stop) for each in (before, after)]
            step = _phase_step(samples[:_CHANNELS_TRIED], time, *sides)
        shift_s = _gap_correction(before, after, axis.gap_errors[after.start], step)
        if shift_s is None:
            doubt = doubt or _doubt_from(after, axis.gap_errors[after.start])
        elif shift_s:
            remarks.odd("the timestamps leave a gap's length open, and the waveform gives it")
            time = np.append(time[: after.start], time[after.start :] + shift_s)
            stretches[at:] = [
                replace(each, time_s=each.time_s + shift_s) for each in stretches[at:]
            ]
    if doubt:
        remarks.warn(f"{doubt.cause}. Phasors from there on are marked invalid")
    return samples, TimeAxis(time, tuple(stretches), doubt=doubt)


def _gap_correction(
    before: Stretch, after: Stretch, error: GapError, step: tuple[float, float] | None
) -> float | None:
    """The seconds to add to a gap, given its ``_phase_step``. None if its length stays unknown."""
    unmeasured = None if error.evident_s * DEGREES_A_SECOND > 1 else 0.0
    if step is None:
        return unmeasured
    shift_s, period_s = step
    gap_s = after.time_s - before.end_s
    if math.isinf(error.possible_s):
        # Time must go on, so the shift is taken to the next period where it would go back.
        least_s = -gap_s - 0.5 / after.samp_rate
        shift_s = (shift_s - least_s) % period_s + least_s
        return -gap_s if abs(gap_s + shift_s) < 2 * _MOST_ERROR / math.tau * period_s else shift_s
    if abs(shift_s) > error.possible_s or gap_s + shift_s <= -1 / before.samp_rate:
        return unmeasured
    return None if shift_s and gap_s > _LONGEST_GAP_S else shift_s


def _doubt_from(after: Stretch, error: GapError) -> TimeDoubt:
    if math.isinf(error.possible_s):
        cause = "nothing tells how much time passed"
    else:
        cause = "the rounded timestamps do not tell how long the gap was"
    return TimeDoubt(
        after.time_s, f"{cause} before {after.time_s:.6g} s, so later angles may be off"
    )


def _phase_step(
    samples: NDArray[np.float32], time: Floats, before: slice, after: slice
) -> tuple[float, float] | None:
    """The seconds by which the waveform is ahead after a gap, and its period, if it is steady."""
    first = max(before.start, int(np.searchsorted(time, time[before.stop - 1] - _WINDOW_S)))
    stop = min(after.stop, int(np.searchsorted(time, time[after.start] + _WINDOW_S)))
    sides = [
        np.arange(start, end, 1 + (end - start) // _MOST_SAMPLES)
        for start, end in ((first, before.stop), (after.start, stop))
    ]
    if min(map(len, sides)) < _FEWEST_SAMPLES:
        return None
    times = [time[side] - time[after.start] for side in sides]
    for wave in samples:
        waves = [wave[side].astype(float) for side in sides]
        if all(np.isfinite(each).all() and np.ptp(each) for each in waves) and (
            step := _fitted_step(times, waves)
        ):
            return step
    return None


def _fitted_step(times: list[Floats], waves: list[Floats]) -> tuple[float, float] | None:
    """Fits one frequency to both sides, and a phasor to each, by Gauss-Newton steps."""
    longer = int(len(waves[1]) > len(waves[0]))
    step_s, size = float(np.diff(times[longer]).mean()), 16 * len(waves[longer])
    spectrum = np.abs(np.fft.rfft(waves[longer] - waves[longer].mean(), size))
    omega = math.tau * int(spectrum.argmax()) / size / step_s
    if omega * min(map(np.ptp, times)) < math.tau:
        return None
    orders = [each for each in _HARMONICS if each == 1 or each * omega * step_s < 0.9 * math.pi]
    for _ in range(3):
        fits = [_fit(*side, omega, orders) for side in zip(times, waves, strict=True)]
        phasors, residuals, slopes = zip(*fits, strict=True)
        residual, slope = np.concatenate(residuals), np.concatenate(slopes)
        if not slope @ slope > 0:
            return None
        omega += float(slope @ residual / (slope @ slope))
    ratio = phasors[1] / phasors[0]
    # The standard deviation of the angle: from each side's noise, and from the frequency's.
    apart_s = float(times[1].mean() - times[0].mean())
    variance = sum(2 / len(each) for each in waves) / abs(phasors[0]) ** 2 + apart_s**2 / (
        slope @ slope
    )
    error = residual.std() * math.sqrt(variance)
    if not (abs(abs(ratio) - 1) < _STEADY and error < _MOST_ERROR and omega > 0):
        return None
    angle = float(np.angle(ratio))
    return angle / omega if abs(angle) > max(_SMALLEST_STEP, 4 * error) else 0.0, math.tau / omega


def _fit(
    time: Floats, wave: Floats, omega: float, orders: list[int]
) -> tuple[complex, Floats, Floats]:
    """The fundamental's phasor, the residual, and how the residual depends on the frequency."""
    angles = omega * np.outer(time, orders)
    basis = np.c_[np.cos(angles), -np.sin(angles), np.ones(len(time))]
    inverse = np.linalg.pinv(basis)
    weights = inverse @ wave
    phasor = complex(weights[0], weights[len(orders)])
    slope = (1j * time * phasor * np.exp(1j * omega * time)).real
    return phasor, wave - basis @ weights, slope - basis @ (inverse @ slope)
