# SPDX-License-Identifier: GPL-3.0-or-later
"""The fundamental by any method, together with chosen harmonics."""

from collections.abc import Sequence
from typing import Any

from .. import _native
from .design import Sampling
from .kalman_gains import kalman_bank
from .methods import Method, MethodLike, lookup


def harmonic_kernels(
    samp_rate: float,
    nominal_freq: float,
    harmonics: Sequence[int],
    method: MethodLike,
    **options: Any,
) -> list[tuple[_native.Kernel, int]]:
    """Returns an unused kernel for each harmonic, and the output that carries its phasor.

    ``kalman`` is one kernel for all. Any other method gives the fundamental, and a full-cycle
    DFT gives each harmonic.
    """
    chosen = lookup(method)
    fundamental = chosen.design(samp_rate, nominal_freq, **options).kernel
    if isinstance(chosen, Method) and chosen.name == "kalman":
        settings: dict[str, Any] = chosen.options | options | {"harmonics": harmonics}
        bank = kalman_bank(
            Sampling(chosen.name, samp_rate, nominal_freq), **settings, with_ports=True
        )
        return [(bank.kernel, port) for port in range(len(harmonics))]
    dft = lookup("recursive_dft")
    kernels = (
        fundamental if h == 1 else dft.design(samp_rate, nominal_freq, harmonic=h).kernel
        for h in harmonics
    )
    return [(kernel.clone(), 0) for kernel in kernels]
