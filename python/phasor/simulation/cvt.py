# SPDX-License-Identifier: GPL-3.0-or-later
"""A capacitive voltage transformer, whose stored energy outlasts a fall of the voltage."""

from dataclasses import dataclass

import numpy as np

from ..base.checks import require_number
from .recorder import LinearSystem

SUPPRESSIONS = ("active", "passive")
# In units of the divider's reactance: the reactor's loss, and the transformer's magnetising branch.
_LOSS = 0.08
_MAGNETISING = 400.0
# The active circuit is a resistor in series with a tank that is tuned to nominal frequency.
_DAMPING = 3.0  # the resistor, in the same units
_TANK = 4.5  # the reactance of the tank's coil, likewise


@dataclass(frozen=True)
class CapacitiveVoltageTransformer:
    """A divider, a reactor that tunes it to nominal frequency, and a transformer with a burden.

    ``suppression`` of ferroresonance is ``active``, a tuned circuit that makes the transient large,
    or ``passive``, which takes no part in it. ``burden_pu`` is the burden's resistance over the
    divider's reactance: the smaller, the larger the transient.
    """

    suppression: str = "active"
    burden_pu: float = 10.0

    def __post_init__(self) -> None:
        if self.suppression not in SUPPRESSIONS:
            raise ValueError(
                f"a CVT has no suppression {self.suppression!r}. "
                f"Choose from: {', '.join(SUPPRESSIONS)}"
            )
        require_number("a CVT's burden_pu", self.burden_pu, 1, 1000)

    def system(self, nominal_freq: float) -> LinearSystem:
        """Returns the system from primary to secondary voltage, with a gain of 1 at nominal."""
        divider, reactor, core, tank, tank_coil, primary = np.eye(6)
        damping = (self.suppression == "active") / _DAMPING
        output = (reactor - core + damping * tank) / (1 / self.burden_pu + damping)
        slopes = np.array(
            [
                reactor,
                primary - divider - _LOSS * reactor - output,
                output / _MAGNETISING,
                _TANK * (damping * (output - tank) - tank_coil),
                tank / _TANK,
            ]
        )
        states = 5 if damping else 3
        a, b, c = slopes[:states, :states], slopes[:states, 5:], output[None, :states]
        gain = abs((c @ np.linalg.solve(1j * np.eye(states) - a, b))[0, 0])
        omega = 2 * np.pi * nominal_freq
        return omega * a, omega * b, c / gain, np.zeros((1, 1))
