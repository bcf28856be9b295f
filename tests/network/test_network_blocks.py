import json
import threading

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.streams import flowgraph
from gnuradio.phasor.streams.tags import Instant

from support.commands import free_port
from support.flowgraphs import connect
from support.network import (
    DATA_ON,
    PATIENCE_S,
    SECOND,
    free_endpoint,
    read_to_the_end,
    receive,
    subscriber,
    tcp_client,
)
from support.signals import tone


def time_tag(instant):
    return gr.python_to_tag((0, pmt.intern("rx_time"), instant.to_pmt(), pmt.PMT_F))


def receiving(source, sizes):
    top, sinks = gr.top_block(), []
    for port, size in enumerate(sizes):
        sinks.append(blocks.vector_sink_c() if size == 8 else blocks.vector_sink_f())
        top.connect((source, port), sinks[-1])
    top.start()
    return top, sinks


def test_the_zmq_sink_thins_an_estimators_stream_and_marks_the_unsettled_start():
    endpoint = free_endpoint()
    sink = phasor.zmq_sink(1000, 50, endpoint, ["IA"], rate=50, settling_samples=19)
    top, _ = connect(sink, [np.arange(100)], 0, [time_tag(Instant(SECOND))])
    with subscriber(endpoint) as sub:
        top.run()
        messages = [receive(sub) for _ in range(5)]
    assert [m["channels"][0]["mag"] for m in messages] == [None, 20, 40, 60, 80]
    assert [m["valid"] for m in messages] == [False] + [True] * 4
    assert [m["time"] for m in messages] == [SECOND + k / 50 for k in range(5)]


def test_the_zmq_sink_takes_the_synchrophasor_blocks_frames_with_their_time():
    endpoint = free_endpoint()
    pmu = phasor.synchrophasor(3200, 50, "P", 50, channels=1, phases=1)
    sink = phasor.zmq_sink(50, 50, endpoint, ["VA"], frequency=True, rocof=True)
    top, _ = connect(pmu, [tone(230, freq=50.5)], 0, [time_tag(Instant(SECOND))])
    for port in range(3):
        top.connect((pmu, port), (sink, port))
    with subscriber(endpoint) as sub:
        top.run()
        message = [receive(sub) for _ in range(11)][-1]
    (channel,) = message["channels"]
    assert (message["time"], message["freq"]) == (SECOND + 0.2, pytest.approx(50.5, abs=1e-3))
    assert (channel["mag"], channel["deg"]) == pytest.approx((230, 360 * 0.5 * 0.2), abs=0.05)


def test_the_source_gives_back_what_the_sink_took_with_its_time():
    endpoint = free_endpoint()
    first, second = np.exp(1j * np.arange(200)), 1j * np.arange(200.0)
    second[7] = np.nan
    freq, rocof = 60 + np.arange(200) / 1000, np.arange(200) / 100
    both = {"frequency": True, "rocof": True}
    sink = phasor.zmq_sink(60, 60, endpoint, ["VA", "IA"], **both)
    sender, _ = connect(sink, [first, second, freq, rocof], 0, [time_tag(Instant(SECOND, 0.5))])
    top, sinks = receiving(phasor.zmq_source(endpoint, ["IA", 1], count=200, **both), [8, 8, 4, 4])
    sender.run()
    top.wait()
    for received, sent in zip(sinks, [second, first, freq, rocof], strict=True):
        np.testing.assert_allclose(received.data(), sent, rtol=1e-6)
    (tag,) = [tag for tag in sinks[0].tags() if str(tag.key) == "rx_time"]
    assert (tag.offset, Instant.from_pmt(tag.value)) == (0, Instant(SECOND, 0.5))


def test_an_estimate_that_has_not_settled_comes_back_as_nan():
    endpoint, estimator = free_endpoint(), phasor.recursive_dft(3200, 50)
    sender, _ = connect(estimator, [tone(230)[:320]], 0)
    sender.connect(estimator, phasor.zmq_sink(3200, 50, endpoint, rate=100))
    top, (sink,) = receiving(phasor.zmq_source(endpoint, count=10), [8])
    sender.run()
    top.wait()
    np.testing.assert_allclose(np.abs(sink.data()), [np.nan] * 2 + [230] * 8, rtol=1e-5)


