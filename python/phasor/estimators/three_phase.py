# SPDX-License-Identifier: GPL-3.0-or-later
"""The three-phase blocks. Everywhere ``samp_rate`` is in S/s and ``nominal_freq`` in Hz."""

from .. import _native
from . import cascade
from .blocks import Block
from .design import MOST_PER_CYCLE, Design, Sampling


class clarke(Block):
    """Three phases to the space vector ⅔(a + αb + α²c), whose length is a balanced set's peak.

    An optional second output is the zero sequence ⅓(a + b + c), as a float.
    """

    def __init__(self) -> None:
        super().__init__("clarke", Design(_native.clarke(), 0))


class park(Block):
    """Turns a space vector into the frame of ``harmonic``, which is negative for a negative
    sequence. It keeps the vector's length, so divide by √2 for an RMS phasor."""

    def __init__(self, samp_rate: float, nominal_freq: float, harmonic: int = 1) -> None:
        sampling = Sampling("park", samp_rate, nominal_freq)
        harmonic = _signed_harmonic(sampling, harmonic)
        # A period of one sample is the frame that stands still.
        period = sampling.cycle / harmonic if harmonic else 1
        super().__init__("park", Design(_native.park(period), 0))


class symmetrical_components(Block):
    """Phasors of phases a, b and c to zero, positive and negative sequence, or back."""

    def __init__(self, inverse: bool = False) -> None:
        super().__init__(
            "symmetrical_components", Design(_native.symmetrical_components(inverse), 0)
        )


class gdsc_stage(Block):
    """½(s[k] + e^{j2π·harmonic/divisor}·s[k − N/divisor]) of a space vector, N samples a cycle.

    It keeps ``harmonic``, and nulls those that lie an odd multiple of ``divisor``/2 from it.
    """

    def __init__(
        self, samp_rate: float, nominal_freq: float, divisor: int, harmonic: int = 1
    ) -> None:
        sampling = Sampling("gdsc_stage", samp_rate, nominal_freq)
        divisor = sampling.integer("divisor", divisor, 1, MOST_PER_CYCLE)
        cycle = sampling.whole_cycle(divisor)
        kernel = _native.gdsc_stage(cycle, divisor, _signed_harmonic(sampling, harmonic))
        super().__init__("gdsc_stage", Design(kernel, cycle // divisor))


class gdsc_sequence(Block):
    """Three phases to RMS phasors of zero, positive and negative sequence, by the GDSC cascade.

    A cycle needs a multiple of 2**``stages`` samples. With ``track_frequency`` any whole number
    will do, and the stages' delays follow the measured frequency.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        stages: int = cascade.PAPER_STAGES,
        track_frequency: bool = False,
    ) -> None:
        sampling = Sampling("gdsc_sequence", samp_rate, nominal_freq)
        phase = cascade.gdsc(sampling, stages, track_frequency)
        kernel = _native.sequence_estimator(phase.kernel)
        super().__init__("gdsc_sequence", Design(kernel, phase.settling_samples))


def _signed_harmonic(sampling: Sampling, harmonic: int) -> int:
    highest = int(sampling.cycle / 2)
    return sampling.integer("harmonic", harmonic, -highest, highest)
