"""Each way of installing runs the main job outside the checkout, and shows the blocks to GRC."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import tarfile

import pytest

from support.files import ROOT

BUILD = ROOT / "build" / "cmake"
IS_DEBIANS = sys.base_prefix == "/usr" and shutil.which("dpkg-shlibdeps")

pytestmark = pytest.mark.skipif(not BUILD.exists(), reason="needs the build of scripts/test")


def run(*command, cwd=None, **more):
    env = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "GRC_BLOCKS_PATH")} | more
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_works(prefix, folder, **environment):
    command, examples = prefix / "bin/gr_phasor", prefix / "share/gnuradio/examples/phasor"
    outputs = "-o", "out.csv", "--plot", "out.png"
    run(command, "estimate", examples / "fault.cfg", *outputs, cwd=folder, **environment)
    assert (folder / "out.csv").read_text().startswith("time_s,IA_mag,IA_deg")
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    home = folder / "home"
    home.mkdir()
    run(command, "doctor", "--register", HOME=str(home), **environment)
    assert next(home.rglob("phasor_kalman.block.yml")).resolve().is_relative_to(prefix)
    run("grcc", "-o", folder, examples / "six_estimators.grc", HOME=str(home))
    assert "phasor.kalman(" in (folder / "six_estimators.py").read_text()
    assert {"py.typed", "_native.pyi"} <= {path.name for path in prefix.rglob("phasor/*")}


def test_cmake_installs_the_command_and_a_library_that_cpp_can_link(tmp_path):
    prefix, program = tmp_path / "prefix", tmp_path / "program"
    run("cmake", "--install", BUILD, "--prefix", prefix)
    # CMake installs no Python libraries, and outside Debian they are in the checkout's environment.
    assert_works(prefix, tmp_path, PYTHONPATH="" if IS_DEBIANS else sysconfig.get_path("purelib"))
    run("cmake", "-S", ROOT / "examples/cpp", "-B", program, f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", program)
    assert run(program / "print_phasor") == "100.0 A at 30.0 deg\n"


@pytest.mark.skipif(not IS_DEBIANS, reason="needs Debian's GNU Radio and tools")
def test_cpack_makes_a_debian_package(tmp_path):
    run("cpack", "-B", tmp_path, cwd=BUILD)
    (package,) = tmp_path.glob("gr-phasor_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends")
    assert "python3-zmq" in depends
    assert "libgnuradio-runtime" in depends
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    assert_works(tmp_path / "root/usr", tmp_path)
    packages = next(tmp_path.glob("root/**/gnuradio/phasor/py.typed")).parents[2]
    assert f"/{packages.relative_to(tmp_path / 'root')}" in site.getsitepackages(["/usr"])


def test_pip_builds_and_installs_a_wheel_from_the_sdist(tmp_path):
    run(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, ROOT)
    (sdist,) = tmp_path.glob("gr_phasor-*.tar.gz")
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if "/build/" in name]
    venv = tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--system-site-packages", venv)
    run(venv / "bin/pip", "install", sdist)
    assert not list(venv.rglob("gnuradio/__init__.py"))
    assert_works(venv, tmp_path)
