# SPDX-License-Identifier: GPL-3.0-or-later
"""The limits of IEC/IEEE 60255-118-1, by class and frame rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .settings import PmuSettings

UNITS = {"TVE": "%", "FE": "Hz", "RFE": "Hz/s"}
"""Total vector error, frequency error and ROCOF error."""

Bounds = dict[str, float]
"""The largest error allowed, for those of ``UNITS`` that a test limits."""


@dataclass(frozen=True)
class Limits:
    range_hz: float
    """How far from nominal the frequency and ramp tests go."""
    steady: Bounds
    harmonic_level: float
    harmonic: Bounds
    out_of_band: Bounds
    modulation_hz: float
    modulation: Bounds
    ramp: Bounds
    response_s: Bounds
    """How long a step may keep each error outside ``steady``."""
    overshoot_percent: float
    delay_s: float
    latency_s: float
    """Also the time left out of the ramp test at each of its ends."""


def limits_for(settings: PmuSettings) -> Limits:
    """Returns the limits of class P or class M."""
    rate, cycle_s = settings.frame_rate, 1 / settings.nominal_freq
    if rate != settings.rated_frame_rate:
        raise ValueError(
            f"the standard has limits for 10 to {2 * settings.nominal_freq} frames a second at "
            f"{settings.nominal_freq} Hz, not for {rate}"
        )
    fastest_hz = settings.bandwidth_hz
    # Rounded as in the specification files of NIST's PMUCalPostProcessing.
    modulation_fe = _rounded((0.03 if settings.perf_class == "P" else 0.06) * fastest_hz, 2)
    modulation_rfe = _rounded(0.18 * math.pi * fastest_hz**2, 1 if fastest_hz < 5 else 0)
    modulation = {"TVE": 3.0, "FE": modulation_fe, "RFE": modulation_rfe}
    if settings.perf_class == "P":
        steady = {"TVE": 1.0, "FE": 0.005, "RFE": 0.4}
        return Limits(
            range_hz=2.0,
            steady=steady,
            harmonic_level=0.01,
            harmonic=steady,
            out_of_band={},
            modulation_hz=fastest_hz,
            modulation=modulation,
            ramp={"TVE": 1.0, "FE": 0.01, "RFE": 0.4},
            response_s={"TVE": 2 * cycle_s, "FE": 4.5 * cycle_s, "RFE": 6 * cycle_s},
            overshoot_percent=5.0,
            delay_s=0.25 / rate,
            latency_s=2 / rate,
        )
    period_s = max(cycle_s, 1 / rate)
    return Limits(
        range_hz=fastest_hz,
        steady={"TVE": 1.0, "FE": 0.005, "RFE": 0.1},
        harmonic_level=0.1,
        harmonic={"TVE": 1.0, "FE": 0.025 if rate > 20 else 0.005},
        out_of_band={"TVE": 1.3, "FE": 0.01},
        modulation_hz=fastest_hz,
        modulation=modulation,
        ramp={"TVE": 1.0, "FE": 0.01, "RFE": 0.2},
        response_s={"TVE": 7 * period_s, "FE": 14 * period_s, "RFE": 14 * period_s},
        overshoot_percent=10.0,
        delay_s=0.25 / rate,
        latency_s=7 / rate,
    )


def _rounded(value: float, decimals: int) -> float:
    """Rounds a half upwards, as from 0.045 to 0.05."""
    return round(value + 1e-9, decimals)
