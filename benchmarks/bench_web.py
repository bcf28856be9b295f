"""What the live page adds to a PMU's load, and its memory over a simulated day."""

import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import numpy as np
from bench_live import cpu_s, resident_mb
from gnuradio.phasor.monitor.web.page import WebPage
from gnuradio.phasor.network.addresses import Address
from gnuradio.phasor.streams.frames import FrameLayout
from measure import print_table

from support.commands import GR_PHASOR, free_port
from support.live_page import open_viewer
from support.network import frames
from support.signals import tone

RUN_S = 15
SAMP_RATE = 6400
VIEWERS = 5


def watch(port):
    """Starts a viewer that reads all until the server goes."""

    def read(viewer):
        with viewer, suppress(OSError):
            while viewer.read1():
                pass

    threading.Thread(target=read, args=[open_viewer(port)[0]], daemon=True).start()


def is_served(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def loads():
    """The share of a core of three PMUs that run side by side, and get samples every 10 ms."""
    piece = np.array(
        [tone(230, -120 * k, 50, SAMP_RATE, 0.02) for k in range(6)], "<f4"
    ).T.tobytes()
    halves = piece[: len(piece) // 2], piece[len(piece) // 2 :]
    command = [*GR_PHASOR, "pmu", "-", "--samp-rate", str(SAMP_RATE), "--channel-count", "6"]
    port = free_port()
    cases = {"no page": [], "page, no viewer": ["--web", str(free_port())]}
    cases[f"page, {VIEWERS} viewers"] = ["--web", str(port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        runs = [
            stack.enter_context(subprocess.Popen(command + flags, bufsize=0, **pipes))
            for flags in cases.values()
        ]

        def play(seconds):
            start = time.monotonic()
            for count in range(100 * seconds):
                time.sleep(max(start + count / 100 - time.monotonic(), 0))
                for run in runs:
                    run.stdin.write(halves[count % 2])

        # A run opens its page only when it has measured the rate of the samples.
        while not all(is_served(int(flags[1])) for flags in cases.values() if flags):
            play(1)
        play(2)
        for _ in range(VIEWERS):
            watch(port)
        before, start = [cpu_s(run.pid) for run in runs], time.monotonic()
        play(RUN_S)
        used = np.subtract([cpu_s(run.pid) for run in runs], before)
        return dict(zip(cases, used / (time.monotonic() - start), strict=True))


def day():
    """The memory after each hour, with viewers that read and one that has stopped reading."""
    layout = FrameLayout(tuple("ABCDEFG"), ("V",) * 7, 50, 50, "bay", True, True)
    port, hours = free_port(), []
    with WebPage(Address.parse(port), layout) as page, open_viewer(port, 4096)[0]:
        for _ in range(VIEWERS):
            watch(port)
        for hour in range(24):
            for second in range(3600 * hour, 3600 * (hour + 1)):
                page.write(frames(50, 50 * second, [230] * 7))
            hours.append(resident_mb())
    return hours


def main():
    found = loads()
    print_table(
        f"A live PMU on six channels at {SAMP_RATE} S/s",
        ["", "% of a core", "× no page"],
        [[name, f"{100 * x:.1f}", f"{x / found['no page']:.2f}"] for name, x in found.items()],
    )
    hours = day()
    print_table(
        "The page's memory over a simulated day of 50 frames a second",
        ["after hour 2, MB", "hour 12", "hour 24", "hour 24 ÷ hour 12"],
        [[*(f"{hours[k]:.1f}" for k in (1, 11, 23)), f"{hours[23] / hours[11]:.3f}"]],
    )
