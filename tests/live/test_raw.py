"""Raw samples from a pipe and from ZMQ, recorded files on the live path, and the live table."""

import io
import os
import pty
import re
import subprocess
import time
from contextlib import suppress

import numpy as np
import pmt
import pytest
import soundfile
import zmq
from gnuradio import blocks, gr, zeromq
from gnuradio.phasor.live.feeds.zmq_samples import without_tags
from gnuradio.phasor.pipeline.inputs import Input, acquire
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.live_runs import columns, piped
from support.network import free_endpoint, running
from support.signals import polar, tone, tve
from support.sound_card import DEG, RMS, Card


def test_a_minute_piped_at_full_speed_keeps_every_frame_and_its_angle():
    samples = [tone(230, deg, 60, 10_000, 60) for deg in (10, -110, 130)]
    out, notes = piped(samples, "estimate", "-", "--samp-rate", 10_000, "--channels", "3,1")
    table = columns(out)
    assert notes == ""
    assert table["time_s"] == pytest.approx(np.arange(3600) / 60)
    assert tve(table["ch3"][2:], polar(230, 130)) < 5e-5
    assert tve(table["ch1"][2:], polar(230, 10)) < 5e-5


@pytest.mark.parametrize(("name", "dtype", "full"), [("s16", "<i2", 2**15), ("s32", "<i4", 2**31)])
def test_integers_are_fractions_of_full_scale_and_clipping_is_flagged(name, dtype, full):
    clean, loud = tone(0.5, seconds=1), tone(0.5, seconds=1)
    loud[1600:2240] *= 1.5
    counts = np.clip(np.round(np.array([clean, loud]) * full), -full, full - 1)
    flags = "--samp-rate", 3200, "--sample-format", name, "--channel-count", 2
    out, notes = piped(counts, "estimate", "-", *flags, dtype=dtype)
    table = columns(out)
    assert tve(table["ch1"][2:], 0.5) < 1e-4
    assert np.isnan(table["ch2"][26:36]).all()
    assert tve(table["ch2"][37:], 0.5) < 1e-4
    assert "clipping on ch2:" in notes


@pytest.mark.parametrize(
    ("samples", "flags", "cause"),
    [
        ([], ["--samp-rate", 3200], "ended before its first sample"),
        (tone(1), [], "Give --samp-rate"),
        (tone(0), ["--samp-rate", 3200], "give --nominal-freq"),
        (tone(1), ["--samp-rate", 100, "--nominal-freq", 50], "--samp-rate must be from 195 to"),
    ],
)
def test_a_pipe_that_cannot_be_measured_gets_one_line(samples, flags, cause):
    out, notes = piped(samples, "estimate", "-", *flags, status=2)
    assert (out, notes.count("\n")) == ("", 1)
    assert cause in notes


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (Input("audio:", stream="MU01"), "stream does not apply to audio:"),
        (Input("audio:", samp_rate=44100.5), "no sound card runs at 44100.5"),
        (Input("audio:", "1,2", pps_channel="2"), "channel 2 carries the 1PPS"),
        (Input("zmq:nowhere", samp_rate=3200), "cannot connect to zmq:nowhere"),
        (Input("-", samp_rate=3200, sample_format="u12"), "Choose from: f32, f64"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(request_, cause):
    with pytest.raises(ValueError, match=cause):
        acquire(request_)


def test_flags_for_live_inputs_are_not_ignored_on_a_record():
    assert "--duration is for live inputs" in refusal("estimate", "x.cfg", "--duration", 1)


def test_a_remote_digitiser_is_heard_over_zmq():
    endpoint = free_endpoint()
    samples = np.array([tone(5, 0, seconds=1), tone(2, -40, seconds=1)], "<f4").T
    flags = "--samp-rate", 3200, "--channels", "1,2", "--duration", 1
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as publisher,
        running("estimate", f"zmq:{endpoint}", *flags) as process,
    ):
        publisher.linger, publisher.rcvtimeo = 0, 60_000
        publisher.bind(endpoint)
        publisher.recv()
        began = time.monotonic()
        for number, message in enumerate(np.split(samples, 20)):
            time.sleep(max(began + number / 20 - time.monotonic(), 0))
            publisher.send_multipart([b"adc", message.tobytes()])
        out, notes = process.communicate(timeout=60)
    assert (process.returncode, notes) == (0, "")
    assert tve(columns(out)["ch2"][2:], polar(2, -40)) < 1e-4


def test_a_recording_with_a_pps_track_is_put_on_utc(tmp_path):
    card = Card(samp_rate=16000, ppm=-80, freq=50)
    soundfile.write(tmp_path / "card.wav", card.samples(0, 6 * 16000).T, 16000, "PCM_24")
    table = columns(gr_phasor("pmu", tmp_path / "card.wav", "--pps-channel", 2).stdout)
    assert tve(table["ch1"][-100:], polar(RMS, DEG)) < 2 * np.pi * 50 * 5e-6
    assert table["freq_hz"][-100:] == pytest.approx(50, abs=5e-4)


