"""The share of a core that aligning 50 live streams of 50 frames a second takes."""

import contextlib
import io
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.cli.main import gr_phasor
from gnuradio.phasor.network.publisher import publisher
from gnuradio.phasor.streams.frames import FrameLayout, Frames
from gnuradio.phasor.streams.tags import Instant
from measure import print_table

STREAMS = 50
FRAME_RATE = 50
SECONDS = 8
NAMES = ("VA", "VB", "VC", "V_positive")


def publish(endpoints: list[str]) -> None:
    """Runs in a process of its own, in real time, until it is ended."""
    writers = [
        publisher(endpoint, FrameLayout(NAMES, ("V",) * 4, 50, FRAME_RATE, f"s{n}"), live=True)
        for n, endpoint in enumerate(endpoints)
    ]
    origin, valid = Instant(math.floor(time.time())), np.ones(1, bool)
    for number in range(FRAME_RATE, 600 * FRAME_RATE):
        time_s = np.array([number / FRAME_RATE])
        time.sleep(max(origin.second + time_s[0] - time.time(), 0))
        phasors = np.full((1, 4), 230 * np.exp(1j * time_s), np.complex64)
        for writer in writers:
            writer.write(Frames(time_s, phasors, None, None, valid, origin, "pps"))


def in_a_flowgraph(endpoints: list[str]) -> float:
    """Returns the share of the frames that came out."""
    top, align = gr.top_block(), phasor.align(FRAME_RATE, STREAMS)
    sinks = [blocks.vector_sink_c() for _ in endpoints]
    for port, (endpoint, sink) in enumerate(zip(endpoints, sinks, strict=True)):
        top.connect(phasor.zmq_source(endpoint, ["VA"], count=SECONDS * FRAME_RATE), (align, port))
        top.connect((align, port), sink)
    top.run()
    return np.isfinite([sink.data() for sink in sinks]).sum() / (STREAMS * SECONDS * FRAME_RATE)


def with_listen(endpoints: list[str]) -> float:
    """Its first rows are not counted, because the streams connect one after another."""
    import pandas

    with contextlib.redirect_stdout(text := io.StringIO()):
        words = ["listen", *endpoints, "--count", str(SECONDS * FRAME_RATE)]
        gr_phasor.main(words, standalone_mode=False)
    table = pandas.read_csv(io.StringIO(text.getvalue()))
    return table.filter(like="angle_valid")[FRAME_RATE:].to_numpy().mean()


def measured(job: Callable[[list[str]], float], endpoints: list[str]) -> list[str]:
    started_s = time.process_time()
    complete = job(endpoints)
    return [f"{(time.process_time() - started_s) / SECONDS:.0%}", f"{complete:.1%}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        endpoints = [f"ipc://{folder}/{number}" for number in range(STREAMS)]
        sender = multiprocessing.get_context("spawn").Process(target=publish, args=(endpoints,))
        sender.start()
        try:
            time.sleep(3)
            jobs = {"`zmq_source` and `align`": in_a_flowgraph, "`listen` to CSV": with_listen}
            print_table(
                f"{STREAMS} live streams of {FRAME_RATE} frames a second (target: one core)",
                ["", "CPU time over real time", "frames aligned"],
                ([name, *measured(job, endpoints)] for name, job in jobs.items()),
            )
        finally:
            sender.kill()
