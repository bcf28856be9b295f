# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance relay's logic, a piece of the stream at a time.

Arrays are ``[phase or loop, ..., time]``, so one relay can follow many faults at once.
"""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimators.methods import lookup
from .line_model import LineModel, Phasors, between_phases, loops
from .phase_selection import MEASURING_LOOP, classify
from .zones import Zones

# The share of the voltage before the fault that is added to the polarising voltage.
_MEMORY = 0.25
# Zone 1's reactance line falls by this angle, for sources that are not at the line's angle.
_TILT = cmath.rect(1, np.radians(-4))
# Inside this share of the line, the voltage is too small to tell a direction.
_CLOSE_IN = 0.3
# A change within a cycle, as shares of the current and the voltage.
_CURRENT_STEP, _VOLTAGE_STEP = 0.1, 0.05
# The source behind the relay, as multiples of the line: a fault behind shows 1 or more, one in
# front less than 0, and a blown VT fuse a change of voltage with none of current.
_REVERSE, _WEAKEST_SOURCE = 0.3, 100.0
# An estimate may still move by so many times what it moved in the last quarter cycle.
_CAUTION = 1.0
# In cycles: how long a decision must stand, and after how long an unsteady one will do.
_CONFIRMATION, _PATIENCE = 0.125, 1.5
_TURNS = np.exp(2j * np.pi * np.arange(3) / 3).astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Decisions:
    """What the relay made of each sample."""

    tripped: NDArray[np.int8]
    """The lowest zone that has timed out, or 0."""
    picked_up: NDArray[np.int8]
    """The lowest zone that holds the fault, or 0."""
    fault_type: NDArray[np.intp]
    """An index in ``FAULT_TYPES``. It means something while a zone is picked up."""
    impedances: Phasors
    """``[loop, ..., time]`` in Ω, and NaN where the current is below the least."""

    @property
    def selected_impedance(self) -> Phasors:
        return _pick(self.impedances, MEASURING_LOOP[self.fault_type])


class MhoLogic:
    """Phasors in, decisions out. Its state carries over from one call to the next."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        line: LineModel,
        zones: Zones,
        backwards: bool = False,
    ) -> None:
        self._line, self._zones = line, zones
        self._cycle = round(samp_rate / nominal_freq)
        self._delays = [round(delay * samp_rate) for delay in zones.delay_s or ()]
        self._turns = _TURNS.conj() if backwards else _TURNS
        self._state: dict[str, Any] = {}

    def process(self, phasors: Phasors) -> Decisions:
        """``phasors[6, ..., time]`` are IA, IB, IC, VA, VB and VC, and NaN until they settle."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return self._process(phasors)

    def _process(self, phasors: Phasors) -> Decisions:
        cycle, reach, whole = self._cycle, self._zones.reach, self._line.impedance
        current, voltage = self._line.loop_currents(phasors[:3]), loops(phasors[3:])
        flowing = np.abs(phasors[:3]) >= self._zones.min_current_a
        flowing = np.concatenate([flowing, flowing & flowing[[1, 2, 0]]])
        impedances = np.where(flowing, voltage / current, np.complex64("nan"))
        drop = current * whole

        positive = self._positive(phasors[3:])
        inside = _mho_reach(voltage, drop, self._polarising(positive)) < reach[-1]
        started = (flowing & inside | (np.abs(impedances) < _CLOSE_IN * abs(whole))).any(axis=0)
        load, deciding = self._load(phasors, started)
        change = phasors - load
        memory = self._positive(load[3:])
        fault_type, forward = self._verdict(phasors, change, memory, positive)
        fault_type = self._hold("type", fault_type, deciding)
        forward = self._hold("forward", forward, deciding)

        loop = MEASURING_LOOP[fault_type]
        impedance, voltage, drop = (_pick(each, loop) for each in (impedances, voltage, drop))
        polarising = _pick(self._polarising(positive + _MEMORY * memory), loop)
        seen = np.where(
            forward & np.isfinite(impedance), _mho_reach(voltage, drop, polarising), np.inf
        )

        # The change of current is nearly in phase with the fault's own, so a line that is
        # polarised by it keeps its reach under load.
        without_zero = change[:3] - change[:3].mean(axis=0)
        across = (_pick(loops(without_zero), loop) * _TILT).conj()
        scale = (drop * across).imag
        reactance = np.where(scale > 0, (voltage * across).imag / scale, np.inf)
        moved = np.abs(impedance - _pick(self._delayed("moved", impedances, cycle // 4), loop))
        doubt = _CAUTION * moved / abs(whole)

        tripped = np.zeros(seen.shape, np.int8)
        picked_up = tripped.copy()
        for number in range(len(reach), 0, -1):
            limit = reach[number - 1]
            held = (seen < limit) & (reactance < limit) if number == 1 else seen < limit
            lasted = self._run(f"zone {number}", held)
            steady = self._run(
                f"steady {number}", held & (np.maximum(seen, reactance) + doubt < limit)
            )
            sure = (steady > _CONFIRMATION * cycle) | (lasted > _PATIENCE * cycle)
            sure = self._hold(f"sure {number}", sure, sure | ~held)
            picked_up[held] = number
            tripped[sure & (lasted > self._delays[number - 1])] = number
        return Decisions(tripped, picked_up, fault_type, impedances)

    def _load(self, phasors: Phasors, started: NDArray[np.bool_]) -> tuple[Phasors, NDArray]:
        """The state before the disturbance, and whether the disturbance is still new."""
        cycle = self._cycle
        known = np.isfinite(phasors).all(axis=0)
        settled_for = self._run("settled", known)
        first = self._hold("first", phasors, settled_for == 1)
        earlier = np.where(settled_for > cycle, self._delayed("earlier", phasors, cycle), first)
        # A frequency off nominal turns all phasors alike, and is no change.
        steps = np.abs(phasors - earlier * self._turn(phasors, earlier))
        sizes = np.abs(earlier)
        least = _CURRENT_STEP * np.maximum(sizes[:3].max(axis=0), self._zones.min_current_a)
        changing = steps[:3].max(axis=0) > least
        changing |= steps[3:].max(axis=0) > _VOLTAGE_STEP * sizes[3:].max(axis=0)
        quiet = known & ~changing & ~started
        is_new = self._run("disturbed", ~quiet) <= 2 * cycle
        return self._hold("load", earlier, quiet), known & (changing | is_new)

    @staticmethod
    def _turn(phasors: Phasors, earlier: Phasors) -> Phasors:
        turn = (phasors[3:] * earlier[3:].conj()).sum(axis=0)
        return np.exp(1j * np.clip(np.angle(turn), -0.4, 0.4))

    def _verdict(
        self, phasors: Phasors, change: Phasors, memory: Phasors, positive: Phasors
    ) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """The type of the fault, and whether it lies in front of the relay."""
        whole = self._line.impedance
        drop, sag = between_phases(change[:3]) * whole, between_phases(change[3:])
        power = (np.abs(drop) ** 2).sum(axis=0)
        forward = (sag * drop.conj()).real.sum(axis=0) < _REVERSE * power
        forward &= _WEAKEST_SOURCE**2 * power > (np.abs(sag) ** 2).sum(axis=0)
        # A line that was dead has no voltage to change from, and the mho alone decides.
        was_dead = np.abs(memory) <= 0.5 * np.abs(positive)
        pattern = change[:3] * whole - np.where(was_dead, 0, change[3:])
        return classify(pattern), forward | was_dead

    def _positive(self, phases: Phasors) -> Phasors:
        return (phases[0] + self._turns[1] * phases[1] + self._turns[2] * phases[2]) / 3

    def _polarising(self, positive: Phasors) -> Phasors:
        return loops(np.multiply.outer(self._turns.conj(), positive))

    def _delayed(self, name: str, values: NDArray, count: int) -> NDArray:
        past = self._state.get(name)
        if past is None:
            past = np.full((*values.shape[:-1], count), np.nan, values.dtype)
        joined = np.concatenate([past, values], axis=-1)
        self._state[name] = joined[..., -count:]
        return joined[..., :-count]

    def _hold(self, name: str, values: NDArray, when: NDArray[np.bool_]) -> NDArray:
        """The value at the last sample with ``when`` set, and zero before the first."""
        past = self._state.get(name, np.zeros((*values.shape[:-1], 1), values.dtype))
        last = np.maximum.accumulate(when * np.arange(1, when.shape[-1] + 1), axis=-1)
        joined = np.concatenate([past, values], axis=-1)
        held = np.take_along_axis(joined, np.broadcast_to(last, values.shape), axis=-1)
        self._state[name] = held[..., -1:]
        return held

    def _run(self, name: str, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
        """For how many samples in a row each flag has been set."""
        index = np.arange(1, flags.shape[-1] + 1)
        lengths = index - np.maximum.accumulate(
            np.where(flags, -self._state.get(name, 0), index), -1
        )
        self._state[name] = lengths[..., -1:]
        return lengths


class MhoRelay:
    """Samples in, decisions out: an estimator for each channel, and the logic."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        line: LineModel,
        zones: Zones,
        method: str,
        options: Mapping[str, Any] | None = None,
        backwards: bool = False,
    ) -> None:
        design = lookup(method).design(samp_rate, nominal_freq, **(options or {}))
        self._kernels = [design.kernel.clone() for _ in range(6)]
        self._unsettled = design.settling_samples
        self._logic = MhoLogic(samp_rate, nominal_freq, line, zones, backwards)

    def process(self, samples: Sequence[NDArray[np.float32]] | NDArray[np.float32]) -> Decisions:
        """``samples`` are IA, IB, IC, VA, VB and VC."""
        pairs = zip(self._kernels, samples, strict=True)
        phasors = np.stack([kernel.process(row)[0] for kernel, row in pairs])
        phasors[:, : self._unsettled] = np.nan
        self._unsettled = max(self._unsettled - phasors.shape[1], 0)
        return self._logic.process(phasors)


def _mho_reach(voltage: Phasors, drop: Phasors, polarising: Phasors) -> NDArray[np.float32]:
    """The shortest reach that holds the fault, as a share of the line. Infinite if none does."""
    torque = (drop * polarising.conj()).real
    return np.where(torque > 0, (voltage * polarising.conj()).real / torque, np.inf)


def _pick(by_loop: NDArray, loop: NDArray[np.intp]) -> NDArray:
    return np.take_along_axis(by_loop, loop[None], axis=0)[0]
