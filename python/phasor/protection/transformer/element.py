# SPDX-License-Identifier: GPL-3.0-or-later
"""The transformer differential algorithm, which the block and the function both run.

After Bukh and others, "Advantages in using Kalman phasor estimation in numerical differential
protective relaying compared to the Fourier estimation method", IPST 2007.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ...base.results import Result
from ...estimators import estimate
from ...estimators.design import Sampling
from ...estimators.harmonics import harmonic_kernels
from ...estimators.methods import MethodLike, lookup
from ...estimators.user_methods import UserMethod
from ..timers import Flags, Timers
from .blocking import ExternalBlock, FirstCycle, GapBlock, HarmonicBlock, Real, collective_rms
from .settings import DifferentialSettings
from .unblocking import FaultUnderInrush, SaturatedFault

BLOCKS = ("2nd harmonic", "5th harmonic", "current gaps", "external fault")
PROOFS = ("saturated CT", "fault under inrush")
FEWEST_PER_CYCLE = 12
"""The 5th harmonic has to lie below half the sampling rate."""

_CONFIRM_CYCLES = 1 / 8  # the usual security count of a numerical relay
# A saturated CT starves the fundamental. So the high set also watches the samples, for the peak
# that a fully offset current of its size has.
_OFFSET_PEAK = 2 * np.sqrt(2)  # times the RMS
_PEAK_CYCLES = 1 / 32  # and at least two samples, so that one spike does not trip
# The paper's filter has 1, 2 and 5. The others are strong in inrush and overexcitation, and would
# leak into the 2nd and the 5th if they had no states of their own.
_FURTHER_HARMONICS = (3, 4, 7)

Port = tuple[_native.Kernel, int]


@dataclass(frozen=True, eq=False)
class OperatingQuantities(Result):
    """What the relay measured and decided at each sample.

    It measures NaN, and does not pick up, in the first cycle and after a missing sample.
    """

    differential_pu: Real
    """``[phase, time]``: the RMS fundamental of the sum of both sides' matched currents."""
    restraint_pu: Real
    """``[phase, time]``: the mean of both sides' RMS fundamentals."""
    second_harmonic: Real
    """``[phase, time]``: a share of ``differential_pu``."""
    fifth_harmonic: Real
    picked_up: Flags
    """``[phase, time]``: above the characteristic or the high set."""
    blocked: Flags
    """``[block, time]``, in the order of ``BLOCKS``: it holds a phase that has picked up."""
    restrained_trip: Flags
    """``[phase, time]``."""
    high_set_trip: Flags
    unblocked: Flags
    """``[proof, time]``, in the order of ``PROOFS``: it shows a fault, and overrules blocks."""

    @property
    def tripping(self) -> Flags:
        """``[time]``: whether either stage trips."""
        return (self.restrained_trip | self.high_set_trip).any(axis=0)

    def stage_at(self, at: int) -> str:
        return "high set" if self.high_set_trip[:, at].any() else "restrained"

    def phases_at(self, at: int) -> str:
        """The phases that are picked up at that sample, such as ``AB``."""
        return "".join(name for name, up in zip("ABC", self.picked_up[:, at], strict=True) if up)


def _is_kalman(method: MethodLike) -> bool:
    return (chosen := lookup(method)).name == "kalman" and not isinstance(chosen, UserMethod)


def _kernels(sampling: Sampling, method: MethodLike, options: Mapping[str, Any]) -> list[Port]:
    """The kernel and its output for the fundamental, the 2nd and the 5th harmonic."""
    harmonics = [1, 2, 5]
    if _is_kalman(method):
        options = {**dict(getattr(lookup(method), "preset", ())), **options}
        fitting = [h for h in _FURTHER_HARMONICS if h <= sampling.highest_harmonic]
        further = sampling.harmonics(options.pop("harmonics", None) or fitting)
        harmonics += [h for h in further if h not in harmonics]
    rates = sampling.samp_rate, sampling.nominal_freq
    return harmonic_kernels(*rates, harmonics, method, **options)[:3]


class _Phasors:
    """Streams each of several currents through its own copy of the kernels."""

    def __init__(self, ports: Sequence[Port], currents: int) -> None:
        self._ports = ports
        self._copies = [{kernel: kernel.clone() for kernel, _ in ports} for _ in range(currents)]

    def __call__(self, samples: Real) -> NDArray[np.complex64]:
        """``[harmonic, current, time]``."""
        phasors = np.empty((len(self._ports), *samples.shape), np.complex64)
        for row, copies in enumerate(self._copies):
            outputs = {kernel: copy.process(samples[row]) for kernel, copy in copies.items()}
            phasors[:, row] = [outputs[kernel][port] for kernel, port in self._ports]
        return phasors


