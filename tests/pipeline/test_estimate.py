import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
import soundfile
import zmq
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.formats.writing import write_record
from gnuradio.phasor.plots.figure import figure_file
from gnuradio.phasor.signals.record import Channel
from matplotlib.image import imread

from support.commands import GR_PHASOR, free_port, gr_phasor, refusal
from support.files import real_record
from support.signals import polar, tone, tve
from support.stretches import TRUTH, mains, one_cycle_dft, record_of, table_of

FAULT = "yonwoo9__go-comtrade/test1.cfg"
SEQUENCES = np.array([polar(5, 10), polar(100, -20), polar(12, 70)])


@pytest.fixture
def record(tmp_path):
    """Unbalanced secondary currents, and a voltage, at 16.67 samples a cycle."""
    turns = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))
    phasors = [*(turns @ SEQUENCES), polar(66, 0)]
    samples = [tone(abs(x), np.angle(x, deg=True), 60, 1000, 0.3) for x in phasors]
    channels = [Channel(f"I{phase}", "A", to_primary=200) for phase in "ABC"]
    channels.append(Channel("=$V_a$", "V", to_primary=1000))
    write_record(uniform_record(np.array(samples), 1000, channels, 60), tmp_path / "in.cfg")
    return tmp_path / "in.cfg"


@pytest.fixture
def long_wav(tmp_path):
    soundfile.write(tmp_path / "in.wav", tone(0.5, seconds=60), 3200)
    return tmp_path / "in.wav"


def start(*args, **options):
    return subprocess.Popen([*GR_PHASOR, "estimate", *map(str, args)], **options)


