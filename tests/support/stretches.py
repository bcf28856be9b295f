"""Records made of stretches at chosen rates and times, and the tables that estimate prints."""

import io

import numpy as np
from gnuradio.phasor.formats.record import Record
from gnuradio.phasor.signals.record import Channel, Stretch

from .signals import polar

TRUTH = polar(100, 30)


def mains(time, freq=50.0):
    return np.sqrt(2) * np.real(TRUTH * np.exp(2j * np.pi * freq * time))


def record_of(*stretches, signal=mains, channels=None, **facts):
    """Each stretch is (rate, samples) and follows on, or (rate, samples, seconds of gap before)."""
    channels = channels or (Channel("IA", "A"),)
    made, times = [], []
    for rate, count, *gap in stretches:
        first_s = times[-1][-1] + 1 / rate + sum(gap) if times else 0.0
        start = made[-1].stop if made else 0
        made.append(Stretch(start, start + count, rate, first_s))
        times.append(first_s + np.arange(count) / rate)
    time = np.concatenate(times)
    samples = np.array([signal(time + channel.skew_s) for channel in channels], np.float32)
    return Record(samples=samples, time=time, channels=channels, stretches=tuple(made), **facts)


def one_cycle_dft(samples, per_cycle, first_cycle=0.0):
    """The phasor of each full window, referred to ``first_cycle`` cycles before the samples."""
    cycles = first_cycle + np.arange(len(samples)) / per_cycle
    turned = samples * np.exp(-2j * np.pi * cycles)
    return np.convolve(turned, np.full(per_cycle, np.sqrt(2) / per_cycle), "valid")


def table_of(text):
    """The header, the times and the phasors [row, channel] of estimate's CSV."""
    header = text.partition("\n")[0].split(",")
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1, ndmin=2)
    polar_end = 1 + 2 * sum(name.endswith("_mag") for name in header)
    return header, rows[:, 0], polar(rows[:, 1:polar_end:2], rows[:, 2:polar_end:2])
