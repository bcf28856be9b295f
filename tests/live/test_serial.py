"""Boards on a pty: frames and lines of text, damage, unplugging, and ports that do not work."""

import errno
import fcntl
import json
import os
import termios
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.phasor.live.feeds import serial_port
from gnuradio.phasor.live.feeds.adc_frames import FrameDecoder
from gnuradio.phasor.live.health import Health
from gnuradio.phasor.pipeline.inputs import Input, acquire
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.live_runs import columns
from support.serial_board import board, crc_xmodem, frames
from support.signals import polar, tve
from support.sound_card import Card, condition

RATE, PEAKS = 2000, np.array([1500, 1000, 500])
NOISE = np.random.default_rng(0).bytes(300)


def counts(seconds, rate=RATE, skew_s=0.0, peaks=PEAKS):
    rows = np.arange(3)[:, None]
    time = np.arange(round(seconds * rate)) / rate + rows * skew_s
    waves = peaks[:, None] * np.cos(2 * np.pi * (50 * time - rows / 3))
    return np.clip(2048 + waves, 0, 4095).round().astype(int)


def lines(values, form="{},{},{}\r\n"):
    text = [form.format(*row).encode() for row in values.T]
    return [b"".join(text[at : at + 20]) for at in range(0, len(text), 20)]


def assert_three_phases(table, names=("ch1", "ch2", "ch3"), full_scale=2048):
    valid = table["valid"] == 1
    reference = table[names[0]][valid] / np.abs(table[names[0]][valid])
    for row, name in enumerate(names):
        truth = polar(PEAKS[row] / np.sqrt(2) / full_scale, -120 * row)
        assert tve(table[name][valid] / reference, truth) < 2e-3
    return valid


@pytest.fixture
def port(tmp_path):
    return tmp_path / "ttyACM0"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(serial_port, "_START_S", 0.5)
    monkeypatch.setattr(serial_port, "_TRIAL_S", 0.15)


def test_the_tests_crc_is_xmodems():
    assert crc_xmodem(b"123456789") == 0x31C3


@given(
    bits=st.integers(8, 32),
    signed=st.booleans(),
    channels=st.integers(1, 8),
    cut=st.integers(1, 99),
)
def test_frames_decode_as_they_were_made_however_they_are_cut(bits, signed, channels, cut):
    half = 2 ** (bits - 1)
    values = np.random.default_rng(bits).integers(-half, half, (channels, 9))
    data = NOISE[:cut] + b"".join(
        frames(values + half * (not signed), 4001.5, bits, signed, 3e-5, 3)
    )
    decoder = FrameDecoder()
    found = [f for at in range(0, len(data), cut) for f in decoder.feed(data[at : at + cut])]
    assert [frame.counter for frame in found] == [0, 3, 6]
    assert found[0].format == (channels, bits, signed, 4001.5, pytest.approx(3e-5))
    samples = found[0].format.samples(b"".join(frame.data for frame in found))
    np.testing.assert_allclose(samples, values / half, atol=2e-7)


@given(at=st.integers(0, 137), new=st.binary(max_size=2))
def test_a_byte_that_is_lost_damaged_or_added_costs_one_frame(at, new):
    sent = frames(counts(0.4), RATE)
    sent[2] = sent[2][:at] + new + sent[2][at + 1 :]
    found = [frame.counter for frame in FrameDecoder().feed(b"".join(sent))]
    assert [each for each in found if each != 40] == [n for n in range(0, 800, 20) if n != 40]


def test_frames_need_no_flag_and_a_lost_byte_never_rotates_the_phases(port):
    sent = frames(counts(1.5, skew_s=1e-4), RATE, skew_s=1e-4, first=2**32 - 500)
    sent[0], sent[50] = b"boot\r\n" + sent[0][9:], sent[50][:70] + sent[50][71:]
    with board(port, sent, 0.01):
        done = gr_phasor("pmu", f"serial:{port}", "--duration", 1, status=3)
    valid = assert_three_phases(columns(done.stdout))
    assert 1 <= (~valid[5:]).sum() <= 4
    assert valid[-10:].all()
    assert "in all, 1 gap, 0.01 s lost" in done.stderr


def test_a_lost_frame_leaves_a_pps_locked():
    card = Card(4000, ppm=3000)
    chunks = list(card.chunks(8))
    for chunk in chunks[410::83]:
        chunk.samples[1] -= 1
        chunk.samples[:] = np.nan
    stream = condition(card, chunks, pps=True)
    assert stream.locked[stream.time > 4].all()
    assert np.nanmax(np.abs(stream.time_errors()[1][250:])) < 2e-5


def test_a_board_that_clips_gives_invalid_frames(port):
    with board(port, frames(counts(1.5, peaks=PEAKS * 1.4), RATE), 0.002):
        done = gr_phasor("estimate", f"serial:{port}", "--duration", 0.5)
    assert not columns(done.stdout)["valid"].any()
    assert "clipping on ch1:" in done.stderr


def test_labelled_lines_after_a_banner_are_read_at_the_rate_at_which_they_come(port):
    sent = lines(counts(7, rate=1600), "VA:{}\tVB:{}\tVC:{}\n")
    sent[0] = b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET)\r\n" + sent[0][7:]
    with board(port, sent, 20 / 1600):
        done = gr_phasor("pmu", f"serial:{port}", "--samp-rate", RATE, "--duration", 1)
    table = columns(done.stdout)
    assert "not at 2000" in done.stderr
    valid = assert_three_phases(table, ("VA", "VB", "VC"), full_scale=1)
    assert valid[5:].all()
    assert table["freq_hz"][valid] == pytest.approx(50, abs=0.02)


