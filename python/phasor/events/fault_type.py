# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the faulted phases from the currents, the voltages or the neutral, with any doubt."""

import numpy as np

from ..signals.onsets import superimposed_samples
from ..signals.phase_selection import (
    FAULT_TYPES,
    GROUNDED,
    GROUNDED_VOLTAGE,
    classify,
    classify_by_voltage,
    is_controlled,
    misfit,
)
from ..signals.phasor_series import CURRENTS, FRAMES_PER_CYCLE, RISEN, VOLTAGES, runs
from ..signals.sequences import Phasors, between_phases, to_sequences
from .baseline import largest
from .features import Features

_RESIDUAL_VOLTAGE = 0.15  # of the dip between phases; a line that is not transposed makes less
_EARTHED = 5  # Z0 over Z1, which an earthed network stays below
_OVER_DISTORTION = 4  # times the distortion, which a residual voltage must be to count
_PATTERN_DIP = 0.02  # of the voltage; a smaller dip is lost in the VTs' errors
_WEAK_SOURCE_DIP = 0.1  # of the voltage; from here on, the voltages show the pattern as well
_SATURATED = 0.05  # of the current; with more second harmonic, a CT may make a residual current
_CT_ERROR = 0.045  # residual over the current between phases, where one CT errs by 9 %
_INVERTER_CURRENT = 4  # times the load, which an inverter does not exceed
_HEAVY_GROUND = 0.25  # of the current between phases; only so much makes two phases look like three
_MOVING = 0.05  # of the fault's current; a load that changes so much in a cycle is swinging
_STANDS_OUT = 2.5  # times the next phase, which marks the faulted one
_SOLID = 0.75  # of the phase voltage; with such a displacement, the lowest phase is the faulted one
_STRIKE = 0.3  # of the phase voltage, by which an arc moves the neutral in a sixth of a cycle
# The displacement lags the faulted phase by up to 90° in an isolated network, and leads it in an
# overcompensated one, mostly by less. This is the middle.
_DISPLACEMENT_LAG = np.exp(1j * np.radians(25))
_B_FOR_C = np.array([0, 2, 1, 5, 4, 3, 8, 7, 6, 9])  # the types' numbers in the rotation A, C, B


def short_circuit_type(features: Features) -> tuple[str, str]:
    currents, voltages, load = features.delta_i, features.delta_v, largest(features.old_i)
    dip = (
        largest(between_phases(voltages)) / largest(between_phases(features.old_v))
        if features.was_live
        else 0
    )
    # A presumed voltage has no pattern to speak of.
    dip = dip if features.prefault or _is_distorted(features) else 0
    _, middle, high = np.sort(np.abs(features.new_i))
    was_dead = not (features.was_live or features.loaded)
    if middle < (high / 2 if was_dead else min(load / 3, high / 5)):
        # The load has come or gone with the fault, and blurs the pattern.
        return FAULT_TYPES[np.abs(features.new_i).argmax()], ""
    if (
        dip
        and features.baseline.terminal.measures_to_ground
        and (kind := _at_an_inverter(features))
    ):
        return kind, ""
    grounded, doubt = _is_grounded(features, dip)
    heavily = grounded and _residual_share(currents) > _HEAVY_GROUND
    kind, by_voltage = (_type(each, grounded, heavily) for each in (currents, voltages))
    if kind == "ABC" and heavily and not (dip or _is_distorted(features)):
        # Near a solidly earthed neutral, two phases to ground have little negative sequence.
        kind = FAULT_TYPES[6 + (int(np.abs(currents).argmin()) + 1) % 3]
    if dip > _WEAK_SOURCE_DIP and kind != by_voltage:
        # The weaker the source, the more of the fault's pattern is in the voltages.
        if largest(between_phases(currents)) < _INVERTER_CURRENT * load:
            return by_voltage, ""
        (best, kind), (worst, other) = sorted(
            [(misfit(currents), kind), (misfit(voltages), by_voltage)]
        )
        doubt = f"it may be {'-'.join(other)}" if worst < 2 * best else doubt
    elif len(kind.removesuffix("G")) != 2:
        return kind, ""
    last = features.series.frame_at(features.prefault.stop if features.prefault else 0)
    moved = features.series.cycle_changes[CURRENTS, max(last - 2 * FRAMES_PER_CYCLE, 0) : last]
    if features.loaded and moved.size and moved.max(axis=0).min() > _MOVING * largest(currents):
        doubt = "the currents were already changing, as in a swing, so the type may be wrong"
    return kind, doubt


def dip_type(features: Features) -> tuple[str | None, str]:
    """Returns the type of the fault that would cause a dip, unless switching would too."""
    share, settings = _residual_share(features.delta_v), features.baseline.settings
    least = GROUNDED_VOLTAGE if _has_residual_voltage(features) else _RESIDUAL_VOLTAGE
    kind = _type(features.delta_v, share > least, share > _HEAVY_GROUND)
    is_cleared = features.cycles_to_clear > 0
    is_deep = settings.interruption < features.lowest_voltage < settings.deep_undervoltage
    is_steady = features.steady.distortion[VOLTAGES].max() < _MOVING * features.volts
    if not features.prefault or (kind == "ABC" and not (is_cleared or (is_deep and is_steady))):
        return None, ""
    if len(kind) == 2 and GROUNDED_VOLTAGE / 2 < share < least:
        return kind, "its residual voltage is too small to tell whether it is to ground"
    return kind, "" if is_cleared else "with no currents, it may be an open phase or a load"


