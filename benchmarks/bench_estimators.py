"""Each estimator's speed on arrays and in a flowgraph, against what a user would wire up."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from gnuradio import blocks, gr, phasor
from measure import cpu_seconds, print_table

NOMINAL_FREQ = 50
CYCLE = 64
ARRAY_SAMPLES = 4_000_000
STREAM_SAMPLES = 40_000_000
FAULT_EVERY_CYCLES = 200


def faults(count: int, cycle: int) -> np.ndarray:
    """A load with 1 % noise, and a fully offset fault of five cycles now and then."""
    cycles = np.arange(count) / cycle
    since = cycles % FAULT_EVERY_CYCLES
    fault = 10 * (np.exp(-since / 2) - np.cos(2 * np.pi * cycles)) * (since < 5)
    noise = 0.01 * np.random.default_rng(1).normal(size=count)
    return (np.sqrt(2) * (np.sin(2 * np.pi * cycles) + fault) + noise).astype(np.float32)


def array_seconds(method: str, x: np.ndarray, cycle: int) -> float:
    return cpu_seconds(partial(phasor.estimate, x, cycle * NOMINAL_FREQ, NOMINAL_FREQ, method), 9)


def numpy_seconds(x: np.ndarray, dtype: type) -> float:
    carrier = (np.exp(-2j * np.pi * np.arange(len(x)) / CYCLE) * np.sqrt(2) / CYCLE).astype(dtype)

    def cumsum_dft() -> np.ndarray:
        sums = np.cumsum(x * carrier)
        return sums[CYCLE:] - sums[:-CYCLE]

    return cpu_seconds(cumsum_dft)


def stream_seconds(chain: Callable[[], list], x: np.ndarray) -> float:
    def once() -> float:
        top, middle = gr.top_block(), chain()
        size = middle[-1].output_signature().sizeof_stream_item(0)
        source, head = blocks.vector_source_f(x, True), blocks.head(4, STREAM_SAMPLES)
        top.connect(source, head, *middle, blocks.null_sink(size))
        return cpu_seconds(top.run, 1)

    return min(once() for _ in range(3))


def stock_dft() -> list:
    return [
        blocks.float_to_complex(),
        blocks.rotator_cc(-2 * np.pi / CYCLE),
        blocks.moving_average_cc(CYCLE, np.sqrt(2) / CYCLE),
    ]


def our_block(method: str) -> list:
    return [phasor.estimator(method, CYCLE * NOMINAL_FREQ, NOMINAL_FREQ)]


def methods_table() -> None:
    signals = {cycle: faults(ARRAY_SAMPLES, cycle) for cycle in (16, CYCLE, 256)}
    x = signals[CYCLE]
    loop = x[: 4 * FAULT_EVERY_CYCLES * CYCLE]
    double, single = numpy_seconds(x, np.complex128), numpy_seconds(x, np.complex64)
    stock = stream_seconds(stock_dft, loop)

    def row(name: str, array_s: float, stream_s: float, growth: str) -> list[str]:
        ratios = double / array_s, single / array_s, stock / stream_s
        return [name, f"{array_s / len(x) * 1e9:.2f}", *(f"{r:.1f}×" for r in ratios), growth]

    copy = cpu_seconds(partial(x.astype, np.complex64), 9)
    rows = [row("limit: a copy", copy, stream_seconds(lambda: [blocks.copy(4)], loop), "")]
    for method in phasor.METHODS:
        seconds = {cycle: array_seconds(method, each, cycle) for cycle, each in signals.items()}
        streamed = stream_seconds(partial(our_block, method), loop)
        rows.append(
            row(f"`{method}`", seconds[CYCLE], streamed, f"{seconds[256] / seconds[16]:.2f}")
        )
    header = ["", "ns a sample", "vs NumPy, complex128", "vs NumPy, complex64"]
    print_table("Estimators", [*header, "vs stock blocks", "cost at N = 256 over 16"], rows)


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
