# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of the DFT and the other fixed filters over a window."""

from collections.abc import Sequence

from .. import _native
from ..signals.sliding_fit import sliding_fit
from .design import Design, Sampling

# Far beyond any use, and a channel's delay lines still fit in memory.
LONGEST_WINDOW_CYCLES = 1000
_LONGEST_WINDOW = 10_000_000  # samples


def recursive_dft(sampling: Sampling, harmonic: int = 1) -> Design:
    """Designs the full-cycle DFT. Coury and Brito, 1996, with the signs of their recursion
    corrected.
    """
    return Design(*_native.recursive_dft(sampling, *sampling.numbers(harmonic=harmonic)))


def dft(sampling: Sampling, window_cycles: float = 1.0) -> Design:
    """Designs a sinusoid fitted to the window. Over one cycle, Coury and Brito's Fourier filter."""
    length = _window(sampling, window_cycles)
    return _fit(sampling, length, [sampling.cycle], with_ramp=False)


def half_cycle_dft(sampling: Sampling) -> Design:
    """Designs the fit of ``dft`` over half a cycle: the short form of the same Fourier filter."""
    return dft(sampling, 0.5)


def les(
    sampling: Sampling, window_cycles: float = 1.0, harmonics: Sequence[int] | None = None
) -> Design:
    """Designs least error squares with a ramp for the offset.

    Sachdev and Baribeau, in Silva and Küsel.
    """
    length = _window(sampling, window_cycles)
    if harmonics is None:
        # As many as leave the fit two spare samples, without which it amplifies noise.
        harmonics = range(1, max(1, min(3, (length - 4) // 2, sampling.highest_harmonic)) + 1)
    numbers = sorted({1, *sampling.harmonics(harmonics)})
    return _fit(sampling, length, [sampling.cycle / h for h in numbers], with_ramp=True)


def modified_sine(sampling: Sampling) -> Design:
    """Designs the modified sine filter. Silva and Küsel, IPST 2011, eq. 10."""
    return Design(*_native.modified_sine(sampling))


def cosine(sampling: Sampling) -> Design:
    """Designs the cosine filter. Schweitzer and Hou, in Silva and Küsel, IPST 2011."""
    cycle = sampling.whole_cycle()
    return Design(_native.cosine(cycle), cycle - 1 + (cycle + 2) // 4)


def walsh(sampling: Sampling) -> Design:
    """Designs correlation with two square waves. Coury and Brito, 1996, eq. 11 and 12."""
    cycle = sampling.whole_cycle(4)
    return Design(_native.walsh(cycle), cycle - 1)


def _window(sampling: Sampling, window_cycles: float) -> int:
    most = min(LONGEST_WINDOW_CYCLES, _LONGEST_WINDOW / sampling.cycle)
    return max(
        1, int(sampling.positive("window_cycles", window_cycles, most) * sampling.cycle + 0.5)
    )


def _fit(sampling: Sampling, length: int, periods: list[float], with_ramp: bool) -> Design:
    try:
        return Design(sliding_fit(length, periods, with_ramp), length - 1)
    except ValueError as error:
        raise ValueError(f"{sampling.name} {error}. Make window_cycles larger.") from None
