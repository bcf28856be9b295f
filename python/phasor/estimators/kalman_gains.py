# SPDX-License-Identifier: GPL-3.0-or-later
"""The Kalman filter at its steady gain. ``design.h`` computes that, and explains the variances."""

from collections.abc import Sequence

from .. import _native
from .design import Design, Sampling

PAPER_HARMONICS = (1, 2, 5)  # Bukh and others
# Against a measurement variance of 1, these give the filter the noise gain of the DFT.
PROCESS_VARIANCE = 20.0  # per cycle
DC_VARIANCE = 60.0  # per cycle


def kalman_bank(
    sampling: Sampling,
    harmonics: Sequence[int],
    tau_cycles: float,
    process_variance: float,
    dc_variance: float,
    measurement_variance: float,
    with_ports: bool = True,
) -> Design:
    """Designs the filter with a port for each harmonic and the offset, or just for the first
    harmonic.
    """
    tau, process, dc, noise = sampling.numbers(
        tau_cycles=tau_cycles,
        process_variance=process_variance,
        dc_variance=dc_variance,
        measurement_variance=measurement_variance,
    )
    return Design(
        *_native.kalman(
            sampling, sampling.harmonics(harmonics), tau, process, dc, noise, with_ports
        )
    )


def kalman(
    sampling: Sampling,
    harmonics: Sequence[int] | None = None,
    tau_cycles: float = 2.0,
    process_variance: float = PROCESS_VARIANCE,
    dc_variance: float = DC_VARIANCE,
    measurement_variance: float = 1.0,
) -> Design:
    """Harmonics and a decaying offset, at the steady gain. Bukh and others, IPST 2007."""
    if harmonics is None:
        harmonics = [h for h in PAPER_HARMONICS if h <= sampling.highest_harmonic]
    numbers = sorted({1, *sampling.harmonics(harmonics)})
    variances = process_variance, dc_variance, measurement_variance
    return kalman_bank(sampling, numbers, tau_cycles, *variances, with_ports=False)