TELEPLOT = ">VA:{}\n>VB:{}\n>VC:{}\n"


@pytest.mark.parametrize(
    "start",
    [[b""] * 60, [b"\nADC ready\n"], [b"48\n>VB:2048\n>VC:2048\n"]],
    ids=["silence", "banner", "running"],
)
def test_a_line_for_each_channel_keeps_the_angles_between_the_phases(port, start):
    with board(port, start + lines(counts(7), TELEPLOT), 20 / RATE):
        done = gr_phasor("pmu", f"serial:{port}", "--samp-rate", RATE, "--duration", 0.3)
    assert assert_three_phases(columns(done.stdout), ("VA", "VB", "VC"), full_scale=1).any()


def test_a_line_for_each_channel_is_refused_where_the_first_is_unknown(port, monkeypatch):
    monkeypatch.setattr(serial_port, "_BOOT_S", 5)
    with board(port, lines(counts(7), ">VA:{}\n>VB:{}\n>IA:{}\n"), 20 / RATE):
        assert "Print them as one line" in refusal("pmu", f"serial:{port}", "--samp-rate", RATE)


def test_a_line_for_each_channel_keeps_its_place_when_the_port_is_opened_again(port):
    sent, health = lines(counts(2), TELEPLOT), Health("board")
    with board(port, [b"\nADC ready\n", *sent], 0.01):
        feed = serial_port.SerialFeed(health, str(port), RATE, None)
        feed.read()
    with board(port, sent, 0.01), closing(feed):
        chunks = []
        while sum(chunk.samples.shape[1] for chunk in chunks) < RATE / 2:
            chunks += feed.read()
    samples = np.hstack([chunk.samples for chunk in chunks])[:, -40:]
    peaks = np.abs(samples - 2048).max(axis=1)
    assert peaks == pytest.approx(PEAKS, rel=0.01)


def test_a_board_that_is_plugged_in_again_goes_on_at_the_right_time(port):
    sent = frames(counts(5), RATE)
    with ExitStack() as first, ExitStack() as second:
        began = first.enter_context(board(port, sent, 0.01))
        acquisition = second.enter_context(closing(acquire(Input(f"serial:{port}"))))
        first.close()
        again = second.enter_context(board(port, sent, 0.01))
        stamps, after = [], 0
        while after < 500:
            for chunk in acquisition.read():
                stamps += [float(chunk.time)] if chunk.time else []
                after += chunk.samples.shape[1] * (len(stamps) > 1)
    assert acquisition.health.gaps == 1
    assert stamps == pytest.approx([*began, *again], abs=0.1)


def test_the_other_usual_baud_rate_is_tried(port, impatient):
    sent = frames(counts(2), RATE)
    heard = [lambda speed, f=frame: f if speed == termios.B115200 else NOISE for frame in sent]
    with board(port, heard, 0.01):
        feed = serial_port.SerialFeed(SimpleNamespace(name="board"), str(port), None, None)
        feed.close()
    assert (feed.samp_rate, feed.names) == (RATE, ("ch1", "ch2", "ch3"))


@pytest.mark.parametrize(
    ("sent", "flags", "cause"),
    [
        ([NOISE] * 99, ["--baud", 9600], "at 9600 baud. Give the sketch's rate with --baud."),
        ([], [], "has sent nothing for 0.5 s"),
        ([b"\nADC not found\r\n"], [], "only text such as 'ADC not found'"),
        (lines(counts(0.2)), [], "sends lines of text. Give --samp-rate."),
        ([], ["--baud", 0], "--baud must be from 50 to"),
        ([], ["--sample-format", "s16"], "--sample-format does not apply"),
    ],
    ids=["wrong baud rate", "silent", "only a banner", "no rate", "no baud rate", "raw format"],
)
def test_a_board_that_cannot_be_read_gets_one_line(port, impatient, sent, flags, cause):
    with board(port, sent, 0.01):
        assert cause in refusal("pmu", f"serial:{port}", *flags)


def test_a_port_that_cannot_be_opened_gets_one_line(port, tmp_path, monkeypatch):
    assert "there is no such port" in refusal("pmu", f"serial:{port}")
    (tmp_path / "file").touch()
    assert refusal("pmu", f"serial:{tmp_path}/file").endswith("it is no serial port")
    with board(port, [], 1):
        other = os.open(port, os.O_RDONLY | os.O_NOCTTY)
        fcntl.flock(other, fcntl.LOCK_EX)
        assert "another program" in refusal("pmu", f"serial:{port}")
        os.close(other)

        # Root may open any port, so the kernel's answer to another user is stood in for.
        def open_as_a_user(path, *more, open=os.open):
            if path == str(port):
                raise PermissionError(errno.EACCES, "Permission denied")
            return open(path, *more)

        monkeypatch.setattr(os, "open", open_as_a_user)
        assert f"no permission. Join the group {port.group()}" in refusal("pmu", f"serial:{port}")


def test_a_port_is_listed_under_its_persistent_name(tmp_path, monkeypatch):
    (tmp_path / "usb-Arduino_Uno_7-if00").symlink_to("/dev/ttyACM0")
    monkeypatch.setattr(serial_port, "_BY_ID", tmp_path)
    uno = SimpleNamespace(device="/dev/ttyACM0", product="Arduino Uno")
    monkeypatch.setattr(serial_port, "comports", lambda: [uno])
    listed = json.loads(gr_phasor("devices", "--json").stdout)["devices"]
    assert {
        "input": f"serial:{tmp_path}/usb-Arduino_Uno_7-if00",
        "description": "Arduino Uno",
    } in listed
