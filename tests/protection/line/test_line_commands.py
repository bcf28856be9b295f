import json
import os
import subprocess
import sys

import numpy as np
import pytest

from support.commands import gr_phasor, refusal
from support.files import ROOT
from support.line_faults import System

EXAMPLE = ROOT / "examples/fault.cfg"
LINE = "--z1", "0.098+0.51j", "--z0", "0.532+j1.541", "--length-km", "180"


def test_locate_prints_the_example_as_text_and_as_json():
    found = json.loads(gr_phasor("locate", EXAMPLE, *LINE, "--json").stdout)
    assert found["fault_type"] == "AG"
    assert found["inception_s"] == pytest.approx(0.1, abs=0.002)
    assert found["distance_km"] == pytest.approx(60, abs=0.5)
    assert (
        f"{found['distance_km']:.2f} km from one end" in gr_phasor("locate", EXAMPLE, *LINE).stdout
    )


def test_locate_reads_secondary_values_of_both_ends_from_csv(tmp_path):
    system = System()
    for end, name in enumerate(("near.csv", "far.csv")):
        # The far record starts 33 ms earlier, so its wave lags too.
        timing = {"inception_s": 0.1 + 0.033 * end, "deg": -360 * 50 * 0.033 * end}
        samples = system.record("CAG", 0.7, 15, end=end, **timing)
        table = [np.arange(600) / 2000, *samples[:3] / 320, *samples[3:] / 2200]
        np.savetxt(
            tmp_path / name,
            np.transpose(table),
            delimiter=",",
            header="time,Ia,Ib,Ic,Ua,Ub,Uc",
            comments="",
        )
    flags = "--z1 0.03+0.35j --z0 0.25+1.15j --length-km 120 --ct-ratio 1600/5 --vt-ratio 2200 "
    flags += "--remote far.csv --remote-ct-ratio 320 --remote-vt-ratio 220000:100 --json"
    found = json.loads(gr_phasor("locate", "near.csv", *flags.split(), cwd=tmp_path).stdout)
    assert (found["fault_type"], found["ends"]) == ("CAG", 2)
    assert found["distance_km"] == pytest.approx(84, abs=0.1)


def test_distance_prints_its_trip_and_draws_the_plane(tmp_path):
    flags = "--reach", "0.2,0.5", "--delay-s", "0,0.05", "--json", "--plot", tmp_path / "rx.svg"
    result = json.loads(gr_phasor("distance", EXAMPLE, *LINE, *flags).stdout)
    assert (result["trip"], result["zone"], result["fault_type"]) == (True, 2, "AG")
    assert 0.15 < result["trip_s"] < 0.175
    assert result["x_ohm"] == pytest.approx(60 * 0.51, rel=0.03)
    assert "trip in zone 2" in (tmp_path / "rx.svg").read_text()


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("locate", *LINE[2:]), "--z1"),
        (("locate", *LINE, "--z1", "big"), "no impedance"),
        (("locate", *LINE, "--ct-ratio", "1600/0"), "no ratio"),
        (("distance", *LINE, "--reach", "80"), "such as 0.8"),
        (("report", *LINE[:2]), "all of --z1, --z0 and --length-km"),
        (("report", "-o", EXAMPLE), "is an input"),
    ],
)
def test_wrong_settings_get_one_line_and_leave_no_file(tmp_path, args, cause):
    assert cause in refusal(args[0], EXAMPLE, *args[1:], cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_block_trips_in_a_flowgraph_that_grcc_generates(tmp_path):
    def block(name, kind, **parameters):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        return {"name": name, "id": kind, "parameters": parameters, "states": states}

    blocks = [
        block(
            "relay",
            "phasor_distance_relay",
            samp_rate="2000",
            z1="0.03+0.35j",
            z0="0.25+1.15j",
            length_km="120",
        ),
        block("sink", "blocks_file_sink", file="trip.f32", type="float"),
    ]
    connections = [["relay", "0", "sink", "0"]]
    for port, samples in enumerate(System().record("BC", 0.5, 1)):
        samples.astype(np.float32).tofile(tmp_path / f"{port}.f32")
        blocks.append(
            block(
                f"in{port}", "blocks_file_source", file=f"{port}.f32", type="float", repeat="False"
            )
        )
        connections.append([f"in{port}", "0", "relay", str(port)])
    options = block("graph", "options", id="graph", generate_options="no_gui", run_options="run")
    graph = {"options": options, "blocks": blocks, "connections": connections}
    del options["name"], options["id"]
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in graph.items())
    (tmp_path / "graph.grc").write_text(text + "metadata: {file_format: 1}\n")
    env = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    for command in (["grcc", "-o", ".", "graph.grc"], [sys.executable, "graph.py"]):
        subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=300)
    tripped = np.fromfile(tmp_path / "trip.f32", np.float32)
    assert (tripped[:200].max(), tripped[270:].min(), len(tripped)) == (0, 1, 600)
