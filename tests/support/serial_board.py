"""A board at the other end of a pty, and frames made by the manual's table."""

import os
import pty
import select
import struct
import termios
import threading
import time
import tty
from contextlib import contextmanager

import numpy as np


def crc_xmodem(data):
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def frames(counts, rate, bits=12, signed=False, skew_s=0.0, scans=20, first=0):
    """``counts[channel, time]`` as a list of frames."""
    width, made = (bits + 7) // 8, []
    for at in range(0, counts.shape[1] - scans + 1, scans):
        stated = len(counts), bits | 0x80 * signed, scans, round(rate * 1e3), round(skew_s * 1e8)
        body = struct.pack("<BBBBIHI", 1, *stated, (first + at) % 2**32)
        values = np.ascontiguousarray(counts[:, at : at + scans].T, "<i8")
        body += values.view("u1").reshape(-1, 8)[:, :width].tobytes()
        made.append(b"\xa5\x5a" + body + struct.pack("<H", crc_xmodem(body)))
    return made


@contextmanager
def board(link, messages, period_s):
    """Once the port ``link`` has been opened, sends one of ``messages`` in each period.

    A message may be a function of the port's speed. Yields a list that gets the time of the start.
    """
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    unopened = termios.tcgetattr(theirs)
    os.set_blocking(ours, False)
    link.symlink_to(os.ttyname(theirs))
    done, began = threading.Event(), []

    def send():
        while termios.tcgetattr(theirs) == unopened:
            if done.wait(0.01):
                return
        done.wait(0.05)
        began.append(time.time())
        for number, message in enumerate(messages, 1):
            if done.wait(began[0] + number * period_s - time.time()):
                return
            data = message(termios.tcgetattr(theirs)[4]) if callable(message) else message
            while data and not done.is_set():
                if select.select([], [ours], [], 0.05)[1]:
                    data = data[os.write(ours, data) :]

    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    try:
        yield began
    finally:
        done.set()
        sender.join()
        link.unlink()
        os.close(ours)
        os.close(theirs)
