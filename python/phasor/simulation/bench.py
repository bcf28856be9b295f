# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the settings of ``three_phase_source`` into samples: switching, CTs, noise, harmonics."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import ThreadpoolController

from ..base.checks import require_number
from .ct import FINE_SAMPLES_PER_CYCLE, Cores, CurrentTransformer
from .line.circuit import BREAKERS, Circuit, Complex, Real, inception_rotation
from .line.running import CHANNELS, RunningLine, Segment, Sources, chirp
from .line.system import Fault, Line
from .recorder import antialias_coefficients, load_harmonics, load_noise

_PREFAULT_S = 0.1  # of load between a reclosure and the next fault, for a relay's voltage memory
_LONGEST_SEGMENT = 4096  # steps at once, unless a cycle has more; longer arrays need fresh pages
_WIDEST_RAMP_HZ = 1.0  # in one segment, over which the line's response is interpolated to 1e-4
_LARGEST_CURRENT_A = 1e6  # beyond any fault; it bounds the table of the CT's core
_blas, _blas_lock = ThreadpoolController(), threading.Lock()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """On a busy machine, BLAS threads that wait for each other made a trip five times slower."""
    with _blas_lock, _blas.limit(limits=1, user_api="blas"):
        yield


@dataclass(frozen=True)
class BenchSettings:
    """What can change while the source runs. ``three_phase_source`` explains each."""

    frequency: float
    rocof: float
    load: float
    unbalance: float
    harmonics: float
    noise: float
    ct: CurrentTransformer | None
    fault: Fault | None
    inception_deg: float
    fault_s: float | None
    frequency_requests: int = 0
    """This counts how often the frequency was set, since a ramp then starts from it again."""
    fault_requests: int = 0
    """This counts how often the fault was set, since the same fault may be asked for again."""

    def __post_init__(self) -> None:
        require_number("rocof", self.rocof, -100, 100)
        require_number("load", self.load, -5, 5)
        for name in "unbalance", "harmonics", "noise":
            require_number(name, getattr(self, name), 0, 1)
        require_number("inception_deg", self.inception_deg, -360, 360)
        if self.fault_s is not None:
            require_number("fault_s", self.fault_s, 0, 1e6)


