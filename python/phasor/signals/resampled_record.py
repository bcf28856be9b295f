# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole record at another rate."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..base.checks import require_number
from .conditioning import Conditioned
from .nominal import nominal_freq_of
from .rates import FEWEST_IN_A_WAVEFORM
from .record import RecordData, Stretch

# Over all channels: 8 GB.
_MOST_VALUES = 2e9
# The cycle, in samples, by which a signal without a system frequency is continued past its ends.
_STAND_IN_CYCLE = 32
# In samples: two times that differ by less are the same but for rounding.
_ROUNDING = 1e-3

_Record = TypeVar("_Record", bound=RecordData)


def resampled(record: _Record, samp_rate: float) -> _Record:
    try:
        freq = nominal_freq_of(record)
    except ValueError:
        freq = record.samp_rate / _STAND_IN_CYCLE
        lowest = record.samp_rate / len(record.time)
    else:
        lowest = FEWEST_IN_A_WAVEFORM * freq
    sampled_s = sum((each.stop - each.start) / each.samp_rate for each in record.stretches)
    require_number("samp_rate", samp_rate, lowest, _MOST_VALUES / len(record.channels) / sampled_s)
    stream = Conditioned(
        record, range(len(record.channels)), freq, rate=samp_rate, drop_clipped=True
    )
    stream.announce(resampling=False)
    chunks, times, stretches, start = [], [], [], 0
    for span in stream.spans:
        if span.waveform:
            time = span.time_s + np.arange(span.count) / samp_rate
            # The stream may reach one item past the record's last sample.
            times.append(time := time[time <= record.time[-1] + _ROUNDING / samp_rate])
            chunks.append(stream.read(span, 0, len(time)))
            stretches.append(Stretch(start, start + len(time), samp_rate, span.time_s))
            start += len(time)
    time = np.concatenate(times)
    held = np.searchsorted(record.time, time + _ROUNDING / samp_rate, "right") - 1
    return replace(
        record,
        samples=np.hstack(chunks),
        time=time,
        stretches=tuple(stretches),
        channels=tuple(replace(channel, skew_s=0.0) for channel in record.channels),
        digital=record.digital[:, held] if record.digital_names else record.digital,
    ).slice()
