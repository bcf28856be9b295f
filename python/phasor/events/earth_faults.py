# SPDX-License-Identifier: GPL-3.0-or-later
"""Earth faults in isolated and compensated networks, which draw next to no current.

The neutral shifts, and the voltages between phases stay as they are.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..signals.onsets import CURRENT_STEP, superimposed_samples
from ..signals.phase_selection import FAULT_TYPES
from ..signals.phasor_series import (
    CURRENTS,
    FRAMES_PER_CYCLE,
    LIVE,
    SAG,
    VOLTAGES,
    PhasorSeries,
    earlier,
    quietest,
    runs,
)
from ..signals.terminal import Terminal
from .disturbance import FAULT, Disturbance
from .levels import lasting

# The neutral's shift over the phase voltage: the least that is looked at, more than a network's
# own asymmetry gives, what relays take for an earth fault, and what leaves no doubt of the phase.
_FAINT, _SHIFTED, _EARTHED, _SOLIDLY = 0.05, 0.15, 0.3, 0.75
# Poles that close one after another set a compensated network's neutral ringing up to this far.
_POLES = 0.6
# A ringing neutral keeps less than this share of its shift from one cycle to the next.
_FADES = 0.97
# An open pole or a blown fuse brings as much negative sequence as zero sequence.
_NEGATIVE_PER_ZERO = 0.3
# The first cycles of a shift tell its phase, if just one leaves less than this share unexplained.
_BUILD_UP_CYCLES, _EXPLAINED = 2, 0.15
# Share of the healthy peak by which an arc moves the neutral in a sixth of a cycle, and share of
# that jump which the phase's voltage had, at least.
_JUMP, _DRIVES = 0.3, 0.6
# The faulted phase has so many times less voltage, or more added current, than the next.
_STANDS_OUT = 2.5
# A healthy phase may have less voltage than the faulted one. Below this share, that is told.
_LOWER = 0.7
# A shift with this share of harmonics comes from an arc, which is no resistance.
_ARCING = 0.15
# A small shift must be so many times the one before it.
_OVER_ASYMMETRY = 3
# Shares of the largest shift: at which it is measured, and below which the fault is over.
_FULL, _STILL_SHIFTED = 0.9, 0.4
# An arc that strikes again within so many cycles is the same fault.
_RESTRIKE_CYCLES = 15
# The shift lags the faulted phase by up to 90° in an isolated network, and leads it in an
# overcompensated one, mostly by less. This is the middle.
_SHIFT_LAG = np.exp(1j * np.radians(25))


def earth_faults(terminal: Terminal, series: PhasorSeries) -> Iterator[Disturbance]:
    if not terminal.measures_to_ground:
        return
    zero, turning, other = np.abs(series.voltage_sequences)
    forward = series.voltage_sequences[1]
    holds = np.abs(forward - earlier(forward, FRAMES_PER_CYCLE)) < (1 - SAG) * turning
    holds &= turning > max(LIVE * np.nanmax(turning, initial=0), series.noise_floors[1])
    if holds.sum() < min(2 * FRAMES_PER_CYCLE, len(holds)):
        return
    shift = zero / np.maximum(turning, 1e-30)
    asymmetry = quietest(shift[holds])
    shifted = holds & (shift > np.clip(2 * asymmetry, _FAINT, _SHIFTED))
    shifted &= other < _NEGATIVE_PER_ZERO * zero
    for start, stop in runs(
        shifted, 3 * FRAMES_PER_CYCLE // 4, _RESTRIKE_CYCLES * FRAMES_PER_CYCLE
    ):
        sizes = np.where(shifted, shift, 0)[start:stop]
        peak, usual = sizes.max(), shift[max(start - 2 * FRAMES_PER_CYCLE, 0)]
        faint = peak < _SHIFTED
        if peak < _EARTHED and (
            peak < _OVER_ASYMMETRY * usual or (faint and not _comes_and_goes(series, start, stop))
        ):
            continue
        if start < FRAMES_PER_CYCLE and _rings_down(shift[start:stop]):
            continue
        if peak < _POLES and _follows_closing(series, start, stop):
            continue
        # A compensated network rings at its own frequency once the arc is out, so look early.
        best = int(np.argmax(sizes >= _FULL * peak))
        best += start + int(np.argmax(sizes[best:][: FRAMES_PER_CYCLE // 2]))
        rises = start + int(np.argmax(sizes > min(_EARTHED, peak / 2)))
        found = lasting(series, start if usual < peak / 2 else rises, stop, best, FAULT)
        residual = np.abs(series.samples[VOLTAGES, : series.frame_ends[stop - 1] + 1].mean(axis=0))
        high = np.flatnonzero(residual > _STILL_SHIFTED * np.sqrt(2) * zero[best])
        cleared = int(high[-1]) + 1 if len(high) and stop < len(shift) else found.cleared
        phase, doubt = _earthed_phase(series, found, float(turning[best]))
        volts = np.abs(found.fault_phasors[VOLTAGES])
        if not doubt and volts.min() < _LOWER * volts[phase]:
            doubt = f"phase {'ABC'[volts.argmin()]} has the lowest voltage"
        words = f"an{' intermittent' * (len(runs(sizes > peak / 2, 2)) > 1)} earth fault"
        yield replace(
            found,
            cleared=cleared,
            fault_type=FAULT_TYPES[phase],
            remark=f"{words} that shifts the neutral by {100 * peak:.0f} %",
            doubt="the shift is so small that it may be the network's own" if faint else doubt,
            shifts_neutral=True,
        )


def _comes_and_goes(series: PhasorSeries, start: int, stop: int) -> bool:
    """Whether a faint shift lasts and ends, with no switching that could explain it."""
    currents = series.magnitudes[
        CURRENTS, max(start - 2 * FRAMES_PER_CYCLE, 0) : stop + FRAMES_PER_CYCLE
    ]
    unswitched = (
        np.ptp(currents, axis=1).max() <= CURRENT_STEP * currents.max() + series.noise_floors[0]
    )
    return bool(unswitched and start + 2 * FRAMES_PER_CYCLE < stop < len(series.frame_ends))


def _rings_down(shifts: np.ndarray) -> bool:
    """Whether it only fades, as in a compensated network whose fault ended before the record."""
    cycles = shifts[::FRAMES_PER_CYCLE]
    fades = len(cycles) > _BUILD_UP_CYCLES and (cycles[1:] < _FADES * cycles[:-1]).all()
    return bool(fades and cycles[0] < _POLES)


def _follows_closing(series: PhasorSeries, start: int, stop: int) -> bool:
    """Whether a feeder comes on as the shift begins, and stays on while that dies away."""
    sizes = series.magnitudes[CURRENTS].min(axis=0)
    before, during, after = sizes[
        np.clip(
            [start - 3 * FRAMES_PER_CYCLE // 2, start + FRAMES_PER_CYCLE, stop], 0, len(sizes) - 1
        )
    ]
    brief = stop - start < _RESTRIKE_CYCLES * FRAMES_PER_CYCLE and stop < len(sizes)
    return bool(brief and min(during, after) > max(before / CURRENT_STEP, series.noise_floors[0]))


def _earthed_phase(series: PhasorSeries, found: Disturbance, healthy: float) -> tuple[int, str]:
    """The phase, and why it may be wrong. ``healthy`` is the RMS phase voltage."""
    voltages = found.fault_phasors[VOLTAGES]
    shift = voltages.mean()
    if abs(shift) > _SOLIDLY * healthy and np.abs(voltages).min() < (1 - _SOLIDLY) * 2 * healthy:
        return int(np.abs(voltages).argmin()), ""
    if (struck := _struck_phase(series, found, healthy)) is not None:
        return struck, ""
    # On the faulted feeder, one phase carries the fault's current.
    added = np.abs(found.fault_phasors - found.prefault_phasors)[CURRENTS]
    if found.prefault_fit and added.max() > max(
        _STANDS_OUT * np.median(added), series.noise_floors[0]
    ):
        return int(added.argmax()), ""
    if (driving := _driving_phase(series, found)) is not None:
        return driving, ""
    # Each phase's source over the shift is 1 + R·Y, of the fault's resistance and the network's
    # admittance to earth. So its real part is at least 1.
    ratios = (voltages - shift) / -shift
    phase = int(np.argmax((ratios / _SHIFT_LAG).real))
    unclear = np.count_nonzero(ratios.real > 1) != 1
    unclear |= found.steady.distortion[VOLTAGES].min() > _ARCING * abs(shift)
    return phase, "the fault's resistance is high, so its phase is not certain" * bool(unclear)


def _struck_phase(series: PhasorSeries, found: Disturbance, healthy: float) -> int | None:
    """An arc pulls its phase to earth at once, however soon it goes out."""
    if found.onset is None:
        return None
    struck = series.samples[VOLTAGES, found.onset + 1 : found.onset + 2 + series.cycle // 6]
    moved = struck.mean(axis=0) - series.samples[VOLTAGES, found.onset].mean()
    if not (jumps := np.abs(moved) > _JUMP * np.sqrt(2) * healthy).any():
        return None
    at = int(jumps.argmax())
    # Only a phase whose own voltage opposes the jump can have caused it.
    sources = (struck - struck.mean(axis=0))[:, : at + 1].mean(axis=1)
    able = sources * moved[at] < 0
    levels = np.where(able, np.abs(struck[:, at:]).mean(axis=1), np.inf)
    phase = int(levels.argmin())
    clear = np.median(levels) > _STANDS_OUT * levels[phase]
    return phase if clear and -sources[phase] / moved[at] > _DRIVES else None


def _driving_phase(series: PhasorSeries, found: Disturbance) -> int | None:
    """The phase whose voltage explains how the shift u builds up, if one clearly does.

    The fault's current, which is that voltage over a resistance, flows on through the network's
    capacitance, losses and coil: C·u' + G·u + ∫u/L. The fit is of the integrals of both sides.
    """
    if found.onset is None or found.prefault_fit is None:
        return None
    stop = min(
        found.onset + _BUILD_UP_CYCLES * series.cycle, found.cleared or series.samples.shape[1]
    )
    index = np.arange(found.onset, stop)
    voltages = series.samples[VOLTAGES, index]
    if len(index) < series.cycle or np.isnan(voltages).any():
        return None
    shift = superimposed_samples(
        series.samples[VOLTAGES], found.prefault_phasors[VOLTAGES], index, found.period
    ).mean(0)

    def integral(wave: np.ndarray) -> np.ndarray:
        return (np.cumsum(wave, axis=-1) - wave / 2) * 2 * np.pi / found.period

    charges = -integral(voltages - voltages.mean(axis=0)).T
    model = np.array([shift, integral(shift), integral(integral(shift))]).T
    model, charges = model - model.mean(axis=0), charges - charges.mean(axis=0)
    # None of the three can be negative.
    parts = np.linalg.lstsq(model, charges, rcond=None)[0].clip(0)
    misfits = (model @ parts - charges).std(axis=0) / charges.std(axis=0)
    best, second, _ = np.sort(misfits)
    return int(misfits.argmin()) if best < _EXPLAINED < second else None
