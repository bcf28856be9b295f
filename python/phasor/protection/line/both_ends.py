# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a line's data against the records of both its ends."""

import math
from dataclasses import replace

import numpy as np

from ...events.disturbance import Disturbance
from ...signals.sequences import to_phases
from .line_data import LineData
from .line_end import LineEnd
from .measurement import Measured, positive_sequences
from .one_ended import one_ended
from .sections import SectionedLine
from .two_ended import two_ended

_SAME_INSTANT_S = 0.003  # clocks that agree this well on the inception may be synchronised
_ANGLE_ERROR = math.radians(1)  # between two VTs of protection class
_BALANCED_ANGLE_ERROR = math.radians(2)  # likewise, with no negative sequence to check it
_LEAST_LOAD_ANGLE = math.radians(3)  # across the line; below this, the load does not show X1
_WIDEST_FACTOR = 5  # times; a reactance that is further off has the wrong unit or ratios
_SMALL_DROP = 0.04  # of the voltage; wrong line data then change it by less than a VT's error
_MOST_VT_MISMATCH = 0.1  # between two ends; an aged CVT in the field records is 8 % off
_DISTANCES_ERROR = 0.12  # of the line; with right data, the field records add up to within 10 %


def over_one_window(near: Disturbance, far: Disturbance) -> tuple[Disturbance, Disturbance]:
    """The inceptions line the records up. The earlier window is before either breaker opens."""
    if near.inception_s is None or far.inception_s is None:
        return near, far
    lead = far.inception_s - near.inception_s
    if near.window_s[1] + lead <= far.window_s[1]:
        return near, far.over(*(time + lead for time in near.window_s))
    return near.over(*(time - lead for time in far.window_s)), far


