"""The mark of a step, on each way out of a flowgraph and back in."""

import io
from dataclasses import replace

import numpy as np
import pmt
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.network import message
from gnuradio.phasor.network.c37118.encoder import Encoder
from gnuradio.phasor.network.rows import ReceivedRows

from support.flowgraphs import connect
from support.network import LAYOUT, frames, free_endpoint
from support.pmu_signals import tag

MARKED = replace(frames(3), transient=np.array([False, True, False]))


def test_the_tag_travels_through_zmq_to_every_port_of_the_source():
    endpoint = free_endpoint()
    sink = phasor.zmq_sink(50, 50, endpoint, ["VA"], rocof=True)
    tags = [tag(k, "transient", pmt.PMT_T) for k in (0, 7, 8)]
    sender, _ = connect(sink, [np.ones(20), np.zeros(20)], 0, tags)
    source = phasor.zmq_source(endpoint, [1], rocof=True, count=20)
    top, ports = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_f()]
    for number, port in enumerate(ports):
        top.connect((source, number), port)
    top.start()
    sender.run()
    top.wait()
    for port in ports:
        assert [t.offset for t in port.tags() if str(t.key) == "transient"] == [0, 7, 8]


def test_a_marked_frame_has_the_trigger_bit_and_stays_valid():
    words = [int.from_bytes(frame[14:16]) for frame in Encoder(LAYOUT).data(MARKED)]
    assert [word & 0xC80F for word in words] == [0, 0x0808, 0]


def test_a_listener_gets_the_mark_in_the_column_before_locked():
    text = io.StringIO()
    rows = ReceivedRows(text)
    for body in message.encode(LAYOUT, MARKED, 0):
        rows.write([message.decode(body)])
    assert [line.split(",")[-2] for line in text.getvalue().split()] == ["transient", *"010"]


def test_a_stream_that_nothing_watches_does_not_claim_to_be_calm():
    (body,) = message.encode(LAYOUT, frames(1), 0)
    assert b"transient" not in body
    assert "transient" not in message.decode(body).to_json()