@pytest.mark.parametrize(("sent", "is_right"), [(50, True), (10, False), (3200, False)])
def test_a_sink_behind_the_source_gives_no_valid_frame_at_another_rate(tmp_path, sent, is_right):
    endpoint, path, count = free_endpoint(), tmp_path / "x.csv", 2 * sent
    sink = phasor.zmq_sink(sent, 50, endpoint)
    sender, _ = connect(sink, [np.ones(count)], 0, [time_tag(Instant(SECOND))])
    top = gr.top_block()
    top.connect(phasor.zmq_source(endpoint, count=count), phasor.csv_sink(50, 50, path, ["VA"]))
    top.start()
    sender.run()
    top.wait()
    valid = np.genfromtxt(path, delimiter=",", names=True)["valid"]
    assert set(valid[sent // 50 + 1 :]) == {is_right}


def body(seq):
    fields = {"v": 1, "station": "a", "seq": seq, "time": SECOND + seq / 4, "clock": "pps"}
    fields |= {"nominal_freq": 50, "freq": None, "rocof": None, "valid": True}
    return json.dumps({**fields, "channels": [{"name": "x", "unit": "V", "mag": seq, "deg": 0}]})


@pytest.fixture
def foreign_publisher():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE_S
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def test_the_source_skips_foreign_messages_and_counts_and_tags_a_loss(foreign_publisher, caplog):
    source = phasor.zmq_source(foreign_publisher.last_endpoint.decode(), count=4)
    top, (sink,) = receiving(source, [8])
    foreign_publisher.recv()
    for text in (body(5), "[]", body(6), "{", body(10), body(11)):
        foreign_publisher.send_multipart([b"phasor/a", text.encode()])
    top.wait()
    assert sink.data() == [5, 6, 10, 11]
    assert source.lost == 3
    times = {t.offset: Instant.from_pmt(t.value) for t in sink.tags() if str(t.key) == "rx_time"}
    assert times == {0: Instant(SECOND + 1, 0.25), 2: Instant(SECOND + 2, 0.5)}
    assert "it is not JSON" in caplog.text


def test_the_source_names_the_channels_when_it_lacks_one(foreign_publisher):
    source = phasor.zmq_source(foreign_publisher.last_endpoint.decode(), ["IA"])
    top = gr.top_block()
    top.connect(source, blocks.null_sink(8))
    foreign_publisher.recv()
    foreign_publisher.send_multipart([b"phasor/a", body(0).encode()])
    with pytest.raises(ValueError, match=r"no channel 'IA'.*'x'"):
        flowgraph.run(top, [source])


@pytest.mark.parametrize("name", ["zmq_sink", "c37118_sink"])
def test_a_sink_that_waits_for_a_peer_can_be_stopped_and_frees_its_port(name):
    address = free_endpoint() if name == "zmq_sink" else free_port()
    top, _ = connect(getattr(phasor, name)(50, 50, address), [np.ones(100)], 0)
    top.start()
    threading.Timer(0.2, top.stop).start()
    top.wait()
    sink = getattr(phasor, name)(50, 50, address, live=True)
    connect(sink, [np.ones(100)], 0)[0].run()
    assert sink.dropped == 0


def test_the_c37118_sink_puts_an_estimators_stream_on_the_utc_grid():
    port = free_port()
    sink = phasor.c37118_sink(1000, 50, port, ["VA"], rate=50, data_format="float-rect")
    top, _ = connect(sink, [np.arange(70)], 0, [time_tag(Instant(SECOND, 0.967))])
    with tcp_client(port, DATA_ON) as client:
        top.run()
        sent = read_to_the_end(client)
    stamps = [(int.from_bytes(f[6:10]) - SECOND, int.from_bytes(f[11:14])) for f in sent]
    assert stamps == [(0, 980_000), (1, 0), (1, 20_000)]
    assert [np.frombuffer(frame, ">f4", 1, 16)[0] for frame in sent] == [13, 33, 53]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"rate": 2000}, "at most 1000"), ({"names": "IA"}, "list a name"), ({"units": "AV"}, "unit")],
)
def test_a_sink_refuses_arguments_that_do_not_fit(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        phasor.zmq_sink(1000, 50, free_endpoint(), **arguments)
