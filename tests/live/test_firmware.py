"""The sketch in examples/, built with the AVR tools, run under simavr and read from a pty."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support.commands import gr_phasor
from support.files import ROOT
from support.live_runs import columns
from support.serial_board import board

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp wiring.c hooks.c"
# Debian's core needs DECIMAL_DIG, which its compiler defines only for C.
FLAGS = (
    "-mmcu=atmega328p -DF_CPU=16000000L -DDECIMAL_DIG=__DECIMAL_DIG__ -Os -flto -Wl,--gc-sections"
)

pytestmark = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and ARDUINO.exists() and Path("/usr/include/simavr").exists()),
    reason="needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev",
)


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    program = tmp_path_factory.mktemp("simavr") / "simulated_uno"
    source = ROOT / "tests/live/simulated_uno.cc"
    compiler = "/usr/bin/c++"  # Conda's does not see the system's libraries.
    subprocess.run([compiler, "-std=c++17", source, "-lsimavr", "-lelf", "-o", program], check=True)
    return program


@pytest.mark.parametrize("channels", [3, 6])
def test_the_sketch_needs_no_flag_and_its_skew_is_taken_out(simulator, tmp_path, channels):
    core, elf = ARDUINO / "cores/arduino", tmp_path / "sketch.elf"
    sketch = tmp_path / "sketch.cpp"
    sketch.write_text(f'#include <Arduino.h>\n#include "{ROOT}/examples/uno_adc/uno_adc.ino"\n')
    command = ["avr-gcc", *FLAGS.split(), f"-DCHANNELS={channels}", f"-I{core}", "-o", elf, sketch]
    command += [f"-I{ARDUINO}/variants/standard", "-w", "-std=gnu++11", "-fno-threadsafe-statics"]
    subprocess.run([*command, *(core / name for name in CORE.split())], check=True)
    sent = subprocess.run([simulator, elf, "1300"], check=True, capture_output=True).stdout
    # The simulator is not paced, so its frames are sent at the rate at which it made them.
    size, period_s = 18 + 2 * 48, 48 * 1333 / 16e6
    assert len(sent) / size == pytest.approx(1.3 / period_s, abs=3)
    with board(
        tmp_path / "uno", [sent[at : at + size] for at in range(0, len(sent), size)], period_s
    ):
        done = gr_phasor("pmu", f"serial:{tmp_path}/uno", "--duration", 1)
    table = columns(done.stdout)
    valid = table["valid"] == 1
    assert valid[5:].all()
    assert table["freq_hz"][valid] == pytest.approx(50.02, abs=0.005)
    for n in range(channels):
        phasors = table[f"ch{n + 1}"][valid]
        assert np.abs(phasors) == pytest.approx((2 - n / 4) / 2.5 / np.sqrt(2), rel=0.003)
        error = phasors / table["ch1"][valid] * np.exp(2j * np.pi * n / 3)
        # Without the correction, each channel would lead the last by 1.5° more.
        assert np.abs(np.angle(error, deg=True)).max() < 0.1
