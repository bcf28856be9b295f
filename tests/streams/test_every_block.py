"""What holds for each public block: it outlives a lock and a stop, and GRC can change it."""

import inspect
import re
import socket
from contextlib import ExitStack

import pmt
import pytest
import yaml
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.streams.tags import Instant

from support.commands import free_port
from support.files import ROOT
from support.network import SECOND, free_endpoint, until
from support.signals import tone

RATES = 3200, 50
BLOCKS = [
    name
    for name in phasor.__all__
    if inspect.isclass(kind := getattr(phasor, name)) and hasattr(kind, "to_basic_block")
]
SOURCES = {4: blocks.vector_source_f, 8: blocks.vector_source_c}
SINKS = {4: blocks.vector_sink_f, 8: blocks.vector_sink_c}


def arguments(name, folder, port):
    """The dashboards' ``port`` is ours, and answers nobody."""
    fault, live = str(ROOT / "examples/fault.cfg"), {"names": ["VA"], "live": True, "rate": 50}
    return {
        "clarke": ((), {}),
        "symmetrical_components": ((), {}),
        "estimator": (("subcycle", *RATES), {}),
        "gdsc_stage": ((*RATES, 4), {}),
        "distance_relay": ((*RATES, 0.1 + 0.4j, 0.3 + 1.2j, 100), {}),
        "differential_relay": ((*RATES, "Yd11", 1, 1), {}),
        "front_end": ((*RATES, 4000), {}),
        "record_source": ((1920, 60, fault, ["IA"]), {"repeat": True}),
        "live_source": ((*RATES, str(folder / "long.cfg")), {}),
        "zmq_source": ((f"ipc://{folder}/z",), {}),
        "align": ((50, 1), {}),
        "fault_recorder": ((*RATES, folder, ["VA"]), {}),
        "phasor_diagram": ((["VA"],), {}),
        "trend_sink": ((3200, ["VA"]), {}),
        "web_sink": ((*RATES, free_port()), {}),
        "csv_sink": ((*RATES, folder / "x.csv"), live),
        "zmq_sink": ((*RATES, free_endpoint()), live),
        "c37118_sink": ((*RATES, free_port()), live),
        "mqtt_sink": ((*RATES, f"mqtt://127.0.0.1:{port}"), live),
        "influx_sink": ((*RATES, f"http://127.0.0.1:{port}/write?db=x"), live),
    }.get(name, (RATES, {}))


def paced(top, size, source):
    pace = blocks.throttle(size, 20_000)
    pace.set_max_noutput_items(100)
    top.connect(source, pace)
    return pace


def wired(block):
    """A flowgraph around the block, and the block whose input shows that items still flow."""
    top, last = gr.top_block(), block
    inputs, outputs = block.input_signature(), block.output_signature()
    stamp = gr.python_to_tag((0, pmt.intern("rx_time"), Instant(SECOND).to_pmt(), pmt.PMT_F))
    stamps = [stamp] if isinstance(block, phasor.align) else []
    for port in range(inputs.min_streams()):
        size = inputs.sizeof_stream_item(port)
        top.connect(paced(top, size, SOURCES[size](tone(1), True, 1, stamps)), (block, port))
    for port in range(outputs.min_streams()):
        last = blocks.null_sink(size := outputs.sizeof_stream_item(port))
        top.connect((block, port) if inputs.min_streams() else paced(top, size, block), last)
    return top, last


def stop(top):
    top.stop()
    top.wait()


