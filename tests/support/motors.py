"""An induction motor on a weak supply, by the fifth-order space-vector model, per unit."""

import numpy as np
from gnuradio.phasor import Record

from .field_events import NAMES

STEPS, STRIDE = 64, 2


def motor_record(
    seconds,
    supply=lambda time: (1, 0),
    start_s=None,
    stop_s=np.inf,
    source=0.03,
    inertia_s=0.3,
    load=0.8,
):
    """As a relay sees it, in secondary values at 50 Hz.

    ``supply(time)`` gives the source's positive and negative sequence. Without ``start_s`` the
    motor is running.
    """
    stator, rotor, leakage, magnetising, step = 0.02, 0.025, 0.09, 3.0, 2 * np.pi / STEPS
    reactances = magnetising + np.diag([leakage + source, leakage])
    (a, b), (c, d) = np.linalg.inv(reactances).tolist()

    def slopes(state, emf):
        """In the frame that turns with the supply."""
        first, second, speed = state
        current = a * first + b * second
        torque = (first.conjugate() * current).imag - load * speed.real**2
        return np.array(
            [
                emf - stator * current - 1j * first,
                -rotor * (c * first + d * second) - 1j * (1 - speed) * second,
                torque / (2 * inertia_s * 2 * np.pi * 50),
            ]
        )

    running = start_s is None
    state, rows = np.array([-1j, -0.9j, 0.98] if running else [0j, 0, 0]), []
    for count in range(-25 * STEPS if running else 0, round(seconds * 50 * STEPS)):
        time, carrier = count / (50 * STEPS), np.exp(1j * step * count)
        positive, negative = supply(time)
        emf, current, drop = positive + negative / carrier**2, 0, 0
        if (running or start_s <= time) and time < stop_s:
            slope = slopes(state + step / 2 * slopes(state, emf), emf)
            current = a * state[0] + b * state[1]
            drop = source * (a * slope[0] + b * slope[1] + 1j * current)
            state = state + step * slope
        if count >= 0 and count % STRIDE == 0:
            rows.append([3 * current * carrier, 57.7 * (emf - drop) * carrier])
    phases = np.exp(-2j * np.pi / 3 * np.arange(3))
    waves = np.sqrt(2) * np.multiply.outer(phases, np.array(rows).T).real.swapaxes(0, 1).reshape(
        6, -1
    )
    waves += np.repeat([0.005, 0.05], 3)[:, None] * np.random.default_rng(0).standard_normal(
        waves.shape
    )
    return Record.from_arrays(
        dict(zip(NAMES, waves, strict=True)), 50 * STEPS / STRIDE, 50, units=list("AAAVVV")
    )
