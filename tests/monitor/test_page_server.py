"""What the live page's server gives, and what it refuses."""

import http.client
import runpy
import socket
import subprocess
import tracemalloc
from contextlib import ExitStack, closing
from dataclasses import replace
from signal import SIGINT

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.monitor.web import server
from gnuradio.phasor.monitor.web.events import EventFolder
from gnuradio.phasor.monitor.web.history import History
from gnuradio.phasor.monitor.web.page import WebPage
from gnuradio.phasor.monitor.web.waveform import WaveformTap
from gnuradio.phasor.network.addresses import Address
from hypothesis import given
from hypothesis import strategies as st

from support.commands import free_port, refusal
from support.files import ROOT
from support.flowgraphs import stream
from support.grc_files import grc_block, grc_flowgraph
from support.live_page import next_message, next_update, open_viewer
from support.network import LAYOUT, PHASORS, SECOND, frames, running, until
from support.signals import polar, tone

FAULT = ROOT / "examples/fault.cfg"


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def page(port):
    with WebPage(Address.parse(port), LAYOUT) as page:
        yield page


def fetch(port, path="/", method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def first_update(port):
    viewer, _ = open_viewer(port)
    with viewer:
        return next_update(viewer)


def test_a_late_viewer_gets_the_last_ten_minutes_and_then_each_new_frame(page, port):
    for minute in range(15):
        page.write(frames(3000, 3000 * minute))
    viewer, _ = open_viewer(port)
    with viewer:
        got = next_update(viewer)
        assert got["time"] - SECOND == pytest.approx(np.arange(14_999, 45_000) / 50, abs=1e-6)
        assert got["rows"][-1, 1:5].copy().view(np.complex64) == pytest.approx(PHASORS)
        assert got["rows"][-1, 5:] == pytest.approx([49.987, 0.25])
        page.write(frames(2, 45_000))
        while "time" not in (got := next_update(viewer)):
            pass
        assert got["time"] - SECOND == pytest.approx([900, 900.02], abs=1e-6)


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=12), min_size=1, max_size=8))
def test_a_row_for_several_frames_is_invalid_if_one_of_them_is(parts):
    history, done = History(replace(LAYOUT, frame_rate=480)), 0
    for valid in parts:
        history.add(replace(frames(len(valid), done, rate=480), valid=np.array(valid)))
        done += len(valid)
    time, rows, _ = history.read(0)
    in_fours = np.concatenate(parts)[: done // 4 * 4].reshape(-1, 4)
    assert (rows[:, 0].astype(int) & 1 == 0).tolist() == in_fours.all(axis=1).tolist()
    assert time - SECOND == pytest.approx(np.arange(3, done, 4) / 480, abs=1e-6)


def test_a_viewer_that_stops_reading_costs_no_memory_and_is_cut_off(page, port, monkeypatch):
    monkeypatch.setattr(server, "STALLED_S", 0.5)
    monkeypatch.setattr(server, "MAX_VIEWERS", 1)
    stalled, _ = open_viewer(port, receive_buffer=4096)
    ten_minutes, peaks = frames(30_000), []

    def is_admitted():
        page.write(ten_minutes)
        peaks.append(tracemalloc.get_traced_memory()[0])
        viewer, _ = open_viewer(port)
        with viewer:
            return isinstance(next_message(viewer), dict)

    with stalled:
        next_update(stalled)
        tracemalloc.start()
        try:
            until(is_admitted)
        finally:
            tracemalloc.stop()
    assert len(peaks) > 3
    assert max(peaks) < 2e6


def test_the_viewer_past_the_limit_is_told_so_and_gets_the_next_free_place(page, port):
    def answer():
        viewer, _ = open_viewer(port)
        with viewer:
            return next_message(viewer)

    with ExitStack() as stack:
        viewers = [stack.enter_context(open_viewer(port)[0]) for _ in range(16)]
        assert all(next_message(each)["kind"] == "layout" for each in viewers)
        assert answer() == (1013, "This page already has its limit of 16 viewers.")
        viewers[0].close()
        until(lambda: isinstance(answer(), dict))


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9", 200),
        ("127.0.0.1", 200),
        (socket.gethostname().upper(), 200),
        ("other.example", 421),
        ("localhost.other.example", 421),
        ("192.0.2.7", 421),
        ("", 421),
    ],
)
def test_it_answers_only_under_its_own_names(page, port, host, status):
    assert fetch(port, Host=host)[0] == status
    viewer, upgraded = open_viewer(port, Host=host)
    viewer.close()
    assert upgraded == (101 if status == 200 else status)


def test_another_sites_script_gets_no_frames(page, port):
    for origin, status in ("http://other.example", 403), (f"http://127.0.0.1:{port}", 101):
        viewer, answered = open_viewer(port, Origin=origin)
        viewer.close()
        assert answered == status


def test_it_only_reads(page, port):
    assert {fetch(port, method=method)[0] for method in ("POST", "PUT", "DELETE")} == {405}


def test_it_binds_to_loopback_unless_given_a_host(page, port):
    listening = subprocess.run(["ss", "-Hltn", f"sport = :{port}"], capture_output=True, text=True)
    assert [line.split()[3] for line in listening.stdout.splitlines()] == [f"127.0.0.1:{port}"]


