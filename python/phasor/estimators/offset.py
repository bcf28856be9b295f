# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of the filters that remove a fault current's decaying DC offset."""

from .. import _native
from .design import Design, Sampling


def mimic(sampling: Sampling, tau_cycles: float) -> Design:
    """Designs the mimic filter alone. Silva and Küsel, IPST 2011, appendix I."""
    return Design(*_native.mimic(sampling, *sampling.numbers(tau_cycles=tau_cycles)))


def dc_removal(sampling: Sampling, tau_cycles: float, alpha: float | None) -> Design:
    """Designs the high-pass alone. Ouadi, Bentarzi and Maun."""
    return Design(*_native.dc_removal(sampling, *_pole(sampling, tau_cycles, alpha)))


def dc_filter(sampling: Sampling, tau_cycles: float, alpha: float | None) -> _native.DcRemoval:
    return _native.dc_filter(sampling, *_pole(sampling, tau_cycles, alpha))


def mimic_dft(sampling: Sampling, tau_cycles: float = 2.0) -> Design:
    """Designs the DFT behind Benmouyal's mimic filter, as in Silva and Küsel, IPST 2011, appendix
    I.
    """
    cycle, prefilter = sampling.whole_cycle(), mimic(sampling, tau_cycles)
    return Design(_native.mimic_dft(cycle, tau_cycles), cycle - 1 + prefilter.settling_samples)


def adaptive_mimic(sampling: Sampling, as_printed: bool = False) -> Design:
    """Designs a mimic that follows the offset's time constant.

    Silva and Küsel, IPST 2011, section II.
    """
    return Design(*_native.adaptive_mimic(sampling, sampling.flag("as_printed", as_printed)))


def partial_sum_dft(sampling: Sampling) -> Design:
    """Designs the DFT less the offset in two partial sums. Guo and others, in Silva and Küsel."""
    cycle = sampling.whole_cycle()
    return Design(_native.partial_sum_dft(cycle), cycle - 1 + cycle % 2)


def _pole(sampling: Sampling, tau_cycles: float, alpha: float | None) -> tuple[float, float | None]:
    if alpha is None:
        return sampling.numbers(tau_cycles=tau_cycles)[0], None
    return 0, sampling.numbers(alpha=alpha)[0]
