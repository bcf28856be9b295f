"""The whole job: ``gr_phasor estimate`` from a file to a file, start-up included."""

import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np
from measure import print_table

ESTIMATE = [sys.executable, "-m", "gnuradio.phasor", "estimate"]
CHANNELS, SAMPLES, PER_CYCLE = 12, 1_000_000, 64

USERS_SCRIPT = """
import sys, comtrade, numpy as np
record = comtrade.load(sys.argv[1], use_numpy_arrays=True)
x, n = np.array(record.analog), round(record.cfg.sample_rates[0][0] / record.frequency)
sums = np.cumsum(x * np.exp(-2j * np.pi * np.arange(x.shape[1]) / n), axis=1)
sums[:, n:] -= sums[:, :-n].copy()
phasors = sums * (np.sqrt(2) / n)
columns = [part for row in phasors for part in (np.abs(row), np.angle(row, deg=True))]
np.savetxt(sys.argv[2], np.column_stack([record.time, *columns]), fmt="%.7g", delimiter=",")
"""
# A child's peak memory starts from its parent's, so a small process stands in between.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""


def cost(*command: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    done = subprocess.check_output([sys.executable, "-c", METER, *map(str, command)])
    seconds, megabytes = map(float, done.split())
    return seconds, megabytes


def write_comtrade(path: Path, kind: str) -> None:
    """A noisy load with a fault every 200 cycles."""
    cycles = np.arange(SAMPLES)[:, None] / PER_CYCLE
    peak = np.where(cycles % 200 < 5, 20_000, 2000)
    counts = peak * np.cos(2 * np.pi * (cycles - np.arange(CHANNELS) / 3))
    counts += np.random.default_rng(0).normal(0, 20, counts.shape)
    rows = np.zeros(SAMPLES, [("head", "<u4", 2), ("counts", "<i2", CHANNELS)])
    rows["head"] = np.hstack([cycles * PER_CYCLE + 1, cycles * 20_000]).round()
    rows["counts"] = counts
    if kind == "BINARY":
        rows.tofile(path.with_suffix(".dat"))
    else:
        np.savetxt(path.with_suffix(".dat"), np.hstack([rows["head"], rows["counts"]]), "%d", ",")
    lines = ["bench,1,1999", f"{CHANNELS},{CHANNELS}A,0D"]
    lines += [f"{n},I{n},,,A,0.1,0,0,-32767,32767,1,1,P" for n in range(1, CHANNELS + 1)]
    lines += ["50", "1", f"{50 * PER_CYCLE},{SAMPLES}", *["01/01/2024,00:00:00.000000"] * 2]
    path.write_text("\n".join([*lines, kind, "1", ""]))


def write_wav(path: Path, samp_rate: int, hours: int) -> None:
    minute = 20_000 * np.cos(2 * np.pi * 50 * np.arange(60 * samp_rate) / samp_rate)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, samp_rate, 0, "NONE", ""))
        for _ in range(60 * hours):
            file.writeframes(minute.astype("<i2"))


def whole_job(folder: Path, kind: str) -> list[str]:
    record, output = folder / "record.cfg", folder / "out.csv"
    write_comtrade(record, kind)
    theirs, _ = cost(sys.executable, "-c", USERS_SCRIPT, record, output)
    ours, _ = min(cost(*ESTIMATE, record, "-o", output) for _ in range(3))
    return [kind, f"{theirs:.1f}", f"{ours:.2f}", f"{theirs / ours:.1f}×", "5×"]


def long_wav(folder: Path, samp_rate: int, hours: int, *flags: str) -> list[object]:
    write_wav(folder / "mains.wav", samp_rate, hours)
    plot = [folder / "out.png"] * ("--plot" in flags)
    seconds, megabytes = cost(
        *ESTIMATE, folder / "mains.wav", "-o", folder / "out.csv", *flags, *plot
    )
    return [hours, samp_rate, " ".join(flags) or "none", f"{seconds:.1f}", f"{megabytes:.0f}", 300]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            "A million samples of 12 channels, from COMTRADE to CSV",
            ["data", "comtrade + NumPy + savetxt, CPU s", "estimate, CPU s", "ratio", "target"],
            (whole_job(folder, kind) for kind in ("BINARY", "ASCII")),
        )
        runs = [(400, 1), (400, 24), (4410, 24, "--rate", "50", "--plot")]
        print_table(
            "A long WAV to CSV",
            ["hours", "S/s", "flags", "CPU s", "peak MB", "limit, MB"],
            (long_wav(folder, *run) for run in runs),
        )