class Bench:
    """The line with its breakers and instrument transformers. One thread may use it."""

    def __init__(
        self,
        circuit: Circuit,
        samp_rate: float,
        settings: BenchSettings,
        first_fault_s: float,
        seed: int,
    ) -> None:
        """Starts at the phase that ``simulate`` has for a fault at ``first_fault_s``."""
        self._samp_rate, self._settings, self._seed = samp_rate, settings, seed
        self._nominal_freq, self._line_data = circuit.nominal_freq, circuit.line
        self._rotation = complex(inception_rotation(circuit.line, settings.inception_deg))
        self._rotation *= np.exp(-2j * np.pi * settings.frequency * first_fault_s)
        self._volts = self._rotation * circuit.source_volts
        self._freq, self._earliest_fault_s = settings.frequency, first_fault_s
        self._line = RunningLine(circuit, self._sources(settings.frequency))
        self._wanted, self._tripped = settings.fault, False
        self._is_applied = False
        """Whether the fault on the line, if any, is the one that is wanted."""
        self._load = self._line.steady_phasors()
        self._fine = math.ceil(FINE_SAMPLES_PER_CYCLE * circuit.nominal_freq / samp_rate)
        self._filter = antialias_coefficients(self._fine * samp_rate, circuit.antialias_hz)
        self._filter_state = np.zeros((3, len(self._filter[1]) - 1))
        self._cores: Cores | None = None
        self._rng, self._count = np.random.default_rng(seed), 0

    @property
    def breaker_closed(self) -> bool:
        return bool(self._line.closed & BREAKERS)

    @property
    def awaits_trip(self) -> bool:
        """Whether a fault is on the line, and no trip has come."""
        return bool(self._line.closed - BREAKERS) and not self._tripped

    def trip(self) -> None:
        self._tripped = True

    def change(self, settings: BenchSettings) -> None:
        before, self._settings = self._settings, settings
        if settings.frequency_requests != before.frequency_requests:
            self._freq = settings.frequency
        is_request = settings.fault_requests != before.fault_requests
        wanted = settings.fault if is_request or self._wanted else None
        if wanted != self._wanted or (is_request and self._tripped):
            self._wanted, self._is_applied = wanted, False
        self._tripped &= not is_request
        if settings.ct != before.ct:
            self._cores = None

    @_one_blas_thread()
    def next_samples(self, one_cycle: bool, with_phasors: bool) -> tuple[Real, Complex | None]:
        """Returns ``[channel, time]`` and its true phasors, for a cycle or until a switching."""
        line, settings, nominal = self._line, self._settings, self._nominal_freq
        quiet_s = self._switch()
        fine = self._fine if settings.ct or line.opening & line.closed else 1
        count = math.ceil(self._samp_rate / nominal)
        if not one_cycle and line.is_settled and line.sources == self._sources(self._freq):
            quiet_s = min(quiet_s, _WIDEST_RAMP_HZ / max(abs(settings.rocof), 1e-9))
            count = max(count, int(min(quiet_s * self._samp_rate, _LONGEST_SEGMENT / fine)))
        freq = self._freq
        self._freq += settings.rocof * count / self._samp_rate
        self._freq = min(max(self._freq, nominal / 2), 2 * nominal)
        step_s = 1 / (fine * self._samp_rate)
        segment = line.advance(count * fine, step_s, fine, freq, self._sources(self._freq))
        if line.closed == BREAKERS:
            self._load = line.steady_phasors()
        samples, phasors = self._recorded(segment, fine), None
        if with_phasors:
            cycle = self._samp_rate / nominal
            at_nominal = (self._count % cycle + np.arange(count)) / cycle
            phasors = segment.phasors * chirp(segment.cycles - at_nominal)
        self._count += count
        return samples, phasors

    def _sources(self, freq: float) -> Sources:
        local, remote = self._volts
        remote = local + self._settings.load * (remote - local)
        unbalance = self._settings.unbalance
        return Sources(freq, (local, remote, unbalance * local, unbalance * remote))

    def _switch(self) -> float:
        """Tells the line what to open or close, and returns the seconds until more is due."""
        line, settings = self._line, self._settings
        present, due_s = line.closed - BREAKERS, math.inf
        if present and self._is_applied and settings.fault_s is not None:
            due_s = line.closed_at_s + settings.fault_s
            if line.time_s >= due_s:
                self._wanted, self._is_applied = None, False
        line.opening, line.closing = frozenset() if self._is_applied else present, None
        if self._tripped:
            line.opening |= BREAKERS
        elif not present and line.closed != BREAKERS:
            line.closing, due_s = (BREAKERS, self._phase_of(0), line.time_s), line.time_s
            self._earliest_fault_s = line.time_s + _PREFAULT_S
        elif not present and self._wanted:
            line.circuit, self._is_applied = replace(line.circuit, fault=self._wanted), True
            phase, due_s = self._phase_of(settings.inception_deg), self._earliest_fault_s
            line.closing = line.circuit.fault_switches, phase, due_s
        return due_s - line.time_s

    def _phase_of(self, degrees: float) -> float:
        """Returns the phase in cycles at which the local source's phase A sine has this angle."""
        wanted = inception_rotation(self._line_data, degrees)
        return float(np.angle(wanted / self._rotation)) / (2 * np.pi)

    def _recorded(self, segment: Segment, fine: int) -> Real:
        """Adds the CTs' error, noise and harmonics, as ``simulate`` does."""
        settings, samples = self._settings, segment.samples
        if settings.ct:
            primary, rates = segment.primary, (fine * self._samp_rate, self._nominal_freq)
            self._cores = self._cores or Cores(settings.ct, primary, *rates, _LARGEST_CURRENT_A)
            exciting = self._cores.exciting_current(primary)
            error, self._filter_state = lfilter(*self._filter, exciting, zi=self._filter_state)
            samples[:3] -= error[:, ::fine]
        if settings.noise:
            samples += load_noise(self._load, samples.shape[1], settings.noise, self._rng)
        if settings.harmonics:
            flowing = np.abs(segment.phasors) > 1e-9 * np.abs(self._load[:, None])
            same_angles = np.random.default_rng(self._seed)
            samples += flowing * load_harmonics(
                self._load, segment.cycles, settings.harmonics, same_angles
            )
        return samples


def circuit_of(line: Line, nominal_freq: float, antialias_hz: float, distance_km: float) -> Circuit:
    """Returns the line with a recorder at its local end, and a node for a fault."""
    fault = Fault("AG", distance_km, 1.0)
    return Circuit(line, fault, nominal_freq, nominal_freq, antialias_hz, CHANNELS)
