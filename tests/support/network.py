"""Frames to send, and peers that share no code with the product."""

import binascii
import json
import select
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
import zmq
from gnuradio.phasor.streams.frames import FrameLayout, Frames
from gnuradio.phasor.streams.tags import Instant

from .commands import GR_PHASOR, free_port
from .signals import polar

SECOND = 1_700_000_000
LAYOUT = FrameLayout(("VA", "IA"), ("kV", "A"), 50.0, 50.0, "bay1", True, True)
PHASORS = (polar(132.5, 30), polar(412.3, -120))
PATIENCE_S = 60
DATA_OFF, DATA_ON, SEND_HEADER, SEND_CFG1, SEND_CFG2, SEND_CFG3 = range(1, 7)


def frames(count, first=0, phasors=PHASORS, rate=50, clock="pps", freq=49.987, rocof=0.25):
    values = np.tile(np.array(phasors, np.complex64), (count, 1))
    return Frames(
        time=np.arange(first, first + count) / rate,
        phasors=values,
        frequency=np.full(count, freq, np.float32),
        rocof=np.full(count, rocof, np.float32),
        valid=~np.isnan(values).any(axis=1),
        origin=Instant(SECOND),
        clock=clock,
    )


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def play(writer, batch):
    """Delivers the frames, and closes the writer."""
    with writer:
        writer.write(batch)
        until(lambda: writer.drain(0.1))


def playing(writer, batch):
    threading.Thread(target=play, args=(writer, batch), daemon=True).start()


@contextmanager
def started(arguments, **options):
    """A process with text pipes, which does not outlive the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, arguments)), **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def running(*arguments, **options):
    return started([*GR_PHASOR, *arguments], **options)


def in_a_namespace(script):
    """Runs a shell script in a network of its own, which reaches nothing else."""
    shell = ["unshare", "--map-root-user", "--net", "sh", "-c"]
    probe = "ip link add v0 type veth peer name v1"
    if not shutil.which("unshare") or subprocess.run([*shell, probe]).returncode:
        pytest.skip("network namespaces with a veth pair are not permitted here")
    return subprocess.run([*shell, script], capture_output=True, text=True, timeout=120)


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


@contextmanager
def subscriber(endpoint, topic=b"phasor/", **options):
    with zmq.Context() as context, context.socket(zmq.SUB) as sub:
        sub.linger, sub.rcvtimeo = 0, 1000 * PATIENCE_S
        for name, value in options.items():
            setattr(sub, name, value)
        sub.subscribe(topic)
        sub.connect(endpoint)
        yield sub


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


def receive(sub):
    _, body = sub.recv_multipart()
    return strict_json(body)


def c37_frame(kind, body, idcode=1, soc=SECOND, fracsec=0):
    head = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, 16 + len(body), idcode, soc, fracsec)
    return head + body + struct.pack(">H", binascii.crc_hqx(head + body, 0xFFFF))


def command(code, idcode=1):
    return c37_frame(4, struct.pack(">H", code), idcode)


def tcp_client(port, *codes, idcode=1):
    client = socket.create_connection(("127.0.0.1", port), PATIENCE_S)
    client.sendall(b"".join(command(code, idcode) for code in codes))
    return client


def udp_client(port, *codes):
    client = socket.socket(type=socket.SOCK_DGRAM)
    client.settimeout(PATIENCE_S)
    client.connect(("127.0.0.1", port))
    for code in codes:
        client.send(command(code))
    return client


def udp_receiver(port):
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.settimeout(PATIENCE_S)
    receiver.bind(("127.0.0.1", port))
    return receiver


def waiting_datagrams(receiver):
    found = []
    while select.select([receiver], [], [], 0)[0]:
        found.append(receiver.recv(65535))
    return found


def read_frame(client):
    """One C37.118 frame, or no bytes once the server has hung up."""
    if client.type == socket.SOCK_DGRAM:
        return client.recv(65535)
    frame, size = b"", 4
    while len(frame) < size:
        try:
            piece = client.recv(size - len(frame))
        except ConnectionResetError:
            piece = b""
        if not piece:
            return b""
        frame += piece
        size = int.from_bytes(frame[2:4]) if len(frame) >= 4 else 4
    return frame


def read_to_the_end(client):
    return list(iter(lambda: read_frame(client), b""))
