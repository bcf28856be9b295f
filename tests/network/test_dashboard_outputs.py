"""--mqtt and --influx on the commands, and the two sinks as GRC generates them."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from gnuradio.phasor.network.publisher import publisher
from gnuradio.phasor.network.send_queue import SendQueue

from support.commands import free_port, gr_phasor, refusal
from support.dashboards import Influxd, Mosquitto
from support.files import ROOT
from support.grc_files import grc_block, grc_flowgraph
from support.network import LAYOUT, PATIENCE_S, frames, free_endpoint, playing

RECORD = ROOT / "examples/fault.cfg"


@pytest.fixture
def servers(tmp_path):
    with Mosquitto(tmp_path) as broker, Influxd(tmp_path) as database:
        yield broker, database, ("--mqtt", broker.url, "--influx", database.url)


def test_estimate_sends_every_row_of_a_file(servers):
    broker, database, flags = servers
    rows = gr_phasor("estimate", RECORD, "--channels", "IA", *flags).stdout.splitlines()[1:]
    last = float(rows[-1].split(",")[1])
    messages = [body for _, body in broker.received(len(rows) - 1)]
    points = database.query("SELECT * FROM phasor")
    assert len(messages) == len(points) == len(rows)
    assert [messages[-1]["channels"][0]["mag"], points[-1]["mag"]] == pytest.approx([last] * 2)


def test_a_live_pmu_charts_the_frequency_of_its_input(servers):
    broker, database, flags = servers
    samples = np.cos(2 * np.pi * 50.2 * np.arange(3200) / 3200).astype("<f4").tobytes()
    words = "pmu", "-", "--samp-rate", 3200, "--nominal-freq", 50, *flags
    gr_phasor(*words, input=samples.decode("latin-1"), encoding="latin-1")
    points = database.query("SELECT freq FROM frequency WHERE valid = true")
    assert len(points) > 40
    assert [point["freq"] for point in points] == pytest.approx([50.2] * len(points), abs=0.005)
    assert broker.received(20)[-1][1]["freq"] == pytest.approx(50.2, abs=0.005)


def test_listen_passes_on_what_it_receives(servers):
    broker, database, flags = servers
    endpoint = free_endpoint()
    playing(publisher(endpoint, replace(LAYOUT, station="bay 7"), live=False), frames(9))
    gr_phasor("listen", endpoint, "--count", 5, *flags)
    assert [topic for topic, _ in broker.received(4)] == ["phasor/bay 7"] * 5
    assert [row["station"] for row in database.query("SELECT * FROM frequency")] == ["bay 7"] * 5


def test_a_server_that_is_not_there_leaves_no_file(tmp_path):
    url = f"http://127.0.0.1:{free_port()}"
    line = refusal("estimate", RECORD, "--influx", f"{url}?db=a", "-o", tmp_path / "a.csv")
    assert (line, list(tmp_path.iterdir())) == (
        f"error: cannot reach {url}: Connection refused",
        [],
    )


def test_a_live_run_that_ends_in_an_outage_keeps_its_file_and_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(SendQueue.close, "__defaults__", (0.05,))
    np.cos(2 * np.pi * np.arange(3200) / 64).astype("<f4").tofile(tmp_path / "in.f32")
    words = "pmu", "-", "--samp-rate", 3200, "--nominal-freq", 50, "-o", tmp_path / "a.csv"
    with (tmp_path / "in.f32").open("rb") as file:
        done = gr_phasor(*words, "--mqtt", f"mqtt://127.0.0.1:{free_port()}", stdin=file, status=3)
    rows = len((tmp_path / "a.csv").read_text().splitlines()) - 1
    assert f"error: dropped {rows} messages" in done.stderr


def test_a_generated_flowgraph_feeds_both(servers, tmp_path):
    broker, database, _ = servers
    blocks = [
        grc_block("samp_rate", "variable", value=50),
        grc_block("x", "blocks_vector_source_x", type="complex", vector=[3 + 4j] * 5, repeat=False),
        grc_block("broker", "phasor_mqtt_sink", url=broker.url),
        grc_block("database", "phasor_influx_sink", url=database.url),
    ]
    wires = [["x", "0", "broker", "0"], ["x", "0", "database", "0"]]
    (tmp_path / "both.grc").write_text(yaml.safe_dump(grc_flowgraph("both", blocks, wires)))
    subprocess.run(["grcc", "both.grc"], cwd=tmp_path, check=True, timeout=300)
    subprocess.run([sys.executable, "both.py"], cwd=tmp_path, check=True, timeout=PATIENCE_S)
    assert [body["channels"][0]["mag"] for _, body in broker.received(4)] == [5] * 5
    assert [row["mag"] for row in database.query("SELECT mag FROM phasor")] == [5] * 5
