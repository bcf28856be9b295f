# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks what usually goes wrong in an installation, and registers the blocks with GRC.

Nothing here imports GNU Radio or the extension, since either may be what is broken.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

from .base import data_files

# The name to import, and the name that pip knows.
_LIBRARIES = {
    "chardet": "chardet",
    "h5py": "h5py",
    "matplotlib": "matplotlib",
    "openpyxl": "openpyxl",
    "paho": "paho-mqtt",
    "pandas": "pandas",
    "pebble": "pebble",
    "plotly": "plotly",
    "aiohttp": "aiohttp",
    "rich": "rich",
    "scipy": "scipy",
    "serial": "pyserial",
    "soundfile": "soundfile",
    "threadpoolctl": "threadpoolctl",
    "tomlkit": "tomlkit",
    "urllib3": "urllib3",
    "zmq": "pyzmq",
}
_NUMPY = "import numpy; print(numpy.__version__)"
_GNURADIO = """
import numpy
from gnuradio import gr
print(f"GNU Radio {gr.version()}, NumPy {numpy.__version__}")
"""
_FLOWGRAPH = """
from gnuradio import blocks, gr, phasor
top, sink = gr.top_block(), blocks.vector_sink_c()
top.connect(blocks.vector_source_f([2**0.5, 0, -2**0.5, 0]), phasor.recursive_dft(200, 50), sink)
top.run()
assert abs(sink.data()[-1] - 1) < 1e-5, "the DFT gave a wrong phasor"
print("a flowgraph runs and gives the right phasor")
"""
_GRC_PATHS = """
import inspect, os
from gnuradio import gr
from gnuradio.grc.core.Config import Config
offered = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
wanted = inspect.signature(Config).parameters
config = Config(**{name: value for name, value in offered.items() if name in wanted})
print(os.pathsep.join([config.hier_block_lib_dir, *config.block_paths]))
"""


@dataclass(frozen=True)
class Finding:
    """One check. A hint does not keep the module from working."""

    topic: str
    status: Literal["ok", "hint", "failed"]
    detail: str
    fix: str = ""


def check() -> list[Finding]:
    """The checks in order, up to one without which the rest make no sense."""
    findings = [Finding("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")]
    for step in (_check_gnuradio, _check_extension):
        findings.append(step())
        if findings[-1].status == "failed":
            return findings
    return [*findings, _check_libraries(), _check_blocks(), *_check_editor()]


def register_blocks() -> Path:
    """Links our block files into the user's own GRC folder, and returns where they are."""
    blocks, paths = data_files.blocks_folder(), _grc_paths()
    if not blocks or not paths:
        raise ValueError("cannot register the blocks: their files or GRC are not installed")
    folder = paths[0] / "gr-phasor"
    folder.mkdir(parents=True, exist_ok=True)
    for link in folder.glob("phasor_*.block.yml"):
        link.unlink()
    for file in blocks.glob("phasor_*.block.yml"):
        (folder / file.name).symlink_to(file)
    return folder


def _try(code: str, python: str = sys.executable, ours: bool = True) -> tuple[bool, str]:
    """Whether ``code`` runs in a new process, and its last line of output or of error."""
    env = os.environ | ({"PYTHONPATH": os.pathsep.join(sys.path)} if ours else {})
    done = subprocess.run([python, "-c", code], capture_output=True, text=True, env=env, cwd="/")
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else f"exit status {done.returncode}"


def _editor_python() -> str | None:
    """The Python that GRC starts with, which is the one that GNU Radio was built for."""
    editor = shutil.which("gnuradio-companion")
    first_line = (
        re.match(rb"#!\s*(?:\S*/env +)?(\S*python\S*)", Path(editor).read_bytes())
        if editor
        else None
    )
    return shutil.which(os.fsdecode(first_line[1])) if first_line else None


def _check_gnuradio() -> Finding:
    works, said = _try(_GNURADIO)
    if works:
        return Finding("GNU Radio", "ok", said)
    python = _editor_python()
    if python and "No module named" not in said:
        # Isolated, that Python sees the NumPy that came with GNU Radio.
        done = subprocess.run([python, "-Ic", _NUMPY], capture_output=True, text=True)
        version = done.stdout.strip()
        if version and _try(_NUMPY)[1] != version:
            # Naming the others makes pip take versions of them that suit this NumPy.
            wanted = f"numpy=={version} h5py matplotlib pandas scipy"
            fix = f"GNU Radio needs its own NumPy: {sys.executable} -m pip install {wanted}"
            return Finding("NumPy", "failed", said, fix)
    if python:
        fix = f"install gr-phasor in a venv made with: {python} -m venv --system-site-packages DIR"
    else:
        fix = "install GNU Radio 3.10. On Debian: apt-get install gnuradio gnuradio-dev"
    return Finding("GNU Radio", "failed", said, fix)


def _check_extension() -> Finding:
    works, said = _try(_FLOWGRAPH)
    if works:
        return Finding("blocks", "ok", said)
    if "unknown base type" in said:
        fix = (
            "build again with the pybind11 and compiler of GNU Radio: pip uninstall pybind11, "
            "and on Debian apt-get install pybind11-dev"
        )
        return Finding("pybind11", "failed", said, fix)
    return Finding(
        "blocks", "failed", said, "build and install again with this Python and GNU Radio"
    )


def _check_libraries() -> Finding:
    missing = " ".join(name for module, name in _LIBRARIES.items() if not find_spec(module))
    if missing:
        fix = f"{sys.executable} -m pip install {missing}"
        return Finding("libraries", "failed", f"missing: {missing}", fix)
    return Finding("libraries", "ok", "all present")


def _grc_paths() -> list[Path]:
    """Where GRC looks for blocks, the user's own folder first."""
    works, said = _try(_GRC_PATHS)
    return [Path(path) for path in said.split(os.pathsep)] if works else []


def _check_blocks() -> Finding:
    if not (paths := _grc_paths()):
        return Finding(
            "GRC", "hint", "not installed", "install gnuradio-companion to draw flowgraphs"
        )
    for path in paths:
        if any(file.exists() for file in path.rglob(data_files.A_BLOCK)):
            return Finding("GRC", "ok", f"finds the blocks in {path}")
    return Finding("GRC", "hint", "does not know the blocks yet", "gr_phasor doctor --register")


def _check_editor() -> list[Finding]:
    python = _editor_python()
    if not python or _try("import gnuradio.phasor", python, ours=False)[0]:
        return []
    fix = f"start it as: PYTHONPATH={Path(__file__).parents[2]} gnuradio-companion"
    return [Finding("GRC", "hint", f"runs flowgraphs with {python}, which lacks the module", fix)]
