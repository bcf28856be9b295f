"""A live PMU's latency and load, and a simulated day of one."""

import base64
import itertools
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq
from gnuradio import phasor
from gnuradio.phasor.live.feeds.feed import Chunk
from measure import print_table

# The simulated devices are those of the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import GR_PHASOR, free_port
from support.iio_machine import iio_machine
from support.serial_board import board, frames
from support.sound_card import DEG, EPOCH, Card, alsa_card, conditioner_for

RUN_S = int(os.environ.get("PHASOR_RUN_S", 10))
START_S = 2  # for the command to load
# What GNU Radio and Python need to hand each period of the same card to a block that does nothing.
BASELINE = """
import numpy, time
from gnuradio import audio, gr
class idle(gr.sync_block):
    def __init__(self):
        super().__init__("idle", [numpy.float32] * 2, None)
    def work(self, inputs, outputs):
        return len(inputs[0])
top, card, sink = gr.top_block(), audio.source(48000, "mains"), idle()
for port in 0, 1:
    top.connect((card, port), (sink, port))
top.start()
print(flush=True)
time.sleep(600)
"""


def cpu_s(pid):
    """Of all threads, to the nanosecond."""
    threads = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((each / "schedstat").read_text().split()[0]) for each in threads) / 1e9


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def baseline_load():
    with (
        tempfile.TemporaryDirectory() as folder,
        alsa_card(Path(folder), Card()) as env,
        subprocess.Popen([sys.executable, "-c", BASELINE], env=env, stdout=subprocess.PIPE) as run,
    ):
        run.stdout.readline()
        before = cpu_s(run.pid)
        time.sleep(RUN_S / 2)
        load = (cpu_s(run.pid) - before) / (RUN_S / 2)
        run.kill()
    return load


@contextmanager
def publishing(*arguments, **options):
    """Runs a PMU. Yields its process, and a function that gives the next message."""
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    command = [*GR_PHASOR, "pmu", *map(str, arguments), "--zmq", endpoint]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as sub,
        subprocess.Popen(command, **options, **quiet) as run,
    ):
        try:
            sub.rcvtimeo, sub.linger = 30_000, 0
            sub.subscribe(b"")
            sub.connect(endpoint)
            yield run, lambda: sub.recv_multipart()[1]
        finally:
            run.kill()


def listen(run, receive):
    """Once the start's backlog has gone: the share of a core, the frames, and when each came."""
    receive()
    steady_at = time.time() + 1
    while time.time() < steady_at:
        receive()
    before, began = cpu_s(run.pid), time.time()
    bodies, heard = zip(*((receive(), time.time()) for _ in range(50 * RUN_S)), strict=True)
    load = (cpu_s(run.pid) - before) / (time.time() - began)
    return load, list(map(json.loads, bodies)), np.array(heard)


def sound_card(perf_class):
    """The share of a core, and each frame's latency after the period that completed it was due."""
    card = Card(ppm=50, noise=0.001)
    flags = "--pps-channel", 2, "--trust-clock", "--class", perf_class
    with (
        tempfile.TemporaryDirectory() as folder,
        alsa_card(Path(folder), card) as env,
        publishing("audio:mains", *flags, env=env) as (run, receive),
    ):
        while json.loads(receive())["clock"] != "pps":
            pass
        load, messages, heard = listen(run, receive)
    # The PMU's look-ahead, and the eight output samples of the resampler's.
    delay_s = phasor.synchrophasor(6400, 50, perf_class).latency_s + 8 / 6400
    period_s = card.time(480) - card.time(0)
    needed = np.array([message["time"] for message in messages]) + delay_s
    return load, heard - card.opened_at - np.ceil((needed - card.opened_at) / period_s) * period_s


def six_waves(rate, count):
    return np.cos(2 * np.pi * (50 * np.arange(count) / rate - np.arange(6)[:, None] / 3))


def board_messages(text):
    """Six channels at 2000 S/s, 4 ms at a time as from the sketch in examples/."""
    counts = (512 + 400 * six_waves(2000, 2000 * (RUN_S + 15))).round().astype(int)
    if not text:
        return frames(counts, 2000, bits=10, skew_s=1 / 12000, scans=8)
    lines = [f"{','.join(map(str, scan))}\r\n".encode() for scan in counts.T.tolist()]
    return [b"".join(lines[at : at + 8]) for at in range(0, len(lines), 8)]


def serial_board(text):
    with (
        tempfile.TemporaryDirectory() as folder,
        board(Path(folder, "uno"), board_messages(text), 0.004) as began,
        publishing(f"serial:{folder}/uno", "--samp-rate", 2000) as pmu,
    ):
        load, messages, heard = listen(*pmu)
    # The first line is dropped as a part of one.
    return load, heard - began[0] - completed_s(messages, dropped=text)


