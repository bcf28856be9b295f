import io
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import yaml
from gnuradio import phasor
from gnuradio.phasor.pmu.channels import phase_rows

from support import network
from support.commands import GR_PHASOR, free_port, gr_phasor, refusal
from support.files import ROOT, real_record
from support.pmu_signals import BALANCED, times, truth, waves
from support.signals import polar, tve

FAULT = ROOT / "examples" / "fault.cfg"
PHASORS = polar(0.5, 40) * BALANCED


@pytest.fixture
def wav(tmp_path):
    path = tmp_path / "mains.wav"
    soundfile.write(path, waves(PHASORS, 59.8, times(0.6, 44100)).T, 44100, "FLOAT")
    return path


def table(*args):
    """The command's CSV by column, with each magnitude and angle as one phasor."""
    text = gr_phasor("pmu", *args).stdout
    values = np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1).T
    columns = dict(zip(text.partition("\n")[0].split(","), values, strict=True))
    for name in [name.removesuffix("_mag") for name in columns if name.endswith("_mag")]:
        columns[name] = polar(columns.pop(f"{name}_mag"), columns.pop(f"{name}_deg"))
    return columns


@pytest.mark.parametrize(
    "flags",
    [(), ("--class", "M", "--frame-rate", 120), ("--class", "PM"), ("--method", "dc_removal_sdft")],
)
def test_a_sound_file_gives_its_phasors_and_frequency(wav, flags):
    time, freq, rocof, _unix_s, _locked, _valid, _transient, *phasors = table(wav, *flags).values()
    late = time > 0.11
    assert late.sum() > 20
    expected = truth([*PHASORS, PHASORS[0]], -0.2, time[late])
    assert tve(np.transpose(phasors)[late], expected) < 1e-4
    assert freq[late] == pytest.approx(59.8, abs=1e-3)
    assert rocof[late] == pytest.approx(0, abs=0.05)


def test_the_voltages_are_the_phases_and_the_columns_keep_their_order():
    columns = table(FAULT)
    names = ["IA", "IB", "IC", "VA", "VB", "VC", "V_positive"]
    assert list(columns)[3:] == ["unix_s", "locked", "valid", "transient", *names]
    frames = phasor.synchrophasors(phasor.read(FAULT).samples[[3, 4, 5, 0, 1, 2]], 1920, 60)
    expected = [*frames.phasors.T[[3, 4, 5, 0, 1, 2]], frames.positive_sequence]
    np.testing.assert_allclose([columns[name] for name in names], expected, rtol=1e-5)
    np.testing.assert_allclose(columns["freq_hz"], frames.frequency, rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "phases", "rows"),
    [
        (["", "", "", ""], None, [0, 1, 2]),
        (["A", "kV", "A", "A"], None, [1]),
        (["A", "kV", "V", "KV", "kV"], None, [1, 3, 4]),
        (["V", "V", "V"], 1, [0]),
    ],
)
def test_the_phases_are_the_first_voltages_of_one_unit(units, phases, rows):
    assert phase_rows("abcde", units, phases) == rows


@pytest.mark.parametrize(("names", "rows"), [("V I1 I2", [0]), ("I V", [1]), ("V1 V2 I1", [0])])
def test_a_current_without_a_unit_is_no_phase_beside_a_voltage(names, rows):
    assert phase_rows(names.split(), [""] * len(names.split())) == rows


@pytest.mark.parametrize("perf_class", "PM")
def test_real_mains_have_the_frequency_that_their_zero_crossings_count(perf_class):
    path = real_record("ghuawhu__ENF-WHU-Dataset/001_ref.wav")
    x, samp_rate = soundfile.read(path)
    before = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings_s = (before + x[before] / (x[before] - x[before + 1]))[50::500] / samp_rate
    columns = table(path, "--class", perf_class)
    edges = np.searchsorted(columns["time_s"], crossings_s)
    means = [part.mean() for part in np.split(columns["freq_hz"], edges)[1:-1]]
    assert means == pytest.approx(500 / np.diff(crossings_s), abs=0.001)


def test_a_real_fault_record_is_framed_on_the_utc_grid_across_its_gap():
    path = real_record("zhangsonggui__comtradeOfPython/xtz.cfg")
    columns = table(path, "--channels", "33-35,5-7")
    time, freq, current = columns["time_s"], columns["freq_hz"], list(columns.values())[7]
    frames = (time + phasor.read(path).start_time.microsecond / 1e6) * 50
    assert frames == pytest.approx(np.round(frames), abs=1e-4)
    assert np.nanmax(abs(current[time < 0.3])) == pytest.approx(20.2, rel=0.05)
    for healthy in ((time > 0.03) & (time < 0.18), (time > 1.15) & (time < 1.3)):
        assert healthy.sum() > 5
        assert freq[healthy] == pytest.approx(50, abs=0.01)


def test_silence_gives_empty_rows_and_a_warning(tmp_path):
    soundfile.write(tmp_path / "quiet.wav", np.zeros(8000), 8000)
    done = gr_phasor("pmu", tmp_path / "quiet.wav", "--nominal-freq", 50)
    assert {row.partition(",")[2] for row in done.stdout.splitlines()[1:]} == {",,,,,0,0,0"}
    assert "no frame is valid" in done.stderr


