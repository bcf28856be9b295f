# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells whether two records are the two ends of one fault, whatever their clocks say."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.keywords import keyword
from ...signals.sequences import is_balanced
from .line_end import LineEnd
from .measurement import Measured, in_rotation, positive_sequences, was_swinging

# In the field records, two ends of one fault agree to 0.006 Hz, 4 % in power and 10° on the wave.
_FREQUENCY_HZ = 0.04  # also allows for sampling clocks that are 500 ppm apart
_TRACKED_FREQUENCY_HZ = 0.1  # for a relay whose sampling follows the frequency, and hides it
_LOOKS_TRACKED_HZ = 0.003  # from nominal
_LEAST_PREFAULT_CYCLES = 2  # to measure a frequency
_VOLTAGE_RATIO = 1.25  # beyond the drop or the Ferranti rise of any line in service
POWER_ERROR = 0.1  # of the apparent power; two CTs and two VTs of protection class
_LEAST_CURRENT_ERROR = 0.002  # of the fault's current; a CT's error at a light load
_INCEPTION_DEG = 75  # on the wave; a fault near a zero of the voltage is noticed late
_INCEPTION_SAMPLES = 2  # each end's inception is known to about one
_CREEPING = 0.05  # unbalance of the voltages, which a fault through a tree stays below
_SUDDEN = 1  # times the load; a smaller superimposed current has no sharp inception


@dataclass(frozen=True)
class Prefault:
    """What one end shows just before a fault. None of it depends on its clock."""

    freq: float | None
    """In Hz, if it was measured."""
    freq_error: float
    volts: float | None
    """Of the positive sequence. None if the line was dead."""
    watts: tuple[float, ...]
    """Of each phase, into the line. It is empty without three currents and three voltages."""
    watts_error: float
    inception_deg: float | None
    """The point on the voltage's wave at which the fault began, if it began sharply."""
    inception_error: float

    @property
    def is_loaded(self) -> bool:
        """Whether the load's direction is sure."""
        return bool(self.watts and abs(np.median(self.watts)) > 2 * self.watts_error)


def prefault_of(end: LineEnd) -> Prefault | None:
    """Returns None if the record holds no steady state before its event."""
    event, terminal = end.event, end.terminal
    if event is None or was_swinging(event):
        return None
    # A fault that leaves the voltages balanced leaves the load of the healthy phases too.
    creeps = event.fault_type in ("AG", "BG", "CG") and is_balanced(
        event.fault_phasors[3:], _CREEPING
    )
    if not (window := event.prefault_fit or (event.steady if creeps else None)):
        return None
    order = in_rotation(terminal)
    measured = Measured(window.phasors[order], event.fault_phasors[order])
    if not np.isfinite([measured.prefault, measured.fault]).all():
        return None
    currents, voltages = measured.prefault.reshape(2, 3)
    amperes, volts = positive_sequences(measured.prefault)
    samples = window.stop - window.start
    noise = float(window.distortion[3:].max() / (abs(volts) + 1e-30))
    is_live = terminal.has_three_voltages and measured.was_live and noise < 0.5
    has_freq = is_live and samples >= _LEAST_PREFAULT_CYCLES * event.period
    # Three standard deviations of a frequency that is fitted in white noise (Rife and Boorstyn).
    freq_error = 3 * noise * math.sqrt(12 / samples**3) * event.waveform.samp_rate / math.tau
    if abs(event.freq - terminal.nominal_freq) < _LOOKS_TRACKED_HZ:
        freq_error += _TRACKED_FREQUENCY_HZ - _FREQUENCY_HZ
    ohms = end.data.line.impedance.real if end.data else 0.0
    error_a = POWER_ERROR * abs(amperes) + _LEAST_CURRENT_ERROR * np.abs(measured.fault[:3]).max()
    error_a += 3 * window.distortion[:3].max() / math.sqrt(samples)
    superimposed = np.abs(measured.fault - measured.prefault)[:3].max()
    is_sharp = is_live and superimposed > _SUDDEN * abs(amperes) and not terminal.prefiltered
    degrees = np.angle(volts, deg=True) + 360 * (event.onset or 0) / event.period
    has_power = terminal.has_three_currents and terminal.has_three_voltages
    return Prefault(
        freq=float(event.freq) if has_freq else None,
        freq_error=freq_error,
        volts=float(abs(volts)) if is_live else None,
        watts=tuple((voltages * currents.conj()).real.tolist()) if has_power else (),
        watts_error=float(abs(volts) * error_a + ohms * abs(amperes) ** 2),
        inception_deg=float(degrees % 360) if is_sharp and event.onset else None,
        inception_error=360 * _INCEPTION_SAMPLES / event.period,
    )


