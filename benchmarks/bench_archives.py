"""Judging a record and writing its page, against the ``comtrade`` package's time to read it."""

import io
import logging
import math
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean

import comtrade
import numpy as np
from gnuradio.phasor.cli.main import gr_phasor
from gnuradio.phasor.protection.line.same_fault import Prefault
from gnuradio.phasor.report.incidents import Signature, incidents
from measure import cpu_seconds, print_table

DATA = Path(os.environ.get("PHASOR_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared")
FIELD = DATA / "field/records"
COUNTS = (200, 2000)


def simulated(folder: Path) -> list[Path]:
    paths = [folder / f"{kind}.cfg" for kind in ("AG", "BC", "CAG", "ABC")]
    for path in paths:
        words = ["simulate", "line", "--fault", path.stem, "-o", str(path)]
        with redirect_stdout(io.StringIO()):
            gr_phasor.main(words, standalone_mode=False)
    return paths


def run(command: str, folder: Path) -> tuple[float, float]:
    """The command's CPU seconds with its workers', and the most megabytes that it held."""
    output = f"{folder}.csv" if command == "events" else f"{folder}-pages"
    words = [sys.executable, "-m", "gnuradio.phasor", command, folder, "-o", output]
    before, peak_kb = os.times(), 0
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak_kb = max([peak_kb, *map(int, re.findall(r"VmHWM:\s*(\d+)", status))])
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, words)
    return sum(os.times()[2:4]) - sum(before[2:4]), peak_kb / 1024


def archive(records: list[Path], count: int, parent: Path) -> Path:
    """A new folder of ``count`` records, which are links to ``records`` in turn."""
    folder = Path(tempfile.mkdtemp(dir=parent))
    for number, record in zip(range(count), cycle(records)):
        for part in record.parent.glob(f"{record.stem}.*"):
            (folder / f"{number}{part.suffix}").symlink_to(part)
    return folder


def reading_seconds(paths: list[Path]) -> dict[Path, float]:
    """The package's CPU time for each record that it can read."""
    read_s = {}
    for path in paths:
        (data,) = path.parent.glob(f"{path.stem}.[dD][aA][tT]")
        with suppress(ValueError, IndexError):
            read_s[path] = cpu_seconds(partial(comtrade.load, str(path), str(data)), 3)
    return read_s


def whole_command(name: str, read_s: dict[Path, float], parent: Path) -> list[str]:
    """With the start of the command and of its workers."""
    read = sum(islice(cycle(read_s.values()), COUNTS[0]))
    seconds, _ = run("events", archive(list(read_s), COUNTS[0], parent))
    return [name, f"{read:.1f}", f"{seconds:.1f}", f"{seconds / read:.2f}"]


def per_record(name: str, read_s: dict[Path, float], parent: Path) -> list[str]:
    """What further records add to each command's time, so without its start."""
    few, further = len(read_s), len(read_s) * math.ceil(COUNTS[0] / len(read_s))
    small, large = (archive(list(read_s), count, parent) for count in (few, few + further))
    read = fmean(read_s.values())
    costs = [(run(each, large)[0] - run(each, small)[0]) / further for each in ("events", "report")]
    times = (f"{1e3 * each:.1f}" for each in (read, *costs))
    return [f"{few} {name}", *times, *(f"{each / read:.2f}" for each in costs)]


def per_folder(records: list[Path], count: int, parent: Path) -> list[str]:
    folder = archive(records, count, parent)
    (first, megabytes), (second, _) = run("events", folder), run("events", folder)
    return [str(count), f"{first:.1f}", f"{second / first:.2f}", f"{megabytes:.0f}"]


def grouping_rows() -> Iterator[list[str]]:
    """A year of faults, each seen at two or three stations whose clocks differ."""
    rng, costs = np.random.default_rng(7003), []
    for count in (1000, 10_000, 100_000):
        # Half of the stations keep local time, and a tenth have no satellite clock.
        clocks_s = 3 * 3600 * rng.integers(0, 2, 500) + rng.normal(0, 2, 500) * (
            rng.random(500) < 0.1
        )
        records, truth = [], []
        while len(records) < count:
            time_s, freq = rng.uniform(0, 365 * 86400), rng.normal(50, 0.02)
            first, watts, phases = (
                int(rng.integers(498)),
                rng.uniform(1e7, 1e8),
                rng.choice([*"ABC"]),
            )
            for end in range(rng.integers(2, 4)):
                load = (watts * (1, -1, rng.uniform(-1, 1))[end],) * 3
                prefault = Prefault(freq, 0, 127e3, load, 0.1 * abs(load[0]), None, 0)
                at_s = time_s + clocks_s[first + end]
                records.append(Signature(at_s, first + end, True, phases, prefault))
                truth.append(time_s)
        costs.append(cpu_seconds(partial(incidents, records), 1) / len(records))
        groups: list[dict] = [{}, {}]
        for index, keys in enumerate(zip(truth, incidents(records), strict=True)):
            for members, key in zip(groups, keys, strict=True):
                members.setdefault(key, []).append(index)
        true, found = ({tuple(each) for each in members.values()} for members in groups)
        right = 100 * len(true & found) / len(true)
        yield [str(count), f"{costs[-1] / costs[0]:.1f}", f"{1e6 * costs[-1]:.0f}", f"{right:.1f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sets = {
            "simulated": simulated(folder),
            "from the field": sorted(FIELD.glob("*.[cC][fF][gG]")),
        }
        read_s = {name: reading_seconds(paths) for name, paths in sets.items() if paths}
        print_table(
            f"`events` on {COUNTS[0]} records, as a whole command: CPU time",
            ["records", "`comtrade` reads, s", "`events`, s", "ratio"],
            (whole_command(name, each, folder) for name, each in read_s.items()),
        )
        print_table(
            "A record of an archive: mean CPU time",
            [
                "records",
                "`comtrade` reads, ms",
                "`events`, ms",
                "a page, ms",
                "`events`, readings",
                "a page, readings",
            ],
            (per_record(name, each, folder) for name, each in read_s.items()),
        )
        print_table(
            "`events` on a folder of simulated records",
            ["records", "CPU s", "a second run, as a share", "peak memory, MB"],
            (per_folder(sets["simulated"], count, folder) for count in COUNTS),
        )
    header = ["records", "CPU time a record, against the first row", "µs", "incidents right, %"]
    print_table("Grouping a year's records into incidents", header, grouping_rows())
    logging.disable(logging.NOTSET)
