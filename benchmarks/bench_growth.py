"""How the cost of a record grows with its gaps and with its channels."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio.phasor.cli.main import gr_phasor
from gnuradio.phasor.formats.limits import MAX_CHANNELS
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Stretch
from measure import cpu_seconds, print_table

RATE, SAMPLES, PERIOD = 1600, 200, 333


def write_record(path: Path, channels: int, stretches: int) -> None:
    time = (PERIOD * np.arange(stretches)[:, None] + np.arange(SAMPLES)).ravel() / RATE
    samples = 141 * np.cos(2 * np.pi * (50 * time - np.arange(channels)[:, None] / 3))
    record = uniform_record(samples, RATE, [f"c{n}" for n in range(channels)], 50)
    starts = range(0, len(time), SAMPLES)
    parts = tuple(Stretch(start, start + SAMPLES, RATE, time[start]) for start in starts)
    replace(record, time=time, stretches=parts).write(path)


def table(command: str, what: str, counts: list[int]) -> None:
    rows, first = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        words = [command, f"{folder}/in.cfg", "-o", f"{folder}/out.csv"]
        for count in counts:
            write_record(Path(words[1]), *((3, count + 1) if what == "gaps" else (count, 1)))
            seconds = cpu_seconds(lambda: gr_phasor.main(words, standalone_mode=False), 2)
            first = first or seconds / count
            rows.append([count, f"{seconds:.2f}", f"{seconds / count / first:.2f}"])
    header = [what, "CPU s", "cost of each, against the first row"]
    print_table(f"`{command}` on a record of many {what}", header, rows)


def main() -> None:
    logging.disable(logging.WARNING)
    table("pmu", "gaps", [250, 1000, 4000])
    table("estimate", "channels", [300, 1300, 5000, MAX_CHANNELS])
    logging.disable(logging.NOTSET)