def frequency_mismatch(near: Prefault, far: Prefault) -> str | None:
    """Says why the two cannot be of one network at one time, if they cannot."""
    if not (near.freq and far.freq):
        return None
    if abs(near.freq - far.freq) <= _FREQUENCY_HZ + max(near.freq_error, far.freq_error):
        return None
    return f"the frequency before the fault is {near.freq:.2f} Hz here and {far.freq:.2f} Hz there"


def mismatch(near: Prefault, far: Prefault, line_ohm: float = 0.0) -> str | None:
    """Says why the two cannot be the ends of one line at one time, if they cannot."""
    if (
        near.volts
        and far.volts
        and not 1 / _VOLTAGE_RATIO < near.volts / far.volts < _VOLTAGE_RATIO
    ):
        here, there = (math.sqrt(3) * each.volts / 1e3 for each in (near, far) if each.volts)
        return f"the voltage before the fault is {here:.0f} kV here and {there:.0f} kV there"
    if cause := frequency_mismatch(near, far):
        return cause
    if not (near.watts and far.watts):
        return None
    # A fault that creeps already draws power from its own phase.
    if np.median(np.abs(np.add(near.watts, far.watts))) > max(near.watts_error, far.watts_error):
        return (
            f"{sum(near.watts) / 1e6:z.3g} MW enter the line here before the fault, and "
            f"{-sum(far.watts) / 1e6:z.3g} MW leave it there. They may be of one end, a CT's ratio "
            "or polarity may be wrong, or the line has a tap"
        )
    if near.inception_deg is None or far.inception_deg is None or not (near.volts and far.volts):
        return None
    across = math.degrees(np.median(near.watts) * line_ohm / (near.volts * far.volts))
    apart = abs((near.inception_deg - far.inception_deg - across + 180) % 360 - 180)
    if apart > _INCEPTION_DEG + max(near.inception_error, far.inception_error):
        return f"the faults begin {apart:.0f}° apart on the voltage's wave"
    return None


def require_one_fault(near: LineEnd, far: LineEnd) -> None:
    """Raises ValueError if the two records are not the two ends of one fault."""
    here, there = near.terminal, far.terminal
    if here.nominal_freq != there.nominal_freq:
        raise ValueError(
            f"{here.source} is at {here.nominal_freq:g} Hz and {there.source} at "
            f"{there.nominal_freq:g} Hz, so they are not of one line"
        )
    if np.array_equal(here.waveforms[0].samples, there.waveforms[0].samples, equal_nan=True):
        raise ValueError(
            f"{there.source} gives the same waveforms for both ends. Give the far end's record, or "
            f"its channels with {keyword('remote_currents')} and {keyword('remote_voltages')}."
        )
    own, other = (end.event and end.event.fault_type for end in (near, far))
    if own and far.event is None:
        raise ValueError(
            f"{there.source} shows no fault, so it is not the far end's record of this one"
        )
    if own and other and own.rstrip("G") != other.rstrip("G"):
        raise ValueError(
            f"{there.source} shows a fault {other}, but this end one {own}. "
            "Check that it is the same event, with the phases in the same order."
        )
    if not ((first := prefault_of(near)) and (second := prefault_of(far))):
        return
    line_ohm = near.data.line.impedance.imag if near.data else 0.0
    # With no fault, each end's first event may be another switching.
    if cause := mismatch(first, second, line_ohm) if own else frequency_mismatch(first, second):
        raise ValueError(
            f"{there.source} is not the far end of the event in {here.source}: {cause}"
        )