def test_it_serves_the_recorders_events_and_no_other_file(page, port, tmp_path):
    folder = tmp_path / "events"
    volts = tone(230, seconds=3) * np.where(np.arange(9600) // 320 == 20, 0.5, 1)
    stream(phasor.fault_recorder(3200, 50, folder, ["VA"], live=False), volts, outputs=0)
    (config,) = folder.glob("*.cfg")
    for private in folder / "notes.cfg", tmp_path / "outside.cfg":
        private.write_bytes(config.read_bytes())
    (folder / "event_20200101T000000.000Z.cfg").symlink_to(tmp_path / "outside.cfg")
    page.board.events = EventFolder(folder)

    assert fetch(port, f"/events/{config.name}") == (200, config.read_bytes())
    assert fetch(port, f"/events/{config.stem}.dat")[1] == config.with_suffix(".dat").read_bytes()
    (event,) = first_update(port)["status"]["events"]
    record = phasor.read(config)
    assert event["name"] == config.stem
    assert event["time"] == pytest.approx(
        record.start_time.timestamp() + record.trigger_s, abs=2e-3
    )
    for name in "notes.cfg", "..%2Foutside.cfg", "event_20200101T000000.000Z.cfg", "notes.html", "":
        assert fetch(port, f"/events/{name}")[0] == 404
    assert fetch(port, "/server.py")[0] == 404


def test_a_port_that_is_taken_is_one_line_and_leaves_no_file(page, port, tmp_path):
    assert "already in use" in refusal("pmu", FAULT, "--web", port, "-o", tmp_path / "x.csv")
    assert not list(tmp_path.iterdir())
    assert "[HOST:]PORT" in refusal("estimate", FAULT, "--web", "http://localhost")


def test_a_records_page_stays_until_ctrl_c_and_its_file_is_written_first(port, tmp_path):
    with running("estimate", FAULT, "--web", port, "-o", tmp_path / "x.csv") as run:
        while "Ctrl-C" not in (line := run.stderr.readline()):
            assert line
        assert (tmp_path / "x.csv").exists()
        got = first_update(port)
        run.send_signal(SIGINT)
        assert run.wait(60) == 0
    assert got["status"]["state"] == "ended"
    truth = phasor.simulate("AG", distance_km=60).fault
    assert got["rows"][-1, 1:].copy().view(np.complex64) == pytest.approx(truth, rel=5e-3)


def test_the_block_shows_phasors_waveforms_and_its_sources_counts(port):
    volts, top = tone(230, 30, seconds=1), gr.top_block()
    front = phasor.front_end(3200, 50, 3200)
    front.health.clipped = 7
    sink = phasor.web_sink(3200, 50, port, ["VA"], units=["V"], waveforms=["VA"], source=front)
    top.connect(blocks.vector_source_f(volts), front, phasor.recursive_dft(3200, 50), sink)
    top.connect(front, (sink, 1))
    viewer, _ = open_viewer(port)
    with viewer:
        assert next_update(viewer)["layout"]["waveforms"]["channels"] == [
            {"name": "VA", "unit": "V", "side": ""}
        ]
        top.run()
        got = {}
        while got.get("status", {}).get("state") != "ended":
            got |= next_update(viewer)
    assert complex(*got["rows"][-1, 1:]) == pytest.approx(polar(230, 30), rel=1e-3)
    assert np.sqrt(np.mean(got["waveform"] ** 2)) == pytest.approx(230, rel=1e-3)
    assert got["status"]["input"]["clipped"] == 7


def test_the_block_runs_from_grc(port, tmp_path):
    rates = {"samp_rate": "1920", "nominal_freq": "60"}
    web = {"address": str(port), "waveforms": "['IA']", "waveform_rate": "1920", "source": "b0"}
    chain = {
        "phasor_live_source": {**rates, "input": str(FAULT)},
        "phasor_recursive_dft": rates,
        "phasor_web_sink": rates | web,
    }
    parts = [grc_block(f"b{n}", kind, **chain[kind]) for n, kind in enumerate(chain)]
    wires = [["b0", "0", "b1", "0"], ["b1", "0", "b2", "0"], ["b0", "0", "b2", "1"]]
    graph = grc_flowgraph("graph", parts, wires)
    (tmp_path / "graph.grc").write_text(yaml.dump(graph))
    subprocess.run(["grcc", "-o", ".", "graph.grc"], cwd=tmp_path, check=True, timeout=120)
    top = runpy.run_path(str(tmp_path / "graph.py"))["graph"]()
    assert first_update(port)["status"]["input"]["gaps"] == 0
    top.run()


def test_a_stop_shows_by_the_samples_where_frames_are_minutes_apart(page, port):
    page.laid_out(replace(LAYOUT, frame_rate=1 / 600)).write(frames(1))
    page.board.waveforms = tap = WaveformTap(3200, 50, ["VA"], ["V"])
    assert first_update(port)["status"]["state"] == "live"
    stream(tap, tone(230), outputs=0)
    until(lambda: first_update(port)["status"]["state"] == "stopped")


def test_a_station_that_joins_leaves_the_others_their_history(page, port):
    page.write(frames(100))
    wider = replace(LAYOUT, names=("VX", "VA", "IA"), units=("V", "kV", "A"))
    with page.laid_out(wider) as writer:
        writer.write(frames(1, 100, (1, *PHASORS)))
    phasors = first_update(port)["rows"][:, 1:7].copy().view(np.complex64)
    np.testing.assert_allclose(phasors, [(np.nan, *PHASORS)] * 100 + [(1, *PHASORS)], rtol=1e-6)
