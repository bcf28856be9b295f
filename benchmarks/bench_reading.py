"""Reading COMTRADE, against the ``comtrade`` package, and how the time grows with the size."""

import tempfile
from functools import partial
from pathlib import Path

import comtrade
import numpy as np
from gnuradio import phasor
from measure import cpu_seconds, print_table

CHANNELS = 12
SAMP_RATE = 4000
SAMPLES = 1_000_000


def make_file(folder: Path, kind: str, count: int) -> Path:
    index = np.arange(count)
    angles = 2 * np.pi * (50 * index[:, None] / SAMP_RATE + np.arange(CHANNELS) / CHANNELS)
    counts = np.rint(30000 * np.cos(angles)).astype("<i2")
    stamps = index * 1_000_000 // SAMP_RATE
    path = folder / f"{kind}{count}.{'csv' if kind == 'CSV' else 'cfg'}"
    if kind == "CSV":
        titles = ",".join(["time_s", *(f"I{row}" for row in range(CHANNELS))])
        table = np.column_stack([stamps / 1e6, counts / 100])
        np.savetxt(path, table, "%.9g", ",", header=titles, comments="")
        return path
    analogs = [f"{row + 1},I{row},,,A,0.01,0,0,-32767,32767,1,1,P" for row in range(CHANNELS)]
    lines = ["bench,1,1999", f"{CHANNELS},{CHANNELS}A,0D", *analogs, "50", "1"]
    lines += [f"{SAMP_RATE},{count}", *["01/01/2024,00:00:00.000000"] * 2, kind, "1", ""]
    path.write_text("\n".join(lines))
    if kind == "ASCII":
        table = np.column_stack([index + 1, stamps, counts])
        np.savetxt(path.with_suffix(".dat"), table, "%d", ",", newline="\r\n")
    else:
        head = np.column_stack([index + 1, stamps]).astype("<u4").view("<i2")
        np.hstack([head, counts]).tofile(path.with_suffix(".dat"))
    return path


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("BINARY", "ASCII", "CSV"):
            small, large = (make_file(Path(folder), kind, n) for n in (SAMPLES // 10, SAMPLES))
            tenth, ours = (cpu_seconds(partial(phasor.read, path)) for path in (small, large))
            against = ["", ""]
            if kind != "CSV":
                theirs = min(
                    cpu_seconds(partial(comtrade.load, str(large), use_numpy_arrays=arrays), 2)
                    for arrays in (False, True)
                )
                against = [f"{theirs:.2f}", f"{theirs / ours:.1f}"]
            rows.append([kind, f"{ours:.3f}", *against, f"{ours / tenth:.1f}"])
    print_table(
        f"Reading {SAMPLES:,} samples of {CHANNELS} channels",
        [
            "format",
            "CPU s",
            "`comtrade` at its fastest, CPU s",
            "times faster",
            "time for 10x the size",
        ],
        rows,
    )
