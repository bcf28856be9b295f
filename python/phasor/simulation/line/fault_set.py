# SPDX-License-Identifier: GPL-3.0-or-later
"""The 13,770 line faults of Silva and Küsel, all at once.

A line is linear and its phases are alike, so one matrix exponential serves every inception angle
and all three rotations of a fault type: 1,836 circuits give the whole set.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number
from ...base.results import Result
from ..recorder import load_harmonics, load_noise, sinusoid
from .circuit import BREAKERS, ROTATION, SECTIONS, Circuit, inception_rotation
from .system import Fault, Line

POSITIONS = tuple(node / SECTIONS for node in range(1, SECTIONS))
SOURCE_SCALES = (0.1, 1.0, 10.0)  # of a source's impedance; Silva and Küsel
INCEPTION_DEG = (30.0, 60.0, 90.0)  # Silva and Küsel
PHASE_OHMS = (1.0, 5.0, 10.0)  # Silva and Küsel
GROUND_OHMS = (10.0, 20.0, 30.0)  # Silva and Küsel
_ROTATIONS = (("AG", "BG", "CG"), ("AB", "BC", "CA"), ("ABG", "BCG", "CAG"), ("ABC",))
_CASE = np.dtype(
    [
        ("fault_type", "U3"),
        ("distance_km", float),
        ("resistance_ohm", float),
        ("inception_deg", float),
        ("local_scale", float),
        ("remote_scale", float),
    ]
)
_FAULTS_AT_ONCE = 256  # bounds the memory


@dataclass(frozen=True, eq=False)
class FaultSet(Result):
    """Many faults on one time axis. With all channels, each array has ``[fault, channel]``."""

    cases: NDArray[np.void]
    """``[fault]``, with the fields fault_type, distance_km, resistance_ohm, inception_deg,
    local_scale and remote_scale."""
    samples: NDArray[np.float32]
    """``[fault, time]``."""
    prefault: NDArray[np.complex128]
    """``[fault]``: the true phasor of the load, through the anti-alias filter."""
    truth: NDArray[np.complex128]
    """``[fault]``: likewise, during the fault."""
    inception: int
    """The sample at which every fault strikes."""
    samp_rate: float
    nominal_freq: float

    def disturbed(self, noise: float = 0.0, harmonics: float = 0.0, seed: int = 0) -> Self:
        """Adds white noise, and each of the 3rd, 5th and 7th harmonics, as shares of the load."""
        rng = np.random.default_rng(seed)
        samples = self.samples.copy()
        cycles = np.arange(samples.shape[-1]) * self.nominal_freq / self.samp_rate
        for first in range(0, len(samples), _FAULTS_AT_ONCE):
            some = slice(first, first + _FAULTS_AT_ONCE)
            load = self.prefault[some].reshape(len(samples[some]), -1)
            added = load_noise(load, len(cycles), noise, rng)
            added += load_harmonics(load, cycles, harmonics, rng)
            samples[some] += added.reshape(samples[some].shape)
        return replace(self, samples=samples)


def line_faults(
    line: Line | None = None,
    nominal_freq: float = 60.0,
    samples_per_cycle: int = 16,
    *,
    antialias_hz: float | None = None,
    load_cycles: int = 8,
    fault_cycles: int = 10,
    positions: Sequence[float] = POSITIONS,
    all_channels: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> FaultSet:
    """Simulates 810 faults at each of the ``positions``, which are shares of the line's length.

    The samples are the local current of the first faulted phase in the order A, B, C, or with
    ``all_channels`` IA, IB, IC, VA, VB and VC. The anti-alias filter cuts off at three times
    nominal frequency unless told otherwise.
    """
    line = line or Line()
    require_number("nominal_freq", nominal_freq, 1, 1000)
    require_number("samples_per_cycle", samples_per_cycle, 4, 256)
    antialias_hz = 3 * nominal_freq if antialias_hz is None else antialias_hz
    samp_rate, channels = samples_per_cycle * nominal_freq, 6 if all_channels else 3
    inception, count = load_cycles * samples_per_cycle, fault_cycles * samples_per_cycle
    cycles = np.arange(-inception, count) / samples_per_cycle
    rotations = inception_rotation(line, np.array(INCEPTION_DEG))

    cases, samples, loads, truths = [], [], [], []
    places = list(product(positions, SOURCE_SCALES, SOURCE_SCALES))
    for done, (position, *scales) in enumerate(places, 1):
        system, distance_km = line.with_sources(*scales), round(position * line.length_km, 9)
        load = None
        for kinds, level in product(_ROTATIONS, range(3)):
            ohms = (GROUND_OHMS if kinds[0].endswith("G") else PHASE_OHMS)[level]
            fault = Fault(kinds[0], distance_km, ohms)
            circuit = Circuit(system, fault, nominal_freq, nominal_freq, antialias_hz, channels)
            sources = nominal_freq, circuit.source_volts
            load = load or circuit.topology(BREAKERS).response(*sources)
            faulted = circuit.topology(BREAKERS | circuit.fault_switches)
            states, phasors = faulted.response(*sources)
            jump = np.sqrt(2) * (load[0] - states)
            parts = faulted.decay(np.stack([jump.real, jump.imag], 1), 1 / samp_rate, count)
            transient = parts[:, 0] + 1j * parts[:, 1]

            for shift, kind in enumerate(kinds):
                # BG is AG seen a third of a cycle later, with each phase in the next one's place.
                rows = np.array([3 * (row // 3) + (row - shift) % 3 for row in range(channels)])
                turn = rotations[:, None] * ROTATION[shift]
                if not all_channels:
                    rows = rows[[min(replace(fault, kind=kind).phases)]]
                before, after = turn * load[1][rows], turn * phasors[rows]
                during = sinusoid(after, cycles[inception:])
                during += (turn[..., None] * transient[rows]).real
                whole = [sinusoid(before, cycles[:inception]), during]
                samples.append(np.concatenate(whole, -1, dtype=np.float32))
                loads.append(before)
                truths.append(after)
                cases += [(kind, distance_km, ohms, deg, *scales) for deg in INCEPTION_DEG]
        progress(done / len(places))

    kept = np.s_[:] if all_channels else np.s_[:, 0]
    return FaultSet(
        cases=np.array(cases, _CASE),
        samples=np.concatenate(samples)[kept],
        prefault=np.concatenate(loads)[kept],
        truth=np.concatenate(truths)[kept],
        inception=inception,
        samp_rate=samp_rate,
        nominal_freq=nominal_freq,
    )