def with_matched_vts(measured: list[list[Measured]], line: SectionedLine) -> list[list[Measured]]:
    """Scales each phase's voltages so that both ends agree before the fault.

    On a short line, the drop to the fault is not much larger than the errors of the VTs.
    """
    near, far = measured[0][0], measured[1][0]
    if near.swinging or not (near.was_live and far.was_live):
        return measured
    own, there = near.prefault[3:], far.prefault[3:]
    expected = to_phases(Measured(near.prefault, near.prefault).propagated(line, line.length_km)[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios, drop = np.abs(expected / there), np.abs(expected / own - 1).max()
    if not (drop < _SMALL_DROP and np.abs(ratios - 1).max() < _MOST_VT_MISMATCH):
        return measured
    return [
        [each.with_voltage_error(ratios**power) for each in windows]
        for windows, power in zip(measured, (-0.5, 0.5), strict=True)
    ]


def with_measured_x1(
    ends: tuple[LineEnd, LineEnd],
    measured: tuple[Measured, Measured],
    fault_type: str,
    data: LineData,
) -> LineData | None:
    """Returns the line's data with the reactance that the load shows, where it surely differs."""
    (near, far), line = measured, data.line
    if data.compensated or near.swinging or not (near.was_live and far.was_live):
        return None
    factor, error = _x1_factor(ends, measured, fault_type, line)
    if not (
        1 / _WIDEST_FACTOR < factor < _WIDEST_FACTOR
        and abs(factor - 1) > error + data.tolerances.z1 / 100
    ):
        return None
    # The angle across the line was found with the wrong reactance, and a second round mends that.
    again, _ = _x1_factor(ends, measured, fault_type, _with_x1_times(line, factor))
    factor *= again if 1 / 2 < again < 2 else 1
    ohms = line.impedance.imag * ends[0].terminal.nominal_freq / line.freq
    given, unit = (ohms / line.length_km, "Ω/km") if data.has_length else (ohms, "Ω")
    is_users = data.end_number or not (data.z1_is_relays or data.name)
    doubt = (
        f"X1 measures {factor * given:.2f} {unit}, and {'you' if is_users else data.source} gave "
        f"{given:.2f}: the distance rests on the measured one"
    )
    return replace(
        data,
        line=_with_x1_times(line, factor),
        doubts=(*data.doubts, doubt),
        tolerances=replace(data.tolerances, z1=min(max(data.tolerances.z1, 100 * error), 50)),
    )


def distances_sum(
    near: Measured, far: Measured, fault_type: str, line: SectionedLine
) -> float | None:
    """The sum of the distances from each end alone, in lines, if it is surely not one."""
    here, there = one_ended(near, fault_type, line), one_ended(far, fault_type, line.reversed)
    if not (here and here.range_km and there and there.range_km):
        return None
    least, most = np.add(here.range_km, there.range_km) / line.length_km
    if least <= 1 + _DISTANCES_ERROR and most >= 1 - _DISTANCES_ERROR:
        return None
    return (here.distance_km + there.distance_km) / line.length_km


def _with_x1_times(line: SectionedLine, factor: float) -> SectionedLine:
    changed = line.changed(z1=lambda z1: complex(z1.real, factor * z1.imag))
    # An assumed susceptance follows from the reactance and the speed of the waves.
    return changed if line.states_charging else changed.changed(b1_us=lambda b1_us: b1_us / factor)


def _x1_factor(
    ends: tuple[LineEnd, LineEnd],
    measured: tuple[Measured, Measured],
    fault_type: str,
    line: SectionedLine,
) -> tuple[float, float]:
    """Returns the measured X1 over the line's, and its error. It is NaN with too little load.

    The load's power and the angle across the line give it: V1·V2·sin δ = X·P − R·Q.
    """
    (near_i, near_v), (far_i, far_v) = (positive_sequences(each.prefault) for each in measured)
    power = (near_v * near_i.conjugate() - far_v * far_i.conjugate()) / 2 / abs(near_v * far_v)
    # The series branch of the line's equivalent pi.
    series = -line.along(line.length_km, 0, 1, 1)[0]
    if not abs(expected := power.real * series.imag) > _LEAST_LOAD_ANGLE:
        return math.nan, math.nan
    found = two_ended(*measured, fault_type, line)
    # With a reactance that is far too small, the two ends' voltages may meet nowhere.
    km = found.distance_km if found else line.length_km / 2
    across, error = _load_angle(ends, measured, fault_type, line, km)
    return float((math.sin(across) + series.real * power.imag) / expected), float(
        error / abs(expected)
    )


def _load_angle(
    ends: tuple[LineEnd, LineEnd],
    measured: tuple[Measured, Measured],
    fault_type: str,
    line: SectionedLine,
    km: float,
) -> tuple[float, float]:
    """Returns by how many radians the near end's pre-fault voltage leads, and the error of that.

    The voltage at the fault is the same from both ends, which synchronises them. On a line that
    is not transposed the sequences disagree, and synchronised clocks then tell better.
    """
    near, far = measured
    here = near.propagated(line, km, superimposed=True)[0]
    there = far.propagated(line.reversed, line.length_km - km, superimposed=True)[0]
    leads = positive_sequences(near.prefault)[1] / positive_sequences(far.prefault)[1]
    sequences = [1] if fault_type == "ABC" else [1, 2]
    angles = np.angle(leads * there[sequences] / here[sequences])
    spread = np.ptp(angles) / 2 if len(angles) > 1 else _BALANCED_ANGLE_ERROR
    if (rotation := _rotation_by_clocks(*ends)) is not None:
        by_clocks = float(np.angle(leads / rotation))
        if abs(by_clocks - angles.mean()) < spread + _ANGLE_ERROR:
            return by_clocks, _ANGLE_ERROR
    return float(angles.mean()), spread + _ANGLE_ERROR


def _rotation_by_clocks(near: LineEnd, far: LineEnd) -> complex | None:
    """What brings the far end's pre-fault phasors to the near end's reference, if clocks tell."""
    here, there, starts = (
        near.event,
        far.event,
        (near.recording.start_time, far.recording.start_time),
    )
    if not (starts[0] and starts[1] and here and there and here.prefault_fit):
        return None
    if here.inception_s is None or there.inception_s is None:
        return None
    later_s = (starts[1].replace(tzinfo=None) - starts[0].replace(tzinfo=None)).total_seconds()
    later_s = math.remainder(later_s, 3600)
    if abs(later_s + there.inception_s - here.inception_s) > _SAME_INSTANT_S:
        return None
    time_s = here.time_of((here.prefault_fit.start + here.prefault_fit.stop) // 2)
    cycles = there.freq * (time_s - later_s - there.waveform.time_s)
    return np.exp(2j * np.pi * (cycles - here.freq * (time_s - here.waveform.time_s)))