class Element:
    """Takes the six currents in chunks of any length, and decides the same however they are cut."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        settings: DifferentialSettings,
        method: MethodLike,
        method_options: Mapping[str, Any] | None,
        whole: Real | None = None,
    ) -> None:
        """A user's function needs the ``whole`` of the currents that ``process`` will be given."""
        sampling = Sampling("the differential relay", samp_rate, nominal_freq)
        cycle = self._cycle = sampling.cycle
        if cycle < FEWEST_PER_CYCLE or not _is_kalman(method):
            sampling.whole_cycle(fewest=FEWEST_PER_CYCLE, advice=", or use the kalman method")
        self._settings, self._matching = settings, settings.matching()
        options, self._fundamentals = method_options or {}, None
        if whole is not None and isinstance(lookup(method), UserMethod):
            lookup(method).settling_samples(samp_rate, nominal_freq, **options)
            hv, lv = self._matched(whole)
            currents = np.concatenate([hv, lv, hv + lv])
            self._fundamentals = estimate(currents, samp_rate, nominal_freq, method, **options)
            method, options = "recursive_dft", {}
        ports = _kernels(sampling, method, options)
        self._sides, self._sum = _Phasors(ports[:1], 6), _Phasors(ports, 3)
        self._count = 0
        self._timers = Timers()
        self._first_cycle = FirstCycle(cycle, settings.pickup_pu)
        self._second, self._fifth = HarmonicBlock(cycle), HarmonicBlock(cycle)
        self._gaps, self._external = GapBlock(cycle), ExternalBlock(cycle, settings.pickup_pu)
        self._saturated, self._under_inrush = SaturatedFault(cycle), FaultUnderInrush(cycle)

    def adopt(self, other: "Element") -> None:
        """Takes another's settings, and goes on with its own phasors and timers."""
        self._settings, self._matching = other._settings, other._matching
        self._first_cycle.pickup_pu = self._external.pickup_pu = other._settings.pickup_pu

    @np.errstate(all="ignore")
    def process(self, currents: Real) -> OperatingQuantities:
        """Continues on ``currents[channel, time]``: A, B and C of HV and then of LV."""
        settings, timers, count = self._settings, self._timers, currents.shape[1]
        hv, lv = self._matched(currents)
        phasors = self._sum(hv + lv)
        if self._fundamentals is None:
            sides = self._sides(np.concatenate([hv, lv]))
        else:
            sides, phasors[0] = np.split(self._fundamentals[:, self._count :][:, :count], [6])
        differential, second, fifth = np.abs(phasors)
        restraint = np.abs(sides).reshape(2, 3, -1).mean(axis=0)
        second, fifth = second / differential, fifth / differential

        known = np.isfinite(differential + restraint).all(axis=0)
        ready = timers.pickup("ready", np.isfinite(hv[0]), self._cycle) & known
        high = differential > settings.high_set_pu
        peak = np.abs(hv + lv) > _OFFSET_PEAK * settings.high_set_pu
        threshold = settings.threshold(restraint)
        above = (differential > threshold) | high | peak

        cycles = (self._count + np.arange(count)) % self._cycle / self._cycle
        self._count += count
        sine = np.sqrt(2) * (phasors[0] * np.exp(2j * np.pi * cycles)).real
        external = self._external(hv, lv, sine, differential, above) & settings.external_blocking
        blocks_inrush = settings.second_harmonic > 0
        gaps = self._gaps(hv + lv, differential, above) & blocks_inrush
        early = self._first_cycle(hv + lv) & blocks_inrush
        inrush = self._exceeds(second, settings.second_harmonic, above)
        if settings.cross_blocking:
            # Removing zero sequence spreads a large current that has little 2nd harmonic over the
            # other two phases. The current between those two is free of it.
            between = np.abs(phasors[:2] - np.roll(phasors[:2], 1, axis=1)) / np.sqrt(3)
            large = between[0] > threshold.max(axis=0)
            inrush |= self._exceeds(between[1] / between[0], settings.second_harmonic, large)
        blocks = np.stack(
            np.broadcast_arrays(
                self._second(inrush),
                self._fifth(self._exceeds(fifth, settings.fifth_harmonic, above)),
                gaps,
                external,
            )
        )
        picked_up = above & ready
        rated = settings.rated
        in_pu, any_up = currents / rated[:, None], picked_up.any(axis=0)
        saturated = self._saturated(currents, hv, lv, rated, self._matching)
        proofs = np.stack([saturated, self._under_inrush(in_pu, hv + lv, any_up)])
        proofs &= any_up & ~external & settings.unblocking
        # Overexcitation of three legs may leave no gap either, but it has more 5th than 2nd.
        proven, more_second = (
            proofs.any(axis=0),
            collective_rms(phasors[1]) > collective_rms(phasors[2]),
        )
        blocks[:3] &= ~np.stack([proven, proofs[0] | (proven & more_second), proven])[:, None]
        # A CT that gives nothing for half a cycle makes each loop look like the first.
        early &= ~proofs[0]
        measured = np.where(ready, [differential, restraint, second, fifth], np.nan)
        confirm = _CONFIRM_CYCLES * self._cycle + 0.5
        restrained = timers.pickup("restrained", picked_up & ~blocks.any(axis=0), confirm)
        high_set = timers.pickup("high set", high, confirm)
        high_set |= timers.pickup("peak", peak, max(_PEAK_CYCLES * self._cycle, 2))
        return OperatingQuantities(
            differential_pu=measured[0],
            restraint_pu=measured[1],
            second_harmonic=measured[2],
            fifth_harmonic=measured[3],
            picked_up=picked_up,
            blocked=(blocks & picked_up).any(axis=1),
            restrained_trip=restrained & ~early,
            high_set_trip=high_set & ready & ~external,
            unblocked=proofs,
        )

    def _matched(self, currents: Real) -> Real:
        """``[side, phase, time]`` in pu, as on the HV side."""
        sides = np.where(np.isfinite(currents).all(axis=0), currents, np.nan).reshape(2, 1, 3, -1)
        return (self._matching[..., None] * sides).sum(axis=2)

    def _exceeds(self, share: Real, limit: float, above: Flags) -> Flags:
        """Only a phase that has picked up counts: the harmonics of a small current are noise."""
        high = above & (share > limit) & (limit > 0)
        return high | (high.any(axis=0) & self._settings.cross_blocking)