def test_recursive_dft_of_a_real_fault_matches_a_dft_of_its_raw_counts():
    path = real_record(FAULT)
    lines = [line.split(",") for line in path.read_text().splitlines()]
    analog, digital = int(lines[1][1][:-1]), int(lines[1][2][:-1])
    row = [("head", "<u4", 2), ("counts", "<i2", analog), ("bits", "<u2", (-(-digital // 16),))]
    counts = np.fromfile(path.with_suffix(".dat"), row)["counts"]
    scaled = [float(lines[2 + n][5]) * counts[:, n] + float(lines[2 + n][6]) for n in range(3)]
    expected = np.array([one_cycle_dft(channel, 20) for channel in scaled]).T

    _, times, phasors = table_of(gr_phasor("estimate", path, "--channels", "1,2,3").stdout)
    np.testing.assert_allclose(times, np.arange(len(counts)) / 1000, atol=1e-9)
    assert np.isnan(phasors[:19]).all()
    np.testing.assert_allclose(phasors[19:], expected, rtol=1e-5, atol=1e-3)


def test_a_real_fault_reaches_csv_plot_and_a_plain_subscriber(tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    flags = ["--channels", "1,2,3", "--method", "adaptive_mimic", "--zmq", endpoint]
    process = start(real_record(FAULT), *flags, "-o", "out.csv", "--plot", "out.png", cwd=tmp_path)
    try:
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.rcvtimeo = 120_000
            socket.subscribe("phasor/")
            socket.connect(endpoint)
            messages = [json.loads(socket.recv_multipart()[1]) for _ in range(11_001)]
        assert process.wait(120) == 0
    finally:
        process.kill()
    _, times, phasors = table_of((tmp_path / "out.csv").read_text())
    sent = np.array([[each["mag"] for each in m["channels"]] for m in messages], float)
    assert [message["seq"] for message in messages] == list(range(len(times)))
    np.testing.assert_allclose(sent, abs(phasors), rtol=1e-5)
    before, during = sent[900], sent[1010]
    assert during[2] > 5 * before[2]
    assert during[2] > 3 * max(during[:2])
    assert imread(tmp_path / "out.png").std() > 0.05


def test_a_record_with_slow_stretches_keeps_its_rows_and_says_so_once():
    path = real_record("zhangsonggui__comtradeOfPython/xtz.cfg")
    done = gr_phasor("estimate", path, "--channels", "33")
    _, times, phasors = table_of(done.stdout)
    np.testing.assert_allclose(times, phasor.read(path).time, atol=1e-9)
    assert abs(phasors[np.searchsorted(times, 0.25), 0]) == pytest.approx(20.2, rel=0.03)
    assert np.isnan(phasors[1:][np.diff(times) > 0.01]).all()
    assert done.stderr.count("skipped") == 1


def test_sequence_components_come_in_primary_amps_at_the_rate_asked_for(record):
    flags = ["--channels", "1-3", "--sequence", "--primary", "--rate", 30, "--method", "gdsc"]
    header, times, phasors = table_of(gr_phasor("estimate", record, *flags).stdout)
    assert header[1:-3:2] == ["I_zero_mag", "I_positive_mag", "I_negative_mag"]
    np.testing.assert_allclose(times, np.arange(9) / 30, atol=1e-9)
    assert np.isnan(phasors[0]).all()
    assert tve(phasors[1:], 200 * SEQUENCES) < 1e-3


def test_a_scopes_two_cycles_give_a_row_for_each_sample_and_the_phasor(tmp_path):
    capture = record_of((1e6, 33_334), signal=lambda t: mains(t, 60))
    np.save(tmp_path / "scope.npy", capture.samples[0])
    done = gr_phasor("estimate", tmp_path / "scope.npy", "--samp-rate", 1e6)
    _, times, phasors = table_of(done.stdout)
    np.testing.assert_allclose(times, capture.time, atol=1e-9)
    assert tve(phasors[16_700:], TRUTH) < 5e-4


def test_an_option_reaches_the_method(tmp_path):
    fault = record_of((1600, 200), signal=lambda t: mains(t) + 140 * np.exp(-t * 50 / 0.7))
    write_record(fault, tmp_path / "in.cfg")
    flags = ["--method", "mimic_dft", "--option", "tau_cycles=0.7"]
    _, _, phasors = table_of(gr_phasor("estimate", tmp_path / "in.cfg", *flags).stdout)
    assert tve(phasors[33:], TRUTH) < 5e-4


def test_a_methods_frequency_is_the_voltages_and_follows_the_phasors(tmp_path):
    samples = np.array([tone(0), tone(63, freq=49.5)])
    channels = [Channel("I", "A"), Channel("V", "kV")]
    write_record(uniform_record(samples, 3200, channels, 50), tmp_path / "in.cfg")
    lines = gr_phasor("estimate", tmp_path / "in.cfg", "--method", "smart_dft").stdout.splitlines()
    assert lines[0] == "time_s,I_mag,I_deg,V_mag,V_deg,freq_hz,unix_s,locked,valid"
    assert float(lines[-1].split(",")[5]) == pytest.approx(49.5, abs=0.01)


def test_the_plot_gives_each_unit_its_axes_and_keeps_names_as_text(record, tmp_path):
    gr_phasor("estimate", record, "--plot", tmp_path / "out.svg")
    picture = (tmp_path / "out.svg").read_text()
    for text in ("magnitude (A RMS, secondary)", "magnitude (V RMS, secondary)", "=$V_a$"):
        assert f"<!-- {text} -->" in picture
    assert 'xlink:href="#DejaVuSans-24"' in picture, "the glyph of a dollar sign"


def test_the_plot_can_show_just_a_span(long_wav, tmp_path):
    flags = ["--plot", tmp_path / "out.svg", "--plot-span", "41.2,41.3", "--rate", 1]
    assert len(gr_phasor("estimate", long_wav, *flags).stdout.splitlines()) == 1 + 60
    assert "<!-- 41.24 -->" in (tmp_path / "out.svg").read_text()


def test_the_common_path_imports_no_heavy_library(record):
    command = [sys.executable, "-X", "importtime", *GR_PHASOR[1:], "estimate", record]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "numpy" in imported
    assert not {"scipy", "matplotlib", "rich", "PyQt5"} & set(imported)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o in.cfg", "in.cfg is an input"),
        ("-o out.xlsx --plot out.png", "must end in .csv, .npz, .cfg"),
        ("-o out.csv --plot out.gif", "must end in .png"),
        ("-o out.csv --channels IX", "no channel 'IX'"),
        ("-o out.csv --method fft", "recursive_dft"),
        ("-o out.csv --option tau=1", "tau"),
        ("-o out.csv --method mimic_dft --option tau_cycles=soon", "soon"),
        ("--plot out.png --plot-span 7,8", "ends at 0.3"),
        ("-o out.csv --rate 5000", "5000"),
        ("-o out.csv --sequence", "4 channels"),
        ("-o out.csv --sequence --channels 2-4", "units"),
    ],
)
def test_bad_usage_gets_one_line_and_changes_no_file(record, tmp_path, flags, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in refusal("estimate", record.name, *flags.split(), cwd=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_closed_pipe_ends_the_run_quietly(long_wav):
    with start(long_wav, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"time_s,")
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_even_a_stalled_run_and_leaves_no_file(long_wav, tmp_path, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with start(long_wav, "--plot", tmp_path / "out.png", **pipes) as process:
        process.stdout.readline()
        time.sleep(0.2)
        process.send_signal(number)
        assert process.wait(60) == 130
        assert process.stderr.read().strip() == b""
    assert list(tmp_path.iterdir()) == [long_wav]


def test_sigterm_completes_a_live_runs_outputs(tmp_path):
    flags = ["--samp-rate", 3200, "--nominal-freq", 50, "-o", "out.npz", "--plot", "out.png"]
    with start("-", *flags, stdin=subprocess.PIPE, cwd=tmp_path) as process:
        # The pipe holds five seconds, so the run is under way when this returns.
        process.stdin.write(tone(100, 30, seconds=200).astype("<f4").tobytes())
        process.terminate()
        assert process.wait(120) == 0
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["time_s"][1] == 0.02
        assert np.nanmedian(abs(saved["phasors"])) == pytest.approx(100, rel=1e-3)
    assert (tmp_path / "out.png").exists()


def test_a_terminal_shows_progress(long_wav, tmp_path):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    with start(long_wav, "-o", tmp_path / "out.npz", stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), os.fdopen(ours, "rb", 0) as terminal:
            while piece := terminal.read(4096):
                shown += piece
    assert process.returncode == 0
    assert b"100%" in shown


def test_a_capture_too_short_for_the_method_says_so(tmp_path):
    soundfile.write(tmp_path / "in.wav", tone(0.5, seconds=0.04), 3200)
    assert gr_phasor("estimate", tmp_path / "in.wav").stderr == ""
    done = gr_phasor("estimate", tmp_path / "in.wav", "--method", "kalman")
    assert "every row is empty: kalman" in done.stderr


def test_a_waveform_is_drawn_without_a_break(tmp_path):
    write_record(
        uniform_record(np.linspace(-1, 1, 700)[None], 1200, [Channel("ramp")], 50),
        tmp_path / "in.cfg",
    )
    gr_phasor("estimate", tmp_path / "in.cfg", "--plot", tmp_path / "out.png")
    red, _, blue, _ = imread(tmp_path / "out.png")[60:280].transpose(2, 0, 1)
    ink = (blue - red).sum(axis=0)
    first, *_, last = np.flatnonzero(ink > 0.1)
    assert ink[first + 50 : last - 50].min() > 0.7 * np.median(ink[first:last])


def test_a_log_axis_is_labelled_with_plain_numbers(tmp_path):
    with figure_file(tmp_path / "out.svg") as figure:
        axes = figure.subplots()
        axes.loglog([2, 9], [0.01, 100])
    assert {"0.01", "100"} <= {label.get_text() for label in axes.get_yticklabels()}
    assert "4" in {label.get_text() for label in axes.get_xticklabels(minor=True)}


def test_ctrl_c_while_an_extension_loads_is_no_broken_installation():
    script = """
from gnuradio.phasor.cli import main
def interrupted(*_):
    raise ImportError("initialization failed") from KeyboardInterrupt()
main.import_module = interrupted
main.main()
"""
    done = subprocess.run([sys.executable, "-c", script, "estimate"], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
