"""The real audio.source, fed through ALSA's file plugin in real time."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from support.commands import gr_phasor, refusal
from support.live_runs import columns, compile_plugin
from support.network import free_endpoint, receive, running, subscriber, until
from support.signals import polar, tve
from support.sound_card import DEG, RMS, Card, alsa_card


def test_a_sound_card_with_a_pps_is_a_pmu_on_utc(tmp_path):
    endpoint = free_endpoint()
    command = "pmu", "audio:mains", "--pps-channel", 2, "--zmq", endpoint, "-o", tmp_path / "a.csv"
    command += ("--trust-clock",)
    with (
        alsa_card(tmp_path, Card(ppm=100, noise=0.002)) as env,
        subscriber(endpoint) as sub,
        running(*command, env=env) as process,
    ):
        locked = []
        while len(locked) < 50:
            frame = receive(sub)
            locked += [frame] * (frame["clock"] == "pps" and frame["valid"])
        heard_at = time.time()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert "locked to the 1PPS" in process.stderr.read()
    phasors = np.array([polar(f["channels"][0]["mag"], f["channels"][0]["deg"]) for f in locked])
    assert tve(phasors, polar(RMS, DEG)) < 2 * np.pi * 50 * 5e-6
    assert [frame["freq"] for frame in locked] == pytest.approx([50] * 50, abs=5e-4)
    assert heard_at - 5 < locked[-1]["time"] < heard_at
    assert len(columns((tmp_path / "a.csv").read_text())["time_s"]) > locked[-1]["seq"]


def test_a_stall_is_reported_and_time_is_right_afterwards(tmp_path):
    with alsa_card(tmp_path, Card(), lost=[(1.5, 2.2)]) as env:
        done = gr_phasor(
            "estimate", "audio:mains", "--channels", 1, "--duration", 4, env=env, status=3
        )
    table = columns(done.stdout)
    time_s, sizes = table["time_s"], np.abs(table["ch1"])
    assert "in all, 1 gap" in done.stderr
    assert time_s == pytest.approx(np.arange(len(time_s)) / 50)
    assert time_s[-1] == pytest.approx(4, abs=0.05)
    assert np.isnan(sizes[(time_s > 1.51) & (time_s < 2.2)]).all()
    # One port alone would have carried half of this, mixed with the pulses.
    assert sizes[(time_s > 0.05) & (time_s < 1)] == pytest.approx(RMS, rel=1e-4)
    assert np.nanmax(np.abs(sizes - RMS)) < 1e-4


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_run_whose_device_hangs_ends_at_a_signal_with_its_rows_whole(tmp_path, number):
    path = tmp_path / "out.csv"
    with (
        alsa_card(tmp_path, Card(freq=60), lost=[(0.6, 200)]) as env,
        running("estimate", "audio:mains", "--channels", 1, "-o", path, env=env) as process,
    ):
        # GNU Radio 3.10.12 logs a line of its own in a new home folder.
        assert any("no samples are coming" in line for line in process.stderr)
        process.send_signal(number)
        assert process.wait(60) == (0 if number == signal.SIGTERM else -number)
    assert columns(path.read_text())["time_s"][-1] == pytest.approx(0.6, abs=0.02)


def test_a_card_is_listed_and_a_missing_one_gets_one_line(tmp_path):
    with alsa_card(tmp_path, Card()) as env:
        listed = json.loads(gr_phasor("devices", "--json", env=env).stdout)["devices"]
        line = refusal("estimate", "audio:gone", env=env)
    assert {"input": "audio:mains", "description": "A card on paper"} in listed
    assert {"input": "sv:lo", "description": "network interface"} in listed
    assert line == "error: cannot open audio:gone: No such file or directory"


def test_a_card_whose_supply_ends_stops_the_run_and_keeps_its_rows(tmp_path):
    path = tmp_path / "out.csv"
    with ExitStack() as stack:
        with alsa_card(tmp_path, Card()) as env:
            command = "estimate", "audio:mains", "--channels", 1, "-o", path
            process = stack.enter_context(running(*command, env=env))
            until(lambda: path.exists() and path.read_text().count("\n") > 70)
        assert process.wait(60) == 2
        assert "audio:mains is gone" in process.stderr.read().splitlines()[-1]
    assert columns(path.read_text())["ch1_mag"][5:60] == pytest.approx(RMS, rel=1e-4)


def test_a_file_behind_alsa_is_read_at_full_speed(tmp_path):
    (tmp_path / "card.raw").write_bytes(
        (Card().samples(0, 192000).T * 2**31).astype("<i4").tobytes()
    )
    (tmp_path / ".asoundrc").write_text(
        f'pcm.mains {{ type file; slave.pcm null; file "/dev/null"; infile "{tmp_path}/card.raw" }}'
    )
    env = {**os.environ, "HOME": str(tmp_path)}
    done = gr_phasor("pmu", "audio:mains", "--channels", 1, "--duration", 3, env=env)
    table = columns(done.stdout)
    assert table["freq_hz"][5:] == pytest.approx(50, abs=1e-4)
    assert table["time_s"][-1] == pytest.approx(3, abs=0.07)


@pytest.fixture(scope="module")
def fixed_card(tmp_path_factory):
    """The environment for the device ``fixed``, and for ``plugged``, which converts its format."""
    home = tmp_path_factory.mktemp("alsa")
    compile_plugin("alsa_card.cc", "alsa/asoundlib.h", "asound", home / "card.so")
    (home / ".asoundrc").write_text(
        f'pcm_type.fixed.lib "{home}/card.so"\npcm.fixed.type fixed\n'
        "pcm.plugged { type plug; slave.pcm fixed }\n"
    )
    return {**os.environ, "HOME": str(home)}


def test_a_card_with_one_rate_is_read_at_that_rate_wherever_gnu_radio_logs(fixed_card):
    program = (
        "from gnuradio import blocks, gr, phasor; top = gr.top_block();"
        "card = phasor.live_source(3200, 50, 'audio:fixed', channels=[1]);"
        "top.connect(card, blocks.head(4, 1600), sink := blocks.vector_sink_f()); top.start();"
        "import time\nwhile len(sink.data()) < 1600: time.sleep(0.05)\n"
        "top.stop(); top.wait(); print(*sink.data())"
    )
    env = fixed_card | {"GR_CONF_LOG_LOG_FILE": "stdout"}
    done = subprocess.run(
        [sys.executable, "-c", program], env=env, capture_output=True, timeout=120
    )
    samples = np.array(done.stdout.split()[-1500:], float)
    # Only at 50 Hz is each cycle of 64 samples like the one before.
    assert samples[64:] == pytest.approx(samples[:-64], abs=1e-3)
    assert samples.max() == pytest.approx(0.5, abs=0.01)
    line = refusal("pmu", "audio:fixed", "--samp-rate", 48000, env=fixed_card)
    assert line.endswith("it runs at 44100 S/s, not at 48000. Give --samp-rate 44100.")


def test_a_card_with_only_a_packed_format_gets_advice_that_works(fixed_card):
    env = fixed_card | {"CARD_FORMAT": "S24_3LE"}
    line = refusal("pmu", "audio:fixed", env=env)
    assert "offers only S24_3LE" in line
    assert "audio:plughw:" in line
    flags = "--samp-rate", 44100, "--channels", 1, "--duration", 0.5
    table = columns(gr_phasor("pmu", "audio:plugged", *flags, env=env).stdout)
    assert table["freq_hz"][-1] == pytest.approx(50, abs=1e-3)
