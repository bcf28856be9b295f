# SPDX-License-Identifier: GPL-3.0-or-later
"""Pairs voltages with currents, and gives their power at the fundamental frequency."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..base.keywords import keyword
from ..base.wording import counted, listed
from .channel_names import is_measured, is_residual
from .phase_sets import CURRENT, VOLTAGE, PhaseSet, kind_of, phase_sets, unit_factor
from .record import Channel

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PowerPair:
    """A sum of products of a voltage and a current: one phase, or a total. Rows count from 0."""

    name: str
    voltages: tuple[int, ...]
    currents: tuple[int, ...]
    factors: tuple[float, ...]
    """Weigh each product, and turn it into volt-amperes."""


def power_pairs(channels: Sequence[Channel]) -> tuple[PowerPair, ...]:
    """Each phase of each three-phase set and its total, or else single channels.

    Voltages between phases and the currents of two CTs give only the total. A warning names the
    currents that no voltage goes with.
    """
    pairs = _pairs(channels)
    paired = {row for pair in pairs for row in pair.currents}
    left = [
        channel.name
        for row, channel in enumerate(channels)
        if row not in paired
        and kind_of(channel) == CURRENT
        and is_measured(channel)
        and not is_residual(channel)
    ]
    if left:
        log.warning(
            "no power for %s: no channel is clearly the voltage of that phase", listed(left)
        )
    return pairs


def _pairs(channels: Sequence[Channel]) -> tuple[PowerPair, ...]:
    def pair(voltages: Sequence[int], currents: Sequence[int], weights: NDArray) -> PowerPair:
        name = f"{channels[voltages[0]].name}_{channels[currents[0]].name}"
        products = [(voltages[v], currents[i], weights[v, i]) for v, i in np.argwhere(weights)]
        factors = [w * unit_factor(channels[v]) * unit_factor(channels[i]) for v, i, w in products]
        v_rows, i_rows, _ = zip(*products, strict=True)
        return PowerPair(
            f"{name}_total" if weights.size > 1 else name, v_rows, i_rows, tuple(factors)
        )

    buses, lines = (_sets(channels, kind) for kind in (VOLTAGE, CURRENT))
    if not (buses and lines):
        return tuple(pair([v], [i], np.eye(1)) for v, i in _single_phases(channels))
    if len(buses) == 1:
        buses *= len(lines)
    if len(buses) != len(lines):
        raise _unclear(counted(len(buses), "set"), counted(len(lines), "set"))
    if len(set(buses)) > 1:
        log.warning("pairing the sets of voltages with those of currents in their order")
    pairs = []
    for bus, line in zip(buses, lines, strict=True):
        if bus.is_whole and line.is_whole:
            pairs += [pair([v], [i], np.eye(1)) for v, i in zip(bus.rows, line.rows, strict=True)]
        pairs.append(pair(bus.rows, line.rows, bus.mixing.T @ line.mixing))
    if not all(each.is_whole for each in (*buses, *lines)):
        log.info("the total power leaves out the zero sequence, which these channels do not give")
    return tuple(pairs)


def _sets(channels: Sequence[Channel], kind: str) -> list[PhaseSet]:
    """VAB, VBC and VCA beside VA, VB and VC are worked out from them, and are no second bus."""
    sets = phase_sets(channels, kind, partial=True)
    return [each for each in sets if kind == CURRENT or each.is_whole] or sets


def power_of(phasors: NDArray[np.complex64], pairs: Sequence[PowerPair]) -> NDArray[np.float32]:
    """P in W, Q in var and the power factor, ``[frame, pair, 3]``, of ``phasors[frame, channel]``.

    Q is positive where the current lags. The power factor has the sign of P.
    """
    result = np.empty((len(phasors), len(pairs), 3), np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        for place, pair in enumerate(pairs):
            products = phasors[:, pair.voltages].astype(complex) * phasors[:, pair.currents].conj()
            power = (products * pair.factors).sum(axis=1)
            result[:, place] = np.transpose([power.real, power.imag, power.real / np.abs(power)])
    return result


def _single_phases(channels: Sequence[Channel]) -> list[tuple[int, int]]:
    kinds = [kind_of(channel) for channel in channels]
    if kinds == [None, None]:
        log.warning("taking %s as the voltage and %s as the current", *(c.name for c in channels))
        return [(0, 1)]
    voltages, currents = (
        [row for row, each in enumerate(kinds) if each == kind] for kind in (VOLTAGE, CURRENT)
    )
    # VA goes with IA, and U_L1 with I_L1.
    phases = [re.sub("^[uvi]", "", channel.name.lower()) for channel in channels]
    named = [(v, i) for v in voltages for i in currents if phases[v] == phases[i]]
    if len(voltages) == 1 and currents and not _are_phases(channels, currents, bool(named)):
        return [(voltages[0], i) for i in currents]
    if named:
        return named
    raise _unclear(counted(len(voltages), "channel"), counted(len(currents), "channel"))


def _are_phases(channels: Sequence[Channel], currents: list[int], one_is_named: bool) -> bool:
    """Whether the currents are those of three phases, and not of numbered circuits on one.

    I1, I2 and I3 are phases only if there is no further current, and the voltage is U1 or the like.
    """
    sets = [[channels[row] for row in each.rows] for each in phase_sets(channels, CURRENT)]
    for first, _, last in sets:
        numbers = set(first.name) ^ set(last.name) <= set("0123456789")
        if first.phase or not numbers or re.search(r"(?i)(l|ph|phase)[ _]?1", first.name):
            return True
    lines = [row for row in currents if not is_residual(channels[row])]
    return bool(sets) and one_is_named and len(lines) == 3


def _unclear(voltages: str, currents: str) -> ValueError:
    return ValueError(
        f"{keyword('power')} cannot pair {voltages} of voltage with {currents} of current. "
        f"Choose a voltage and its currents with {keyword('channels')}."
    )
