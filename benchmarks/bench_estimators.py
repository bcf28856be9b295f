"""Each estimator's speed on arrays and in a flowgraph, against what a user would wire up."""

import re
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, phasor
from measure import cpu_seconds, least, print_table

NOMINAL_FREQ = 50
CYCLE = 64
ARRAY_SAMPLES = 2_000_000
RECORD_SAMPLES, RECORD_CALLS = 5000, 20
STREAM_SAMPLES = 10_000_000
FAULT_EVERY_CYCLES = 200
LIMIT = "limit: a copy"
KALMAN_BLOCK = "the Kalman block"
# The cost of flux_fit depends on what the CT does, so it has a benchmark of its own.
METHODS = [method for method in phasor.METHODS if method != "flux_fit"]


def faults(count: int, cycle: int) -> np.ndarray:
    """A load with 1 % noise, and a fully offset fault of five cycles now and then."""
    cycles = np.arange(count) / cycle
    since = cycles % FAULT_EVERY_CYCLES
    fault = 10 * (np.exp(-since / 2) - np.cos(2 * np.pi * cycles)) * (since < 5)
    noise = 0.01 * np.random.default_rng(1).normal(size=count)
    return (np.sqrt(2) * (np.sin(2 * np.pi * cycles) + fault) + noise).astype(np.float32)


def cumsum_dft(x: np.ndarray, carrier: np.ndarray, work: np.ndarray | None, out: np.ndarray | None):
    """NumPy's fastest sliding DFT. Its carrier is made beforehand, and ours is not."""
    sums = np.multiply(x, carrier, out=work)
    np.cumsum(sums, out=sums)
    return np.subtract(sums[CYCLE:], sums[:-CYCLE], out=out)


def repeated(job: Callable[[], object]) -> None:
    for _ in range(RECORD_CALLS):
        job()


def array_seconds() -> dict[object, float]:
    """Both sides work in complex64, and either both take fresh memory or both are given it."""
    signals = {cycle: faults(ARRAY_SAMPLES, cycle) for cycle in (16, CYCLE, 256)}
    x = signals[CYCLE]
    turns = np.exp(-2j * np.pi * np.arange(len(x)) / CYCLE)
    carrier = (turns * np.sqrt(2) / CYCLE).astype(np.complex64)
    numpy = partial(cumsum_dft, x, carrier)
    record = x[:RECORD_SAMPLES]
    numpy_on_record = partial(cumsum_dft, record, carrier[:RECORD_SAMPLES], None, None)
    work, out = np.ones((2, len(x)), np.complex64)
    jobs: dict[object, Callable[[], object]] = {
        ("numpy", "fresh"): partial(numpy, None, None),
        ("numpy", CYCLE): partial(numpy, work, out[CYCLE:]),
        ("numpy", "record"): partial(repeated, numpy_on_record),
        (LIMIT, "record"): partial(repeated, partial(record.astype, np.complex64)),
        (LIMIT, "fresh"): partial(x.astype, np.complex64),
        (LIMIT, CYCLE): partial(np.copyto, out, x),
    }
    for method, (cycle, each) in product(METHODS, signals.items()):
        ours = partial(phasor.estimate, each, cycle * NOMINAL_FREQ, NOMINAL_FREQ, method)
        jobs[method, cycle] = partial(ours, out=out)
        if cycle == CYCLE:
            jobs[method, "fresh"] = ours
            on_record = partial(phasor.estimate, record, *ours.args[1:])
            jobs[method, "record"] = partial(repeated, on_record)
    return least({key: partial(cpu_seconds, job, 2) for key, job in jobs.items()}, 6)


def run_chain(chain: Callable[[], list]) -> float:
    top, middle = gr.top_block(), chain()
    size = middle[-1].output_signature().sizeof_stream_item(0) if middle else 4
    source = blocks.vector_source_f(faults(4 * FAULT_EVERY_CYCLES * CYCLE, CYCLE), True)
    top.connect(source, blocks.head(4, STREAM_SAMPLES), *middle, blocks.null_sink(size))
    return cpu_seconds(top.run, 1)


def stock_dft() -> list:
    return [
        blocks.float_to_complex(),
        blocks.rotator_cc(-2 * np.pi / CYCLE),
        blocks.moving_average_cc(CYCLE, np.sqrt(2) / CYCLE),
    ]


def our_block(method: str) -> list:
    return [phasor.estimator(method, CYCLE * NOMINAL_FREQ, NOMINAL_FREQ)]


def processor() -> str:
    """Its name and its widest vectors. CMake's -DPHASOR_AVX512=OFF keeps our kernels to AVX2."""
    info = Path("/proc/cpuinfo").read_text()
    name = re.search(r"model name\s*: (.*)|$", info)[1] or "an unnamed processor"
    widest = [kind for kind in ("avx512f", "avx2", "asimd") if kind in info.split()][:1]
    return ", with ".join([name, *widest])


def methods_table() -> None:
    chains = {"nothing": list, "stock": stock_dft, LIMIT: lambda: [blocks.copy(4)]}
    chains |= {method: partial(our_block, method) for method in METHODS}
    chains[KALMAN_BLOCK] = lambda: [phasor.kalman(CYCLE * NOMINAL_FREQ, NOMINAL_FREQ)]
    stream = least({name: partial(run_chain, chain) for name, chain in chains.items()}, 5)
    array = array_seconds()

    def flowgraph_ratios(name: str) -> list[str]:
        shared = 0, stream["nothing"]
        return [f"{(stream['stock'] - each) / (stream[name] - each):.2f}×" for each in shared]

    def row(name: str) -> list[str]:
        ours = array[name, CYCLE]
        return [
            f"`{name}`" if name in METHODS else name,
            f"{ours / ARRAY_SAMPLES * 1e9:.2f}",
            *(
                f"{array['numpy', case] / array[name, case]:.2f}×"
                for case in ("fresh", CYCLE, "record")
            ),
            *flowgraph_ratios(name),
            f"{array[name, 256] / array[name, 16]:.2f}" if name in METHODS else "",
        ]

    header = [
        "",
        "ns a sample",
        "vs NumPy",
        "vs NumPy, both with `out=`",
        f"vs NumPy on {RECORD_SAMPLES:,} samples",
        "flowgraph vs stock blocks",
        "the same, less source and sink",
    ]
    print_table(
        f"Estimators on {processor()}",
        [*header, "cost at N = 256 over 16"],
        [
            *map(row, [LIMIT, *METHODS]),
            [KALMAN_BLOCK, *[""] * 4, *flowgraph_ratios(KALMAN_BLOCK), ""],
        ],
    )


def cores_table() -> None:
    rows = np.tile(faults(250_000, CYCLE), (64, 1))

    def wall_seconds(x: np.ndarray, method: str) -> float:
        start = time.perf_counter()
        phasor.estimate(x, CYCLE * NOMINAL_FREQ, NOMINAL_FREQ, method)
        return time.perf_counter() - start

    def speed_up(method: str) -> str:
        one, many = (min(wall_seconds(x, method) for _ in range(9)) for x in (rows.ravel(), rows))
        return f"{one / many:.1f}×"

    print_table(
        "64 rows on all cores, against the same samples as one row (wall clock)",
        ["method", "speed-up"],
        [[f"`{method}`", speed_up(method)] for method in ("recursive_dft", "kalman")],
    )


def main() -> None:
    methods_table()
    cores_table()
