"""The real gr-soapy, with a driver that is compiled here."""

import os
import subprocess
import sys

import numpy as np
import pytest

from support.commands import gr_phasor, refusal
from support.live_runs import columns, compile_plugin
from support.network import free_endpoint, receive, running, subscriber
from support.signals import polar, tve

EPOCH = 1_700_000_000


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    compile_plugin("soapy_driver.cc", "SoapySDR/Config.h", "SoapySDR", folder / "libmains.so")
    return {**os.environ, "SOAPY_SDR_PLUGIN_PATH": str(folder)}


def test_megasamples_keep_their_angle_through_an_overflow(env):
    device = f"soapy:driver=mains,epoch={EPOCH},lose_at=0.5,lose=0.013"
    flags = "--samp-rate", 2.4e6, "--channels", "1,2", "--duration", 1
    done = gr_phasor("estimate", device, *flags, env=env, status=3)
    table = columns(done.stdout)
    valid = np.isfinite(table["ch1"])
    assert "1 gap, 0.013 s lost" in done.stderr
    assert table["time_s"][~valid] == pytest.approx([0, 0.02, 0.5, 0.52], abs=0.021)
    assert tve(table["ch1"][valid], polar(0.4, 30)) < 5e-4
    assert tve(table["ch2"][valid], polar(0.4, -90)) < 5e-4


def test_an_overflow_of_a_radio_without_a_clock_is_counted_however_short(env):
    device = "soapy:driver=mains,iq=1,lose_at=0.4,lose=0.001"
    done = gr_phasor("estimate", device, "--duration", 1.3, env=env, status=3)
    assert "in all, 1 gap" in done.stderr
    assert np.nanmax(np.abs(columns(done.stdout)["ch1_mag"] - 0.4)) < 1e-4


def test_a_radio_that_breaks_is_reopened_and_its_own_time_goes_out(env):
    endpoint = free_endpoint()
    device = f"soapy:driver=mains,epoch={EPOCH},fail_at=0.5"
    with subscriber(endpoint) as sub, running("pmu", device, "--zmq", endpoint, env=env) as process:
        while not ((frame := receive(sub))["valid"] and frame["time"] > EPOCH + 1):
            pass
        process.terminate()
        notes = process.communicate(timeout=60)[1]
    assert "trying to reopen" in notes
    assert "in all, 1 gap" in notes
    assert frame["clock"] == "device"
    assert frame["time"] < EPOCH + 60
    assert frame["channels"][0]["deg"] == pytest.approx(30, abs=0.01)


def test_a_radio_that_stays_away_ends_the_run_with_the_cause(env):
    impatient = (
        "from gnuradio.phasor.live.feeds import reopening, soapy;"
        "from gnuradio.phasor.cli.main import main;"
        "reopening._REOPEN_FOR_S = 2; soapy.SoapyFeed.dead_after_s = 1; main()"
    )
    command = [sys.executable, "-c", impatient, "estimate", "soapy:driver=mains,fail_at=0.5,gone=1"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].endswith("has been gone for 2 s: no such radio")
    assert columns(done.stdout)["ch1_mag"][-1] == pytest.approx(0.4, rel=1e-4)


def test_a_radio_is_listed_and_a_bad_rate_gets_one_line(env):
    listed = gr_phasor("devices", env=env).stdout.splitlines()
    assert ["soapy:driver=mains,serial=42", "Mains on paper"] in [
        line.split(maxsplit=1) for line in listed
    ]
    assert "250000" in refusal("estimate", "soapy:driver=mains", "--samp-rate", 8000, env=env)


@pytest.mark.parametrize("gain", ["60", "auto"])
def test_a_gain_that_the_radio_does_not_have_is_an_error(env, gain):
    line = refusal("estimate", f"soapy:driver=mains,gain={gain}", env=env)
    assert line.endswith(f"its gain must be from 0 to 49.6 dB, not {gain}")