def earth_fault_type(features: Features) -> tuple[str, str]:
    voltages, change = features.new_v, np.abs(features.delta_i)
    if features.neutral_voltage > _SOLID and np.abs(voltages).min() < largest(voltages) / 3:
        return FAULT_TYPES[np.abs(voltages).argmin()], ""
    if features.prefault:
        # On the faulted feeder, one phase carries the fault's current.
        if features.current > 1 and change.max() > _STANDS_OUT * np.median(change):
            return FAULT_TYPES[change.argmax()], ""
        # An arc pulls its phase to earth at once, however soon it goes out.
        samples, start = features.series.samples[VOLTAGES], features.segment.start
        index = np.arange(start, start + features.series.cycle // 6 + 2)
        shift = superimposed_samples(samples, features.old_v, index, features.period).mean(axis=0)
        if (struck := np.abs(shift) > _STRIKE * largest(features.old_v)).any():
            at, waves = int(struck.argmax()), samples[:, index]
            able = (waves - waves.mean(axis=0))[:, : at + 1].mean(axis=1) * shift[at] < 0
            return FAULT_TYPES[
                np.where(able, np.abs(waves[:, at:]).mean(axis=1), np.inf).argmin()
            ], ""
    # Each phase's source over the displacement is 1 + R·Y, of the fault's resistance and the
    # network's admittance to earth. So its real part is at least 1.
    ratios = 1 - voltages / voltages.mean()
    is_clear = np.count_nonzero(ratios.real > 1) == 1
    doubt = "" if is_clear else "the fault's resistance is high, so its phase is not certain"
    return FAULT_TYPES[np.argmax((ratios / _DISPLACEMENT_LAG).real)], doubt


def _type(superimposed: Phasors, grounded: bool, heavily: bool) -> str:
    kind = FAULT_TYPES[classify(superimposed, np.asarray(heavily))]
    return kind if kind == "ABC" else FAULT_TYPES[classify(superimposed, np.asarray(grounded))]


def _at_an_inverter(features: Features) -> str | None:
    """There the positive sequence follows a control, and spoils the superimposed pattern."""
    is_acb = features.baseline.terminal.reversed_rotation
    phases = np.array([features.old_i, features.old_v, features.delta_i, features.delta_v]).T
    old_i, old_v, currents, voltages = to_sequences(phases[[0, 2, 1]] if is_acb else phases).T
    # Saturated CTs and a series capacitor's varistor make machines look controlled too.
    is_limited = np.abs(currents[1:]).min() < _INVERTER_CURRENT * abs(old_i[1])
    if not (is_limited and is_controlled(currents, voltages, abs(old_v[1]))):
        return None
    number = classify_by_voltage(voltages, old_v[1] + voltages[1])
    return FAULT_TYPES[_B_FOR_C[number] if is_acb else number]


def _is_grounded(features: Features, dip: float) -> tuple[bool, str]:
    currents, voltages = features.delta_i, features.delta_v
    in_current, in_voltage = _residual_share(currents), _residual_share(voltages)
    if in_voltage > _EARTHED * in_current:
        # Without a current, an earth fault moves the neutral across the faulted pair's dip.
        # A fault between two windings moves it along that dip.
        shift = voltages.sum() / max(between_phases(voltages), key=abs)
        in_voltage = in_voltage if abs(shift.imag) > abs(shift) / 2 else 0
    has_voltage = dip > _PATTERN_DIP and features.baseline.terminal.measures_to_ground
    is_shown = has_voltage and _has_residual_voltage(features)
    if is_shown and in_voltage > _RESIDUAL_VOLTAGE and dip * in_voltage > _PATTERN_DIP:
        return True, ""
    if classify(currents) < 3 and in_current > _HEAVY_GROUND:
        return True, ""
    # A saturated CT or a varistor makes a spurious residual current. That has pauses, and no
    # residual voltage goes with it.
    if _is_distorted(features):
        is_real = in_voltage > GROUNDED if has_voltage else not _residual_pauses(features)
        return in_current > GROUNDED and is_real, ""
    # Loads on single phases have a residual current, which changes as their voltage does.
    of_loads = min(RISEN * abs(features.old_i.sum()), largest(features.old_i) / 2)
    of_loads *= min(3 * dip, 1) if dip else 1
    # CTs that differ show it under load.
    mismatch = abs(features.old_i.sum()) / largest(features.old_i)
    of_cts = mismatch * largest(currents) if features.symmetrical else 0
    if in_current < GROUNDED / 2 or abs(currents.sum()) < max(of_loads, of_cts):
        return False, ""
    if is_shown and in_voltage > (GROUNDED if in_current > GROUNDED else _RESIDUAL_VOLTAGE / 2):
        return True, ""
    is_marginal = in_current < (1 + features.baseline.settings.doubt_margin) * _CT_ERROR
    return (
        in_current > _CT_ERROR,
        "the residual current is about what CT errors make" if is_marginal else "",
    )


def _residual_share(phasors: Phasors) -> float:
    return float(abs(phasors.sum()) / largest(between_phases(phasors)))


def _has_residual_voltage(features: Features) -> bool:
    return abs(features.delta_v.sum()) > _OVER_DISTORTION * features.steady.distortion[3:].max()


def _is_distorted(features: Features) -> bool:
    steady = features.steady
    distortion = max(steady.second_harmonic[CURRENTS].max(), steady.distortion[CURRENTS].max() / 3)
    return bool(distortion > _SATURATED * largest(features.new_i))


def _residual_pauses(features: Features) -> bool:
    series, start = features.series, features.segment.settled
    index = np.arange(start, min(start + 2 * series.cycle, series.samples.shape[1]))
    waves = superimposed_samples(series.samples[CURRENTS], features.old_i, index, features.period)
    is_zero = np.abs(waves.sum(axis=0)) < GROUNDED / 2 * np.abs(waves).max(initial=0)
    return bool(runs(is_zero, max(series.cycle // 4, 3)))
