# SPDX-License-Identifier: GPL-3.0-or-later
"""The design of the GDSC cascade for one phase."""

from .. import _native
from .design import Design, Sampling
from .fourier import recursive_dft
from .smart import smart_filter

PAPER_STAGES = 5  # Dias Filho and others
MOST_STAGES = 16  # 2**16 is the last power of two below the limit of samples a cycle
# The meter settles in two cycles, the median of its means in three, and the stages in two.
_TRACKING_CYCLES = 7


def gdsc(sampling: Sampling, stages: int | None = None, track_frequency: bool = False) -> Design:
    """Stages with divisors 2, 4, ... Dias Filho, Neves, Arcanjo and Cavalcanti, CBA 2012."""
    cycle = sampling.whole_cycle()
    if stages is not None:
        stages = sampling.integer("stages", stages, 1, MOST_STAGES)
    if sampling.flag("track_frequency", track_frequency):
        kernel = _native.tracking_gdsc(cycle, stages or PAPER_STAGES, smart_filter(sampling, 1))
        return Design(kernel, _TRACKING_CYCLES * cycle)
    if stages is None:
        if cycle % 2**PAPER_STAGES:
            # The stages that fit, and a last one that averages over the rest, are the DFT.
            return recursive_dft(sampling)
        stages = PAPER_STAGES
    sampling.whole_cycle(2**stages, advice=f", or use fewer than {stages} stages")
    return Design(_native.gdsc_cascade(cycle, stages), cycle - (cycle >> stages))