@pytest.fixture
def block(name, tmp_path):
    with ExitStack() as stack:
        (closed := stack.enter_context(socket.socket())).bind(("127.0.0.1", 0))
        if name in ("phasor_diagram", "trend_sink"):
            from PyQt5.QtWidgets import QApplication

            pytest.application = QApplication.instance() or QApplication([])
        if name == "live_source":
            samples = {"VA": tone(1, seconds=600)}
            phasor.Record.from_arrays(samples, *RATES).write(tmp_path / "long.cfg")
        if name == "zmq_source":
            sender, _ = wired(phasor.zmq_sink(*RATES, f"ipc://{tmp_path}/z", rate=50, live=True))
            sender.start()
            stack.callback(stop, sender)
        given, keywords = arguments(name, tmp_path, closed.getsockname()[1])
        if name == "c37118_source":
            given = (free_port(),)
            sender, _ = wired(phasor.c37118_sink(*RATES, *given, rate=50, live=True))
            sender.start()
            stack.callback(stop, sender)
        yield getattr(phasor, name)(*given, **keywords)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_goes_on_after_a_lock_and_after_a_stop(block):
    top, last = wired(block)
    # A hierarchical block reads nothing itself.
    last = vars(last).get("_frames", last) if isinstance(last, gr.hier_block2) else last

    def flows():
        goal = last.nitems_read(0) + 5
        until(lambda: last.nitems_read(0) > goal)

    top.start()
    try:
        flows()
        top.lock()
        top.unlock()
        flows()
        stop(top)
        top.start()
        flows()
    finally:
        stop(top)
    assert getattr(block, "error", None) is None


@pytest.mark.parametrize("name", ["three_phase_source", "zmq_source", "c37118_source"])
def test_a_source_in_real_time_ends_with_the_last_head_behind_it(block):
    top, size = gr.top_block(), block.output_signature().sizeof_stream_item(0)
    sinks = {count: SINKS[size]() for count in (5, 100)}
    for count, sink in sinks.items():
        top.connect(block, blocks.copy(size), blocks.head(size, count), sink)
    top.run()
    assert [len(sink.data()) for sink in sinks.values()] == list(sinks)
    # Left to the scheduler, the source would go on until it had filled two buffers of 8,192.
    assert block.nitems_written(0) < 4096


def test_a_null_sink_does_not_keep_a_source_in_real_time_going():
    top, source, sink = gr.top_block(), phasor.three_phase_source(3200, 50), blocks.vector_sink_f()
    top.connect(source, blocks.null_sink(4))
    top.connect((source, 1), blocks.head(4, 100), sink)
    top.run()
    assert len(sink.data()) == 100
    assert source.nitems_written(0) < 4096


def test_a_trip_wired_back_does_not_keep_a_source_in_real_time_going():
    top, source, line = gr.top_block(), phasor.three_phase_source(3200, 50), phasor.Line()
    relay = phasor.distance_relay(3200, 50, line.z1, line.z0, line.length_km)
    for port in range(6):
        top.connect((source, port), (relay, port))
    top.connect(relay, blocks.head(4, 100), blocks.vector_sink_f())
    top.msg_connect(relay, "trip", source, "trip")
    top.run()
    assert source.nitems_written(0) < 4096


@pytest.mark.parametrize("name", BLOCKS)
def test_grc_calls_each_setter_and_says_what_is_fixed(name):
    file = yaml.safe_load((ROOT / f"grc/phasor_{name}.block.yml").read_text())
    kind, parameters = getattr(phasor, name), {each["id"] for each in file.get("parameters", [])}
    setters = {key for key in parameters if key in getattr(kind, "changeable", ())}
    called = re.findall(r"set_(\w+)\(", " ".join(file["templates"].get("callbacks", [])))
    assert set(called) == setters
    assert all(hasattr(kind, key) and hasattr(kind, f"set_{key}") for key in setters)
    assert any(port.get("id") == "cmd" for port in file.get("inputs", [])) == bool(setters)
    assert parameters == setters or "fixed" in file["documentation"].lower()


@pytest.mark.parametrize(
    "name", [n for n in BLOCKS if getattr(getattr(phasor, n), "changeable", ())]
)
def test_in_a_qt_program_every_setter_logs_a_bad_value(block, monkeypatch, caplog):
    from PyQt5.QtCore import QCoreApplication

    monkeypatch.setattr(QCoreApplication, "instance", object)
    for key in set(block.changeable) - {"title"}:
        caplog.clear()
        getattr(block, f"set_{key}")(-1e9)
        assert caplog.text.count("ignored a setting") == 1, key
