"""The settings file, and calibration."""

import json

import numpy as np
import pytest
from gnuradio.phasor.live.settings import ChannelSettings, read_settings, update_settings, wire
from hypothesis import given
from hypothesis import strategies as st

from support.files import ROOT
from support.live_runs import columns, piped
from support.signals import polar, tone, tve

ONE = "version = 1\n[channel.1]\n"
RATE = "--samp-rate", 8000


def sensed(rms, deg, freq=50.0):
    """What three sensors with errors of gain and phase make of phasors. The last is reversed."""
    errors = polar(np.array([1 / 800, 1 / 810, 1 / 30]), np.array([0.5, -1.2, 183]))
    values = polar(np.array(rms), np.array(deg)) * errors
    return np.array([tone(abs(each), np.angle(each, True), freq, 8000, 1) for each in values])


def test_a_calibrated_input_reads_true_values_and_angles(tmp_path):
    path = tmp_path / "bay.toml"
    known = sensed([230, 230, 10], [0, -120, 0], freq=50.04)
    known += tone(0.01, freq=150.12, samp_rate=8000, seconds=1)
    flags = "--rms", "230,230,10", "--deg", "0,-120,0", "--names", "VA,VB,IA", "--units", "V,V,A"
    out, _ = piped(
        known, "calibrate", "-", *RATE, "--channels", "1-3", "--settings", path, *flags, "--json"
    )
    scales = [channel["scale"] for channel in json.loads(out)["channels"]]
    assert scales == pytest.approx([800, 810, -30], rel=1e-4)

    later = sensed([225, 100, 3], [0, -100, -35])
    table = columns(piped(later, "estimate", "-", *RATE, "--settings", path)[0])
    turn = polar(1, 0.5)
    assert tve(table["VA"][2:], 225 * turn) < 2e-4
    assert tve(table["VB"][2:], polar(100, -100) * turn) < 2e-4
    assert tve(table["IA"][2:], polar(3, -35) * turn) < 2e-4


def test_calibrating_one_channel_again_keeps_the_rest_of_the_file(tmp_path):
    path = tmp_path / "bay.toml"
    text = ONE + "scale = 2\n\n# The clamp\n[channel.2]\nname = 'IA'\nscale = 7  # by guess\n"
    path.write_text(text)
    flags = "--settings", path, "--channels", "IA", "--rms", 12
    out, _ = piped([tone(0.1), tone(0.25)], "calibrate", "-", "--samp-rate", 3200, *flags)
    assert out == "channel 2, IA: scale 48, phase +0.000°\n"
    assert read_settings(path)[1] == ChannelSettings(scale=2)
    assert "# The clamp" in path.read_text()
    assert "# by guess" in path.read_text()


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.clip(tone(1, seconds=1), -1, 1), "clips"),
        (np.random.default_rng(0).normal(0, 0.01, 3200), "no steady waveform"),
        (tone(0.1, seconds=0.01), "no steady waveform"),
    ],
    ids=["clipped", "noise", "short"],
)
def test_a_poor_input_calibrates_nothing(tmp_path, samples, cause):
    flags = "--samp-rate", 3200, "--nominal-freq", 50, "--rms", 1
    _, notes = piped(samples, "calibrate", "-", *flags, "--settings", tmp_path / "a.toml", status=2)
    assert cause in notes.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[channel.1]\nscale = 2", "must begin with the line: version = 1"),
        ("version = 2", "has version 2"),
        ("version = 1\n[[channel]]\nscale = 2", r"tables \[channel.1\]"),
        ("version = 1\n[channel.0]", r"tables \[channel.1\]"),
        (ONE + "gain = 2", "channel 1: unknown key 'gain'"),
        (ONE + "scale = 0", "scale must be a number"),
        (ONE + "scale = nan", "scale must be a number"),
        (ONE + "scale = '2'", "scale must be a number"),
        (ONE + "scale = 2,5", "not valid TOML.*line 3"),
        (ONE + "phase_deg = 400", "phase_deg must be a number"),
        (ONE + "name = 3", "name must be text"),
    ],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    (tmp_path / "bay.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bay.toml.*{cause}"):
        read_settings(tmp_path / "bay.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows_reads_the_same(tmp_path, encoding):
    text = ONE + 'name = "Ü1"\nscale = -3.5\n'
    (tmp_path / "bay.toml").write_text(text, encoding, newline="\r\n")
    assert read_settings(tmp_path / "bay.toml") == {1: ChannelSettings("Ü1", scale=-3.5)}


_TEXT = st.text(st.characters(blacklist_categories=["Cs", "Cc"]), max_size=8)
_CHANNEL = st.builds(ChannelSettings, _TEXT, _TEXT, st.floats(1e-9, 1e9), st.floats(-180, 180))


@given(st.lists(st.dictionaries(st.integers(1, 12), _CHANNEL), min_size=1, max_size=3))
def test_what_is_written_is_read_back(tmp_path_factory, edits):
    path, expected = tmp_path_factory.mktemp("settings") / "bay.toml", {}
    for changes in edits:
        update_settings(path, changes)
        expected |= changes
    assert read_settings(path) == expected


def test_the_example_measures_its_voltage_and_leaves_the_pps_out():
    settings = read_settings(ROOT / "examples" / "sound_card.toml")
    wiring = wire(["ch1", "ch2"], ["", ""], settings, None, "PPS", "card")
    assert (wiring.names, wiring.units, wiring.pps_row) == (("VA",), ("V",), 1)
