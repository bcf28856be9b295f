# SPDX-License-Identifier: GPL-3.0-or-later
"""Phase selection and the directional element, from the superimposed quantities.

``change[6, ..., time]`` is IA, IB, IC, VA, VB and VC less their pre-fault phasors.
"""

import numpy as np
from numpy.typing import NDArray

from ...signals.line_model import LineModel
from ...signals.phase_selection import (
    GROUNDED_VOLTAGE,
    UNBALANCED_VOLTAGE,
    classify,
    classify_by_voltage,
    is_controlled,
    shows_ground,
)
from ...signals.sequences import Phasors

REVERSE = 0.3  # lines; the source impedance is 1 or more for a fault behind, and below 0 in front
_WEAKEST_SOURCE = 100.0  # lines; a blown VT fuse changes the voltage and not the current
CLOSE_IN = 0.3  # of the line; nearer than this, the voltage is too small to tell a direction
_LEAST_ZERO_SOURCE = 0.05  # of its positive-sequence impedance; no source's zero sequence has less


def sequences(phasors: Phasors) -> tuple[Phasors, Phasors]:
    """The currents' zero, positive and negative sequence, and the voltages'."""
    a, b, c = (phasors[phase::3] for phase in range(3))
    others, across = b + c, (b - c) * np.complex64(0.5j * np.sqrt(3))
    middle = a - others / 2
    both = np.stack([a + others, middle + across, middle - across], axis=1) / 3
    return both[0], both[1]


def type_and_direction(
    change: Phasors, positive: Phasors, memory: Phasors, line: LineModel
) -> tuple[NDArray[np.intp], NDArray[np.bool_], NDArray[np.bool_]]:
    """The index in ``FAULT_TYPES``, whether the fault is in front, and whether no machine feeds it.

    ``positive`` is the positive-sequence voltage, and ``memory`` what it was.
    """
    whole = line.impedance
    currents, sag = sequences(change)
    drop = np.stack([currents[0] * complex(line.z0 * line.length_km), *currents[1:] * whole])
    # A line that was dead has no voltage to change from, and the mho alone decides.
    was_dead = np.abs(memory) <= 0.5 * np.abs(positive)
    # The voltages count only where the source is so weak that the currents barely change.
    pattern, sags = change[:3] * whole - np.where(was_dead, 0, 0.1 * change[3:]), np.abs(sag)
    # A saturating CT gives a spurious residual current, which brings no residual voltage.
    spurious = sags[0] * np.abs(currents[1]) < _LEAST_ZERO_SOURCE * sags[1] * np.abs(currents[0])
    spurious &= (
        (sags[1] > UNBALANCED_VOLTAGE * np.abs(memory))
        & (sags[0] < GROUNDED_VOLTAGE * sags[1])
        & ~was_dead
    )
    fault_type = classify(pattern, shows_ground(pattern) & ~spurious)

    controlled = is_controlled(currents, sag, np.abs(memory)) & ~was_dead
    if controlled.any():
        fault_type[controlled] = classify_by_voltage(sag[:, controlled], positive[controlled])

    # An inverter's positive sequence is whatever its control makes it, and shows no direction.
    torques, powers = (sag * drop.conj()).real, np.abs(drop) ** 2
    passive = controlled & (powers[0] + powers[2] > (0.1 * sags[2]) ** 2)
    torque = torques[2] + np.where(passive, torques[0], torques[1])
    power = powers[2] + np.where(passive, powers[0], powers[1])
    forward = torque < REVERSE * power
    forward &= _WEAKEST_SOURCE**2 * power > sags[1] ** 2 + sags[2] ** 2
    return fault_type, forward | was_dead, controlled
