"""Sources and sinks go on after lock() and unlock(), and after stop() and start()."""

import socket

import numpy as np
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.streams import kept_open

from support.commands import free_port
from support.network import (
    DATA_ON,
    free_endpoint,
    read_frame,
    receive,
    subscriber,
    tcp_client,
    until,
)

RATE = 1000


def relock(top):
    top.lock()
    top.unlock()


def restart(top):
    top.stop()
    top.wait()
    top.start()


both_ways = pytest.mark.parametrize("interrupt", [relock, restart])


def counting(sink):
    """A flowgraph that feeds 0, 1, 2, ... to the sink in real time."""
    top, pace = gr.top_block(), blocks.throttle(8, RATE)
    pace.set_max_noutput_items(10)
    source = blocks.vector_source_c(np.arange(60_000) + 0j, True)
    top.connect(source, pace, sink)
    top.start()
    return top


def run_on(sink):
    goal_s = sink.time_s + 0.1
    until(lambda: sink.time_s > goal_s)


def stop(top):
    top.stop()
    top.wait()


@both_ways
@pytest.mark.parametrize(("name", "live"), [("a.csv", False), ("a.csv", True), ("a.npz", False)])
def test_a_file_goes_on_with_one_header_and_even_times(tmp_path, interrupt, name, live):
    sink = phasor.csv_sink(RATE, 50, tmp_path / name, ["IA"], rate=100, live=live)
    top = counting(sink)
    for _ in range(2):
        run_on(sink)
        interrupt(top)
    run_on(sink)
    stop(top)
    if name == "a.npz":
        time = np.load(tmp_path / name)["time_s"]
    else:
        time = np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)[:, 0]
    assert len(time) >= 30
    np.testing.assert_allclose(time, np.arange(len(time)) / 100)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@both_ways
@pytest.mark.parametrize("kind", ["record_source", "live_source"])
def test_each_sample_of_a_source_keeps_its_time(tmp_path, interrupt, kind):
    phasor.Record.from_arrays({"ramp": np.arange(100_000)}, RATE, 50).write(tmp_path / "in.cfg")
    source = getattr(phasor, kind)(RATE, 50, str(tmp_path / "in.cfg"))
    sink = phasor.csv_sink(RATE, 50, tmp_path / "a.csv", ["x"])
    top, pace = gr.top_block(), blocks.throttle(4, 5 * RATE)
    pace.set_max_noutput_items(50)
    top.connect(source, pace, blocks.float_to_complex(), sink)
    top.start()
    run_on(sink)
    interrupt(top)
    until(lambda: sink.time_s > 5)
    stop(top)
    time, size = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
    np.testing.assert_allclose(size, time * RATE, atol=1e-3)


@both_ways
def test_a_zmq_subscriber_misses_no_message(interrupt, monkeypatch):
    monkeypatch.setattr(kept_open, "GRACE_S", 60)
    endpoint = free_endpoint()
    sink = phasor.zmq_sink(RATE, 50, endpoint, rate=100, live=True)
    with subscriber(endpoint) as sub:
        top = counting(sink)
        first = receive(sub)["seq"]
        interrupt(top)
        last = round(sink.time_s * 100) + 10
        later = [receive(sub)["seq"] for _ in range(first, last)]
        stop(top)
    assert later == list(range(first + 1, last + 1))


@both_ways
def test_a_c37118_client_keeps_its_connection(interrupt, monkeypatch):
    monkeypatch.setattr(kept_open, "GRACE_S", 60)
    port = free_port()
    sink = phasor.c37118_sink(RATE, 50, port, rate=50, live=True)
    top = counting(sink)
    with tcp_client(port, DATA_ON) as client:
        read_frame(client)
        interrupt(top)
        count = round(sink.time_s * 50) + 5
        assert all(read_frame(client) for _ in range(count))
    stop(top)


def test_a_stopped_sink_gives_up_its_port_and_takes_it_again(monkeypatch):
    monkeypatch.setattr(kept_open, "GRACE_S", 0.01)
    port = free_port()

    def is_served():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    top = counting(phasor.c37118_sink(RATE, 50, port, rate=50, live=True))
    stop(top)
    until(lambda: not is_served())
    top.start()
    until(is_served)
    monkeypatch.setattr(kept_open, "GRACE_S", 60)
    stop(top)
    stop(counting(phasor.c37118_sink(RATE, 50, port, rate=50, live=True)))


@both_ways
def test_the_zmq_source_goes_on_to_its_count(interrupt):
    endpoint, top, kept = free_endpoint(), gr.top_block(), blocks.vector_sink_c()
    top.connect(phasor.zmq_source(endpoint, count=60), kept)
    sender = counting(phasor.zmq_sink(RATE, 50, endpoint, rate=100, live=True))
    top.start()
    until(kept.data)
    interrupt(top)
    top.wait()
    stop(sender)
    # GNU Radio drops what is in its buffers.
    assert 30 < len(kept.data()) <= 60


@both_ways
def test_a_steady_phasor_keeps_its_angle_although_samples_were_dropped(tmp_path, interrupt):
    wave = np.sqrt(2) * 100 * np.cos(2 * np.pi * 50 * np.arange(100_000) / RATE + 1)
    phasor.Record.from_arrays({"IA": wave}, RATE, 50).write(tmp_path / "in.cfg")
    source = phasor.record_source(RATE, 50, tmp_path / "in.cfg")
    sink = phasor.csv_sink(RATE, 50, tmp_path / "a.npz", ["IA"])
    top, pace = gr.top_block(), blocks.throttle(4, 5 * RATE)
    pace.set_max_noutput_items(50)
    top.connect(source, pace, phasor.recursive_dft(RATE, 50), sink)
    top.start()
    run_on(sink)
    interrupt(top)
    run_on(sink)
    run_on(sink)
    stop(top)
    assert np.load(tmp_path / "a.npz")["phasors"][-1] == pytest.approx(100 * np.exp(1j), rel=1e-4)


def test_a_live_source_that_ran_to_its_end_opens_its_input_again(tmp_path):
    wave = np.sqrt(2) * 100 * np.cos(2 * np.pi * 50 * np.arange(507) / RATE + 1)
    phasor.Record.from_arrays({"IA": wave}, RATE, 50).write(tmp_path / "in.cfg")
    top, kept = gr.top_block(), blocks.vector_sink_c()
    source = phasor.live_source(RATE, 50, str(tmp_path / "in.cfg"))
    top.connect(source, phasor.recursive_dft(RATE, 50), kept)
    top.run()
    top.run()
    assert len(kept.data()) > 1000
    assert kept.data()[-1] == pytest.approx(100 * np.exp(1j), rel=1e-4)
