"""Runs commands on live inputs, and reads what they put out."""

import io
import subprocess

import numpy as np

from .commands import GR_PHASOR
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
    done = subprocess.run(
        [*GR_PHASOR, *map(str, args)], input=data, capture_output=True, timeout=300
    )
    assert done.returncode == status, done.stderr
    return done.stdout.decode(), done.stderr.decode()
