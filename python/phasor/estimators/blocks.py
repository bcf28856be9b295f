# SPDX-License-Identifier: GPL-3.0-or-later
"""The single-phase blocks. Everywhere ``samp_rate`` is in S/s and ``nominal_freq`` in Hz."""

from collections.abc import Sequence
from typing import Any

from .. import _native
from . import kalman_gains, offset
from .design import Design, Sampling
from .methods import lookup

MOST_CHANNELS = 10_000


class Block(_native.kernel_block):
    """The C++ block around a designed kernel."""

    settling_samples: int
    """So many outputs have not settled at the start, nor after a missing sample."""

    def __init__(self, name: str, design: Design, channels: int = 1) -> None:
        super().__init__(name, design.kernel, channels)
        self.kernel = design.kernel.clone()
        self.settling_samples = design.settling_samples


class estimator(Block):
    """Any of ``METHODS``, with its ``options``: samples in, RMS phasors out.

    It has ``channels`` float inputs and as many complex outputs. A method that measures
    frequency adds an optional float output for each channel, in Hz.
    """

    def __init__(
        self, method: str, samp_rate: float, nominal_freq: float, channels: int = 1, **options: Any
    ) -> None:
        design = lookup(method).design(samp_rate, nominal_freq, **options)
        sampling = Sampling(method, samp_rate, nominal_freq)
        super().__init__(method, design, sampling.integer("channels", channels, 1, MOST_CHANNELS))


class recursive_dft(estimator):
    """The full-cycle sliding DFT: the RMS phasor of one harmonic, free of all the others."""

    def __init__(self, samp_rate: float, nominal_freq: float, harmonic: int = 1) -> None:
        super().__init__("recursive_dft", samp_rate, nominal_freq, harmonic=harmonic)


class modified_sine(estimator):
    """The RMS phasor from two outputs of the sine filter: the DFT, one sample later."""

    def __init__(self, samp_rate: float, nominal_freq: float) -> None:
        super().__init__("modified_sine", samp_rate, nominal_freq)


class adaptive_mimic(estimator):
    """The RMS phasor of a fault current, free of an offset that decays in 0.5 to 5 cycles.

    ``as_printed`` takes Silva and Küsel's rounded time constant in place of the exact one.
    """

    def __init__(self, samp_rate: float, nominal_freq: float, as_printed: bool = False) -> None:
        super().__init__("adaptive_mimic", samp_rate, nominal_freq, as_printed=as_printed)


class kalman(Block):
    """A Kalman filter: an RMS phasor for each of ``harmonics``, then the DC offset as a float.

    All outputs but the first are optional. ``tau_cycles`` is the offset's time constant. The
    variances are per cycle, and only their ratios matter: a larger ``process_variance`` (of each
    phasor's parts) or ``dc_variance`` follows faster and passes more noise.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        harmonics: Sequence[int] = kalman_gains.PAPER_HARMONICS,
        tau_cycles: float = 2.0,
        process_variance: float = kalman_gains.PROCESS_VARIANCE,
        dc_variance: float = kalman_gains.DC_VARIANCE,
        measurement_variance: float = 1.0,
    ) -> None:
        sampling = Sampling("kalman", samp_rate, nominal_freq)
        settings = tau_cycles, process_variance, dc_variance, measurement_variance
        design = kalman_gains.kalman_bank(sampling, harmonics, *settings, with_ports=True)
        super().__init__("kalman", design)


class _Filter(Block):
    def __init__(
        self, sampling: Sampling, core: _native.Mimic | _native.DcRemoval, settling: int
    ) -> None:
        super().__init__(sampling.name, Design(core.kernel(), settling))
        self._sampling, self._core = sampling, core

    def correction(self, freq: float | None = None) -> complex:
        """Turns the output's phasor into the input's, at ``freq`` in Hz or else at nominal."""
        sampling = self._sampling
        freq = sampling.positive("freq", sampling.nominal_freq if freq is None else freq)
        return 1 / self._core.response(freq / sampling.samp_rate)


class mimic(_Filter):
    """Nulls a DC offset that decays in ``tau_cycles``, with a gain of 1 at nominal frequency."""

    def __init__(self, samp_rate: float, nominal_freq: float, tau_cycles: float = 2.0) -> None:
        sampling = Sampling("mimic", samp_rate, nominal_freq)
        super().__init__(sampling, offset.mimic_filter(sampling, tau_cycles), 1)


class dc_removal(_Filter):
    """The high-pass (1 − z⁻¹)/(1 − αz⁻¹). ``alpha`` overrides its time constant, ``tau_cycles``."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        tau_cycles: float = 0.15,
        alpha: float | None = None,
    ) -> None:
        sampling = Sampling("dc_removal", samp_rate, nominal_freq)
        core = offset.dc_filter(sampling, tau_cycles, alpha)
        super().__init__(sampling, core, core.settling())