def test_a_terminal_shows_the_table_with_warnings_above_it(tmp_path):
    (tmp_path / "bay.toml").write_text(
        'version = 1\n[channel.1]\nname = "[red]VA\\u001b"\nunit = "V"\nscale = 460\n'
    )
    samples = tone(0.5, 30, seconds=2)
    samples[1600:1728] = np.clip(2 * samples[1600:1728], -1, 1)
    (tmp_path / "raw").write_bytes(samples.astype("<f4").tobytes())
    ours, theirs = pty.openpty()
    flags = "--samp-rate", 3200, "--settings", tmp_path / "bay.toml"
    env = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with (
        (tmp_path / "raw").open() as raw,
        running("pmu", "-", *flags, stdin=raw, stdout=subprocess.DEVNULL, stderr=theirs, env=env),
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert re.search(r"\[red\]VA +230\.000 +V +30\.00°", text)
    assert "frequency  50.0000 Hz" in text
    assert "system, not locked" in text
    assert re.search(r"input      \d\d samples clipped", text)
    assert "dropped    0 frames" in text
    assert "warning: standard input: clipping" in text


def test_interleaved_channels_read_as_one_point_to_the_flags_for_raw_samples():
    phases = np.cos(2 * np.pi * (50 * np.arange(6400) / 6400 - np.arange(3)[:, None] / 3))
    _, said = piped(phases, "pmu", "-", "--samp-rate", 6400, status=2)
    assert "--sample-format and --channel-count" in said


def test_a_bare_endpoint_points_to_the_zmq_input_and_to_listen():
    _, said = piped(np.zeros(1), "pmu", "ipc://samples", status=2)
    assert "zmq:ipc://samples" in said
    assert "listen" in said


def test_one_clipped_sample_is_counted_in_the_singular():
    counts = 16000 * np.cos(2 * np.pi * 50 * np.arange(3200) / 3200)
    counts[2000] = 32767
    flags = "--samp-rate", 3200, "--sample-format", "s16"
    assert "in all, 1 sample clipped" in piped(counts, "estimate", "-", *flags, dtype="<i2")[1]


def wav(subtype, kind="WAV"):
    buffer = io.BytesIO()
    samples = np.transpose([tone(rms, 20, seconds=0.5) for rms in (0.4, 0.3, 0.1)])
    soundfile.write(buffer, samples, 3200, subtype, format=kind)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (wav("PCM_16")[:40] + b"\0\0\0\x80" + wav("PCM_16")[44:], []),
        (wav("PCM_24", "WAVEX") + b"LIST" + bytes(1001), ["--samp-rate", 3200]),
        (wav("FLOAT"), ["--samp-rate", 3200, "--sample-format", "s16", "--channel-count", 3]),
    ],
    ids=["as from arecord", "with a closing chunk", "with flags"],
)
def test_a_piped_wav_is_read_by_its_header(data, flags):
    out, notes = piped(np.frombuffer(data, "u1"), "estimate", "-", *flags, dtype="u1")
    table = columns(out)
    assert notes == ""
    for name, rms in {"ch1": 0.4, "ch2": 0.3, "ch3": 0.1}.items():
        assert tve(table[name][2:], polar(rms, 20)) < 1e-3


def test_gnu_radios_zmq_sink_may_pass_its_tags():
    values = 1.5, "text", {"a": [1, 2j]}, (3, None, True), *(np.ones(3, kind) for kind in "hfdFD")
    tags = [
        gr.python_to_tag((n, pmt.intern("k"), pmt.to_pmt(v), pmt.PMT_F))
        for n, v in enumerate(values)
    ]
    top, sink = gr.top_block(), zeromq.pub_sink(4, 1, "tcp://127.0.0.1:*", 100, True)
    top.connect(
        blocks.vector_source_f(tone(100, seconds=0.02), True, 1, tags),
        blocks.throttle(4, 3200),
        sink,
    )
    top.start(64)
    try:
        done = gr_phasor(
            "pmu", f"zmq:{sink.last_endpoint()}", "--samp-rate", 3200, "--duration", 0.5
        )
    finally:
        top.stop()
        top.wait()
    assert np.nanmedian(columns(done.stdout)["ch1_mag"]) == pytest.approx(100, rel=1e-4)


@given(st.binary(max_size=80))
def test_bytes_that_only_look_like_tags_leave_a_part_of_the_message(rest):
    message = b"\xf0\x5f\x01" + bytes(8) + b"\x01" + bytes(7) + rest
    assert message.endswith(without_tags(message))


def test_a_damaged_line_on_a_pipe_counts_as_a_loss():
    lines = [f"{value:.4f},{-value:.4f}\n" for value in tone(1, seconds=0.5)]
    lines[800] = lines[800].replace(",", "")
    done = gr_phasor("estimate", "-", "--samp-rate", 3200, input="".join(lines), status=3)
    assert "in all, 1 gap, 0.0003125 s lost" in done.stderr
    assert np.nanmax(np.abs(columns(done.stdout)["ch1_mag"] - 1)) < 1e-3


def test_a_leading_time_on_each_line_is_taken_for_no_phase():
    time = np.arange(2000) / 2000
    volts = 400 * np.cos(2 * np.pi * (50 * time - np.arange(3)[:, None] / 3))
    rows = np.vstack([12345 + 1000 * time, volts]).T.round().astype(int)
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    table = columns(gr_phasor("pmu", "-", "--samp-rate", 2000, input=text).stdout)
    assert np.nanmedian(table["ch_positive_mag"]) == pytest.approx(400 / np.sqrt(2), rel=1e-3)
