# SPDX-License-Identifier: GPL-3.0-or-later
"""The rate at which any input, a file or a device, reaches the estimators."""

import math

# All in samples a cycle.
FEWEST_IN_A_WAVEFORM = 3.9
"""Four, less the tolerance of a relay that tracks the frequency."""
FEWEST_FOR_ESTIMATORS = 8
"""With fewer, the fifth and seventh harmonics fold onto or beside the fundamental."""
MOST_FOR_ESTIMATORS = 4096
"""More adds only cost: this already holds the 2000th harmonic."""
FEWEST_FOR_QUALITY = 64
"""With fewer, the squares of the samples alias, and a cycle's ends fall too far from a sample."""
_DECIMATED_FOR_QUALITY = 256  # keeps twice the 50th harmonic, for the RMS
# A relay that tracks the frequency samples up to this much above the rate that fits.
_TRACKING = 0.1
# The most that are kept, and what is left of more. A live run must keep up on a small computer.
_DECIMATION = {False: (MOST_FOR_ESTIMATORS, 512), True: (256, 128)}


def fitting_rate(
    samp_rate: float,
    nominal_freq: float,
    cycle_multiple: int | None,
    live: bool = False,
    sharp: bool = False,
) -> float:
    """The input's own rate, raised to a multiple of ``cycle_multiple`` samples a cycle.

    With None, any rate will do. One that is needlessly high is lowered. A ``sharp`` run measures
    harmonics and true RMS values, and needs more.
    """
    per_cycle, (most, decimated) = samp_rate / nominal_freq, _DECIMATION[live]
    if sharp and per_cycle < FEWEST_FOR_QUALITY:
        return FEWEST_FOR_QUALITY * nominal_freq
    if per_cycle > most:
        per_cycle = max(decimated, _DECIMATED_FOR_QUALITY) if sharp else decimated
    elif cycle_multiple is None and per_cycle >= FEWEST_FOR_ESTIMATORS:
        return samp_rate
    multiple = cycle_multiple or 1
    multiples = math.ceil(max(per_cycle - _TRACKING, FEWEST_FOR_ESTIMATORS) / multiple)
    return multiples * multiple * nominal_freq
