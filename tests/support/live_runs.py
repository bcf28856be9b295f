"""Runs commands on live inputs, and reads what they put out."""

import io
import os
import shutil
import subprocess
import threading
from contextlib import suppress

import numpy as np
import pytest

from .commands import gr_phasor
from .files import ROOT
from .signals import polar


def columns(text):
    """A CSV's columns by name. Each ``_mag`` and ``_deg`` pair is a phasor under the bare name."""
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1, ndmin=2)
    found = dict(zip(text.partition("\n")[0].split(","), rows.T, strict=True))
    names = [key.removesuffix("_mag") for key in found if key.endswith("_mag")]
    return found | {name: polar(found[f"{name}_mag"], found[f"{name}_deg"]) for name in names}


def piped(samples, *args, dtype="<f4", status=0):
    """Pipes ``samples[channel, time]`` into a command as fast as it reads. Gives stdout, stderr."""
    data = np.atleast_2d(samples).T.astype(dtype).tobytes()
    reading, writing = os.pipe()

    def send():
        with suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe:
            pipe.write(data)

    (sender := threading.Thread(target=send)).start()
    try:
        with os.fdopen(reading, "rb") as pipe:
            done = gr_phasor(*args, stdin=pipe, status=status)
    finally:
        sender.join()
    return done.stdout, done.stderr


def compile_plugin(source, header, library, target):
    """Builds a driver in tests/live. The test is skipped without a compiler or the ``header``."""
    probe = ["c++", "-E", "-x", "c++", "-include", header, os.devnull]
    if not shutil.which("c++") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"the test driver needs a C++ compiler and {header}")
    flags = ["-std=c++17", "-O1", "-shared", "-fPIC", f"-l{library}"]
    subprocess.run(["c++", ROOT / "tests/live" / source, *flags, "-o", target], check=True)
