# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds whether the phase rotation of a three-phase set is A, B, C or A, C, B."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .conditioning import Conditioned
from .sequences import Phasors, to_sequences

ACB_NOTE = "the phase rotation is A, C, B, so that is the positive sequence"

CLEAR_LEAD = 2  # times the other sequence; a fault or a single-phase load gives both alike
_CYCLES_READ = 32  # at most, spread over a span
_SPANS_READ = 8  # at most, spread over the record


def is_acb(phases: Phasors) -> bool:
    """Whether the sequence A, C, B clearly leads in ``phases[phase, ...]``. NaN is left out."""
    _, forward, backward = np.nansum(np.abs(to_sequences(phases)).reshape(3, -1), axis=1)
    return bool(backward > CLEAR_LEAD * forward)


def record_is_acb(
    stream: Conditioned, ports: Sequence[int], mixing: NDArray[np.float64] | None = None
) -> bool:
    """As ``is_acb``, for ports that are the phases, or that give them through ``mixing``."""
    length = round(stream.samp_rate / stream.nominal_freq)
    carrier = np.exp(-2j * np.pi * np.arange(length) / length)
    spans = [span for span in stream.spans if span.waveform and span.count >= length]
    phasors = [
        stream.read(span, int(first), length)[list(ports)] @ carrier
        for span in spans[:: len(spans) // _SPANS_READ + 1]
        for first in np.linspace(0, span.count - length, min(span.count // length, _CYCLES_READ))
    ]
    found = np.reshape(phasors, (-1, len(ports))).T
    return is_acb(found if mixing is None else mixing @ found)
