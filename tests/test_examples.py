"""Every example compiles with grcc, and those that need no hardware run."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import phasor

from support.commands import free_port, gr_phasor
from support.files import ROOT
from support.live_runs import columns
from support.network import free_endpoint, receive, running, started, subscriber
from support.signals import polar, tve
from support.sound_card import RMS, Card, alsa_card

EXAMPLES = ROOT / "examples"
FLOWGRAPHS = sorted(path.stem for path in EXAMPLES.glob("*.grc"))
PLOTTING = ("first_phasor", "six_estimators", "gdsc_stages", "distance_relay", "differential_relay")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    subprocess.run(["grcc", "-o", folder, *EXAMPLES.glob("*.grc")], check=True)
    return folder


@pytest.fixture(scope="module")
def truth():
    return phasor.simulate("AG", distance_km=60).fault


def python(*arguments, cwd):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_window(script, folder, items, *parameters):
    python(ROOT / "tests/support/run_window.py", str(items), script, *parameters, cwd=folder)
    assert (folder / f"{script.stem}.png").stat().st_size > 5000


def on_a_free_port(script, port, folder):
    """A copy of a generated script that serves another port, since its own may be taken."""
    free = free_port()
    (folder / script.name).write_text(script.read_text().replace(f":{port}", f":{free}"))
    return folder / script.name, free


@pytest.mark.parametrize("name", FLOWGRAPHS)
def test_a_flowgraph_compiles_and_says_what_it_shows(generated, name):
    assert "phasor." in (generated / f"{name}.py").read_text()
    compile((generated / f"{name}.py").read_text(), name, "exec")
    blocks = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())["blocks"]
    assert any(block["id"] == "note" and block["parameters"]["comment"] for block in blocks)


def test_the_flowgraphs_with_plots_run_from_any_folder(generated, tmp_path):
    scripts = (generated / f"{name}.py" for name in PLOTTING)
    python(ROOT / "tests/support/run_window.py", "1200", *scripts, cwd=tmp_path)
    assert all((tmp_path / f"{name}.png").stat().st_size > 5000 for name in PLOTTING)


def test_the_power_quality_example_shows_its_trends_and_spectrum(generated, tmp_path):
    from matplotlib.image import imread

    run_window(generated / "power_quality.py", tmp_path, 3)
    is_blue = (imread(tmp_path / "power_quality.png")[..., :3] == (0, 0, 1)).all(axis=2)
    # The legend's dot is blue too, but only a curve reaches over many rows.
    assert is_blue.any(axis=1).sum() > 100


def test_a_slider_shows_within_a_fifth_of_a_second(generated, tmp_path):
    script = generated / "fault_sliders.py"
    said = python(ROOT / "tests/support/move_slider.py", script, "window.png", cwd=tmp_path)
    seconds, size = map(float, said.split())
    assert 0 <= seconds < 0.2
    assert size == pytest.approx(abs(phasor.simulate(distance_km=20).fault[0]), rel=0.01)


def test_the_relay_in_the_loop_opens_the_breaker_until_it_is_reclosed(generated, tmp_path):
    script = generated / "relay_in_the_loop.py"
    said = python(ROOT / "tests/support/move_slider.py", script, "window.png", cwd=tmp_path)
    tripped, reclosed = map(float, said.split())
    assert tripped < 0.01
    assert reclosed == pytest.approx(2**0.5 * abs(phasor.simulate().prefault[0]), rel=0.02)


def test_the_csv_flowgraph_writes_the_faults_phasors(generated, tmp_path, truth):
    python(generated / "record_to_csv.py", cwd=tmp_path)
    table = columns((tmp_path / "phasors.csv").read_text())
    assert (
        tve(np.array([table[name][-1] for name in ("IA", "IB", "IC", "VA", "VB", "VC")]), truth)
        < 2e-3
    )


def test_the_receiver_draws_what_estimate_publishes(generated, tmp_path):
    endpoint = free_endpoint()
    with running("estimate", EXAMPLES / "fault.cfg", "--zmq", endpoint, "-o", tmp_path / "x.csv"):
        run_window(generated / "zmq_receiver.py", tmp_path, 500, f"endpoint={endpoint}")


def test_two_stations_are_aligned_and_their_angle_is_drawn(generated, tmp_path):
    endpoint, port, record = free_endpoint(), free_port(), EXAMPLES / "fault.cfg"
    with (
        running("pmu", record, "--channels", "VA", "--zmq", endpoint),
        running("pmu", record, "--channels", "VB", "--tcp", port),
    ):
        places = f"north_endpoint={endpoint}", f"south_endpoint={port}"
        run_window(generated / "two_stations.py", tmp_path, 15, *places)


def test_the_pmu_serves_c37118(generated, tmp_path):
    script, port = on_a_free_port(generated / "pmu.py", 4712, tmp_path)
    with started([sys.executable, script]):
        lines = gr_phasor("listen", f"c37118://127.0.0.1:{port}", "--json", "--count", 36).stdout
    frames = [frame for frame in map(json.loads, lines.splitlines()) if frame["valid"]]
    assert np.median([frame["freq"] for frame in frames]) == pytest.approx(60, abs=0.01)
    assert [channel["name"] for channel in frames[0]["channels"]] == ["VA", "VB", "VC", "V1"]


def test_the_sound_card_flowgraph_publishes_the_mains(generated, tmp_path):
    script, port = on_a_free_port(generated / "sound_card_to_zmq.py", 5555, tmp_path)
    with (
        alsa_card(tmp_path, Card(freq=50.2)) as env,
        started([sys.executable, script, "--device", "mains"], env=env),
        subscriber(f"tcp://127.0.0.1:{port}") as sub,
    ):
        frames = [frame for frame in (receive(sub) for _ in range(50)) if frame["valid"]]
    assert np.median([frame["freq"] for frame in frames]) == pytest.approx(50.2, abs=0.01)
    assert np.median([frame["channels"][0]["mag"] for frame in frames]) == pytest.approx(RMS, 1e-3)


def test_the_csv_script_writes_the_faults_phasors(tmp_path, truth):
    python(shutil.copy(EXAMPLES / "headless_record.py", tmp_path), cwd=tmp_path)
    assert tve(columns((tmp_path / "phasors.csv").read_text())["IA"][-1], truth[0]) < 1e-3


def test_the_own_estimator_is_ranked_beside_ours(tmp_path):
    rows = [
        line.split() for line in python(EXAMPLES / "own_estimator.py", cwd=tmp_path).split("\n")
    ]
    overshoot = {row[0]: float(row[1]) for row in rows[2:7]}
    assert overshoot["parabola_fit"] < overshoot["recursive_dft"] / 2


def test_the_sequence_script_prints_fortescues_components(tmp_path):
    rows = [
        line.split()
        for line in python(EXAMPLES / "headless_sequence.py", cwd=tmp_path).splitlines()
    ]
    printed = np.array([polar(float(row[1]), float(row[3])) for row in rows])
    assert tve(printed, np.fft.ifft(phasor.simulate("BCG").fault[:3])) < 3e-3


def test_the_power_flowgraph_gives_the_faults_p_q_and_power_factor(generated, truth):
    program = f"""
import time
from gnuradio import blocks
from support.windows import open_window
top, kept = open_window({str(generated / "power.py")!r}), []
for port in (top.parts, 0), (top.parts, 1), (top.cosine, 0):
    kept.append(blocks.vector_sink_f())
    top.connect(port, kept[-1])
top.start()
while min(len(each.data()) for each in kept) < 576:
    time.sleep(0.02)
top.stop()
top.wait()
print(*(each.data()[575] for each in kept))
"""
    found = [float(word) for word in python("-c", program, cwd=ROOT / "tests").split()]
    power = truth[3] * truth[0].conjugate() / 1e6
    assert found == pytest.approx([power.real, power.imag, power.real / abs(power)], rel=0.02)