def completed_s(messages, dropped=0):
    """When the 4 ms that complete each frame were due. The resampler looks eight samples ahead."""
    ahead = int(phasor.synchrophasor(2000, 50).latency_s * 2000) + 8 + dropped
    last = np.array([message["seq"] for message in messages]) * 40 + ahead
    return (last // 8 + 1) * 0.004


def text_pipe():
    sent, done = board_messages(text=True), threading.Event()
    with publishing("-", "--samp-rate", 2000, stdin=subprocess.PIPE) as (run, receive):
        began = time.time() + START_S

        def send():
            for number, data in enumerate(sent, 1):
                if done.wait(began + number * 0.004 - time.time()):
                    return
                os.write(run.stdin.fileno(), data)

        (sender := threading.Thread(target=send)).start()
        try:
            load, messages, heard = listen(run, receive)
        finally:
            done.set()
            sender.join()
    return load, heard - began - completed_s(messages)


def openpmu():
    """Six channels at 12800 S/s, in a datagram every 10 ms."""
    halves = np.split((30000 * six_waves(12800, 256)).astype(">i2"), 2, axis=1)
    payloads = [
        "".join(
            f"<Channel_{n}><Name>V{n}</Name><Type>V</Type><Range>275</Range>"
            f"<Payload>{base64.b64encode(row.tobytes()).decode()}</Payload></Channel_{n}>"
            for n, row in enumerate(half)
        )
        for half in halves
    ]
    port, done, began = free_port(), threading.Event(), int(time.time())

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for n in itertools.count():
                if done.wait(began + (n + 1) / 100 - time.time()):
                    return
                stamp = time.strftime("<Date>%F</Date><Time>%T", time.gmtime(began + n // 100))
                text = (
                    f"<OpenPMU>{stamp}.{n % 100:02}0</Time><Frame>{n % 100}</Frame><Fs>12800</Fs>"
                )
                text += (
                    f"<n>128</n><bits>16</bits><Channels>6</Channels>{payloads[n % 2]}</OpenPMU>"
                )
                sender.sendto(text.encode(), ("127.0.0.1", port))

    threading.Thread(target=send).start()
    try:
        with publishing(f"openpmu:{port}") as pmu:
            load, messages, heard = listen(*pmu)
    finally:
        done.set()
    needed = np.array([message["time"] - began for message in messages])
    needed += phasor.synchrophasor(12800, 50).latency_s
    return load, heard - began - np.ceil(needed * 100) / 100


def iio():
    """Six channels at 4000 S/s from iiod. The guest's clock is unknown, and so is the latency."""
    with iio_machine() as uri, publishing(f"iio:mixed,uri={uri}") as pmu:
        return listen(*pmu)[0], None


def flat_out_load():
    """The share of a core that the same work takes when no thread has to wake for it."""
    second = Card(noise=0.001).samples(0, 48000).T.tobytes()
    command = [*GR_PHASOR, "pmu", "-", "--samp-rate", "48000", "--pps-channel", "2"]
    used = []
    for seconds in (10, 10 + 10 * RUN_S):
        before = sum(os.times()[2:4])
        subprocess.run(command, input=second * seconds, capture_output=True, check=True)
        used.append(sum(os.times()[2:4]) - before)
    return (used[1] - used[0]) / (10 * RUN_S)


def day(pps):
    """The worst time error in each hour, and the memory after it, of a card that is 50 ppm fast."""
    card = Card(samp_rate=4000, ppm=50, noise=0.001, start_s=0.32)
    # 20001 samples take 5 s exactly, after which the card's signal repeats.
    parts = np.array_split(card.samples(0, 20001), 25, axis=1)
    conditioner, _ = conditioner_for(card, pps=pps)
    delays = np.random.default_rng(0).exponential(5e-4, 9973)
    turns = np.exp(-2j * np.pi * np.arange(32) / 32)
    samples, items, worst, hours = 0, 0, 0.0, []
    for part, delay in zip(itertools.cycle(parts), itertools.cycle(delays)):
        samples += part.shape[1]
        now = card.time(samples)
        for piece in conditioner.push(Chunk(part, now + delay, EPOCH + now + delay)):
            if now > 10 and piece.samples.shape[1] >= 64:
                cycle = piece.samples[0, -items % 32 :][:32]
                angle = np.angle(cycle @ turns * np.exp(-1j * np.radians(DEG)))
                worst = max(worst, abs(angle) / (2 * np.pi * 50))
            items += piece.samples.shape[1]
        if now > 3600 * (len(hours) + 1):
            hours.append((worst, resident_mb()))
            worst = 0.0
            if len(hours) == 24:
                break
    return hours


def inputs():
    runs = {
        "sound card, stereo with a 1PPS, class P": lambda: sound_card("P"),
        "the same, class M": lambda: sound_card("M"),
        "serial frames, six channels": lambda: serial_board(text=False),
        "serial text, six channels": lambda: serial_board(text=True),
        "text on a pipe, six channels": text_pipe,
        "OpenPMU, six channels": openpmu,
        "the sound card and an idle block": lambda: (baseline, None),
        "its samples piped at full speed": lambda: (flat_out_load(), None),
    }
    if os.environ.get("PHASOR_IIO_VM"):
        runs["IIO over the network, six channels"] = iio
    baseline, rows = baseline_load(), []
    for name, run in runs.items():
        load, latency = run()
        times = ["", ""]
        if latency is not None:
            times = [f"{1e3 * value:.1f}" for value in np.percentile(latency, [50, 99])]
        rows.append([name, *times, f"{100 * load:.1f}", f"{load / baseline:.1f}"])
    print_table(
        "A PMU from a live input to a ZMQ subscriber",
        ["", "median latency, ms", "99th percentile, ms", "% of a core", "× an idle block"],
        rows,
    )


def main():
    inputs()
    rows = []
    for pps in (True, False):
        (_, _), (early, memory), *_, (late, final) = day(pps)
        errors = [f"{1e6 * error:.1f}" for error in (early, late)]
        rows.append(["1PPS" if pps else "system", *errors, f"{final - memory:+.2f}"])
    print_table(
        "A simulated day through the front end, on a crystal 50 ppm fast",
        ["clock", "time error in hour 2, µs", "in hour 24, µs", "growth in memory, MB"],
        rows,
    )
