"""A file is treated alike with and without settings, and its clipping like a device's."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Channel

from support.commands import in_process


def tone(rate, peak, seconds=1.0):
    return peak * np.cos(2 * np.pi * 50 * np.arange(round(rate * seconds)) / rate)


def test_settings_change_the_scale_and_angle_of_a_sound_file_but_not_its_rows(tmp_path):
    soundfile.write(tmp_path / "in.wav", tone(48_000, 0.5), 48_000)
    settings = tmp_path / "bay.toml"
    settings.write_text('version = 1\n[channel.1]\nname = "VA"\nscale = 200\nphase_deg = 10\n')
    in_process("estimate", tmp_path / "in.wav", "--settings", settings, "-o", tmp_path / "o.npz")
    saved = np.load(tmp_path / "o.npz")
    assert (list(saved["names"]), len(saved["time_s"])) == (["VA"], 48_000)
    expected = 100 / np.sqrt(2) * np.exp(1j * np.radians(10))
    np.testing.assert_allclose(saved["phasors"][960:], expected, rtol=2e-4)


def test_primary_ratios_and_settings_multiply(tmp_path):
    record = uniform_record(tone(1600, np.sqrt(2)), 1600, ["IA"], 50)
    replace(record, channels=(Channel("IA", "A", to_primary=600),)).write(tmp_path / "in.cfg")
    (tmp_path / "bay.toml").write_text("version = 1\n[channel.1]\nscale = -1.01\n")
    flags = "--settings", tmp_path / "bay.toml", "--primary", "-o", tmp_path / "o.npz"
    in_process("estimate", tmp_path / "in.cfg", *flags)
    assert np.load(tmp_path / "o.npz")["phasors"][-1, 0] == pytest.approx(-606, rel=1e-5)


@pytest.mark.parametrize("rate", [400, 1600, 48_000])
def test_clipped_cycles_are_unknown_but_a_sine_that_fills_the_range_is_not(tmp_path, caplog, rate):
    samples = np.r_[tone(rate, 1.0), tone(rate, 1.5), tone(rate, 1.0)].clip(-1, 1)
    soundfile.write(tmp_path / "in.wav", samples, rate)
    in_process("pmu", tmp_path / "in.wav", "-o", tmp_path / "o.npz")
    saved = np.load(tmp_path / "o.npz")
    sizes, from_middle_s = abs(saved["phasors"][5:-5, 0]), abs(saved["time_s"][5:-5] - 1.5)
    assert np.isnan(sizes[from_middle_s < 0.49]).all()
    np.testing.assert_allclose(sizes[from_middle_s > 0.6], np.sqrt(0.5), rtol=1e-3)
    assert caplog.text.count("clipping on") == 1
