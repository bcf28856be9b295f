"""The power-quality meter beside pqopen-lib: speed on six channels, and memory."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from daqopen.channelbuffer import AcqBuffer
from gnuradio import phasor
from gnuradio.phasor.cli.commands.quality import command
from gnuradio.phasor.quality.meter import Meter
from gnuradio.phasor.quality.settings import MeterSettings
from measure import cpu_seconds, least, print_table
from pqopen.powersystem import PowerSystem

SECONDS = 30
NAMES = ("VA", "VB", "VC", "IA", "IB", "IC")


def mains(samp_rate: int, seconds: int, hz: float = 49.98) -> np.ndarray:
    turns = hz * np.arange(seconds * samp_rate) / samp_rate - np.arange(3)[:, None] / 3
    volts = 325 * np.cos(2 * np.pi * turns) + 10 * np.cos(10 * np.pi * turns)
    amperes = 14 * np.cos(2 * np.pi * turns - 0.4) + 3 * np.cos(6 * np.pi * turns)
    noise = np.random.default_rng(0).normal(0, 0.02, (6, turns.shape[1]))
    return (np.vstack([volts, amperes]) + noise).astype(np.float32)


def record_of(x: np.ndarray, samp_rate: int) -> phasor.Record:
    channels = dict(zip(NAMES, x, strict=True))
    return phasor.Record.from_arrays(channels, samp_rate, 50, units=[*"VVVAAA"])


def pqopen(x: np.ndarray, samp_rate: int) -> None:
    """Harmonics, power and flicker, in the chunks of 0.1 s that its ring buffers suit."""
    buffers, clock = [AcqBuffer() for _ in x], AcqBuffer(dtype=np.int64)
    system = PowerSystem(zcd_channel=buffers[0], input_samplerate=samp_rate, zcd_cutoff_freq=50)
    for voltage, current in zip(buffers[:3], buffers[3:], strict=True):
        system.add_phase(u_channel=voltage, i_channel=current)
    system.enable_harmonic_calculation(50)
    system.enable_nper_abs_time_sync(clock)
    system.enable_fluctuation_calculation(nominal_voltage=230)
    step = samp_rate // 10
    for first in range(0, x.shape[1], step):
        for buffer, channel in zip(buffers, x, strict=True):
            buffer.put_data(channel[first : first + step])
        clock.put_data((1.8e9 + np.arange(first, first + step) / samp_rate) * 1e6)
        system.process()


def as_if_live(x: np.ndarray, record: phasor.Record, samp_rate: int) -> None:
    """In the same chunks, so that each window is measured alone."""
    meter, step = Meter(samp_rate, MeterSettings.checked(50, record.channels, 230)), samp_rate // 10
    for first in range(0, x.shape[1], step):
        meter.push(x[:, first : first + step], first / samp_rate)


def speed_row(samp_rate: int) -> list[str]:
    x = mains(samp_rate, SECONDS)
    jobs = {
        "peer": partial(pqopen, x, samp_rate),
        # A new record each time, since its test for clipping is kept.
        "ours": lambda: phasor.power_quality(record.slice(), nominal_volts=230),
        "live": lambda: as_if_live(x, record, samp_rate),
    }
    record = record_of(x, samp_rate)
    seconds = least({name: partial(cpu_seconds, job, 1) for name, job in jobs.items()}, 3)
    each = [f"{1000 * seconds[name] / SECONDS:.2f}" for name in jobs]
    ratios = [f"{seconds['peer'] / seconds[name]:.1f}" for name in ("ours", "live")]
    return [f"{samp_rate}", *each, *ratios]


def peak_mb(minutes: int, folder: str) -> float:
    second = mains(10_000, 1, 50).T.tobytes()
    with (path := Path(folder, "mains.f32")).open("wb") as file:
        file.writelines([second] * (60 * minutes))
    flags = "--samp-rate 10000 --channel-count 6 --nominal-freq 50 --interval 3s -o"
    tracemalloc.start()
    command.main([str(path), *flags.split(), f"{folder}/out.csv"], standalone_mode=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print_table(
        "Power quality: CPU milliseconds for a second of three voltages and currents (target 10×)",
        ["S/s", "pqopen-lib", "a record", "in chunks of 0.1 s", "ratio", "ratio in chunks"],
        map(speed_row, (10_000, 12_800, 48_000)),
    )
    with tempfile.TemporaryDirectory() as folder:
        short, long = peak_mb(1, folder), peak_mb(4, folder)
    print(f"\n`gr_phasor quality` allocates {short:.1f} MB for 1 minute, and {long:.1f} for 4.")
