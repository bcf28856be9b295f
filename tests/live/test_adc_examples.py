"""The examples that take three voltages and three currents from an ADC to ZMQ."""

import subprocess
import sys

import numpy as np
import pytest

from support.commands import free_port, gr_phasor
from support.files import ROOT
from support.network import receive, started, subscriber
from support.serial_board import board, frames
from support.signals import polar, tve

EXAMPLES = ROOT / "examples"
TRUTH = np.r_[polar(230, np.array([0, -120, 120])), polar(20, np.array([-30, -150, 90]))]


def six_channels(folder, seconds=20):
    """A board as six_channels.toml describes it."""
    peaks = np.sqrt(2) * TRUTH / np.repeat([447.2, 75], 3) * 2048
    waves = (peaks[:, None] * np.exp(2j * np.pi * np.arange(2000 * seconds) / 40)).real
    return board(folder / "uno", frames((2048 + waves).round().astype(int), 2000), 0.01)


@pytest.mark.parametrize("name", ["adc_to_zmq.grc", "headless_adc.py"])
def test_an_example_publishes_the_voltages_and_the_currents(tmp_path, name):
    port, device = free_port(), f"serial:{tmp_path}/uno"
    command = [EXAMPLES / name, device, f"tcp://127.0.0.1:{port}"]
    if name.endswith(".grc"):
        subprocess.run(["grcc", "-o", tmp_path, EXAMPLES / name], check=True)
        script = tmp_path / "adc_to_zmq.py"
        script.write_text(script.read_text().replace(":5555", f":{port}"))
        command = [script, "--device", device]
    with (
        six_channels(tmp_path, 10),
        started([sys.executable, *command], cwd=EXAMPLES) as process,
        subscriber(f"tcp://127.0.0.1:{port}") as sub,
    ):
        while not (frame := receive(sub))["valid"]:
            pass
        process.terminate()
        assert process.wait(30) == 0
    channels = frame["channels"]
    assert [each["name"] for each in channels] == ["VA", "VB", "VC", "IA", "IB", "IC", "V1"]
    assert [each["unit"] for each in channels] == list("VVVAAAV")
    found = np.array([polar(each["mag"], each["deg"] - channels[0]["deg"]) for each in channels])
    assert tve(found[:6], TRUTH) < 1e-3
    assert frame["freq"] == pytest.approx(50, abs=0.005)


def test_a_board_is_calibrated_like_a_sound_card(tmp_path):
    flags = "--settings", tmp_path / "bay.toml", "--rms", "230,230,230,20,20,20", "--duration", 0.6
    with six_channels(tmp_path, 7):
        said = gr_phasor("calibrate", f"serial:{tmp_path}/uno", *flags).stdout
    scales = [float(line.split()[4].rstrip(",")) for line in said.splitlines()]
    assert scales == pytest.approx([447.2] * 3 + [75] * 3, rel=1e-3)
