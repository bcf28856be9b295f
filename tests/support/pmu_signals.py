"""Polyphase waveforms for the PMU, and the frames that its block makes of them."""

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.phasor.streams.tags import Instant

from .flowgraphs import connect

SECOND = 1_700_000_000
BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))


def times(seconds, samp_rate, start_s=0.0):
    return start_s + np.arange(round(seconds * samp_rate)) / samp_rate


def waves(phasors, freq, time):
    """``[channel, time]``: cosines that have the given RMS phasors at time 0."""
    return np.sqrt(2) * np.real(np.outer(phasors, np.exp(2j * np.pi * freq * time)))


def truth(phasors, offset_hz, time):
    """``[frame, channel]``: the synchrophasors of those cosines."""
    return np.outer(np.exp(2j * np.pi * offset_hz * time), phasors)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def time_tag(offset, seconds, key="rx_time"):
    return tag(offset, key, (Instant(SECOND) + seconds).to_pmt())


def run_block(block, x, tags=(), max_items=1_000_000):
    """``[port, frame]`` of the block's outputs, and each port's tags."""
    top, sinks = connect(block, x, block.output_signature().max_streams(), tags)
    top.run(max_items)
    found = [[(t.offset, str(t.key), t.value) for t in sink.tags()] for sink in sinks]
    return np.array([sink.data() for sink in sinks]), found


def frame_times(tags, count, frame_rate):
    """Seconds after SECOND of each frame, by one port's tags."""
    time = np.full(count, np.nan)
    for offset, key, value in tags:
        if key == "rx_time":
            start_s = Instant.from_pmt(value) - Instant(SECOND)
            time[offset:] = start_s + np.arange(count - offset) / frame_rate
    return time