def test_a_frequency_out_of_range_gets_one_warning(tmp_path):
    soundfile.write(tmp_path / "slow.wav", waves([0.5], 47, times(2, 1600)).T, 1600)
    flags = ("--class", "M", "--frame-rate", 10, "--nominal-freq", 50)
    done = gr_phasor("pmu", tmp_path / "slow.wav", *flags)
    assert {row.partition(",")[2] for row in done.stdout.splitlines()[1:]} == {",,,,,0,0,0"}
    (warning,) = [line for line in done.stderr.splitlines() if "valid" in line]
    assert "about 47.0 Hz" in warning


def test_a_fault_is_marked_in_the_file_and_in_the_plot(tmp_path):
    columns = table(FAULT, "--utc", "--plot", tmp_path / "frames.svg")
    assert columns["transient"][abs(columns["rocof_hz_s"]) > 0.4].all()
    assert not columns["transient"][abs(columns["time_s"] - 0.12) > 0.06].any()
    picture = (tmp_path / "frames.svg").read_text()
    for label in ("frequency (Hz)", "ROCOF (Hz/s)", "(V RMS, primary)", "angle (°)", "Shaded"):
        assert label in picture


def test_zmq_and_c37118_carry_the_same_frames(tmp_path):
    wav, time = tmp_path / "dip.wav", times(0.6, 44100)
    soundfile.write(wav, (waves(PHASORS, 59.8, time) * (1 - (time > 0.405) / 4)).T, 44100, "FLOAT")
    endpoint, port = network.free_endpoint(), free_port()
    flags = ["--zmq", endpoint, "--tcp", str(port), "--idcode", "7"]
    clients = []

    def connected():
        try:
            clients.append(network.tcp_client(port, network.DATA_ON, idcode=7))
        except ConnectionRefusedError:
            return False
        return True

    command = [*GR_PHASOR, "pmu", wav, *flags]
    with (
        network.subscriber(endpoint) as sub,
        subprocess.Popen(command, stdout=subprocess.DEVNULL) as process,
    ):
        try:
            network.until(connected)
            with clients[0] as client:
                frames = network.read_to_the_end(client)
            messages = [network.receive(sub) for _ in frames]
            assert process.wait(network.PATIENCE_S) == 0
        finally:
            process.kill()
    assert [message["valid"] for message in messages] == [False] * 2 + [True] * 33
    marks = [message["transient"] for message in messages]
    assert list(np.flatnonzero(marks)) == [23, 24, 25]
    assert [bool(frame[14] & 0x08) for frame in frames] == marks
    assert messages[-1]["freq"] == pytest.approx(59.8, abs=1e-3)
    freq, rocof = struct.unpack(">ff", frames[-1][-10:-2])
    assert (freq, rocof) == pytest.approx((messages[-1]["freq"], messages[-1]["rocof"]), abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--channels", "VA,IA,IB", "--phases", 3), "there is only VA"),
        (("--frame-rate", 500), "--frame-rate"),
        (("--class", "PM", "--frame-rate", 30), "serves only --frame-rate 60"),
        (("--method", "fft"), "no method 'fft'"),
        (("-o", FAULT), "is an input"),
    ],
)
def test_bad_usage_gets_one_line(flags, message):
    assert message in refusal("pmu", FAULT, *flags)


@pytest.mark.parametrize(("phases", "method"), [(3, ""), (1, "smart_dft")])
def test_the_block_runs_from_grc(tmp_path, phases, method):
    def block(name, kind, **parameters):
        parameters = {key: str(value) for key, value in parameters.items()}
        states = {"state": "enabled", "coordinate": [0, 0], "rotation": 0}
        return {"name": name, "id": kind, "parameters": parameters, "states": states}

    waves([1], 50.25, times(0.5, 1600)).astype(np.float32).tofile(tmp_path / "in")
    pmu = {"samp_rate": 1600, "perf_class": "M", "phases": phases, "method": method}
    phasors = 3 + (phases == 3)
    wires = [("source", 0, "pmu", port) for port in range(3)]
    wires += [("pmu", port, "phasors", port) for port in range(phasors)]
    wires += [("pmu", phasors, "freq", 0), ("pmu", phasors + 1, "rocof", 0)]
    options = {"id": "graph", "generate_options": "no_gui", "run_options": "run"}
    graph = {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": [
            block("source", "blocks_file_source", file="in", type="float", repeat=False),
            block("pmu", "phasor_synchrophasor", **pmu),
            block("phasors", "blocks_null_sink", num_inputs=phasors),
            block("freq", "blocks_file_sink", file="out", type="float"),
            block("rocof", "blocks_null_sink", type="float"),
        ],
        "connections": [list(map(str, wire)) for wire in wires],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "graph.grc").write_text(yaml.dump(graph))
    for command in (["grcc", "-o", ".", "graph.grc"], [sys.executable, "graph.py"]):
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    assert np.fromfile(tmp_path / "out", np.float32)[-5:] == pytest.approx([50.25] * 5, abs=1e-3)
