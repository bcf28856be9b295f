"""The trend chart, and the mark of a stream that has stopped."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.monitor import staleness
from gnuradio.phasor.streams.tags import Instant

from support.flowgraphs import stream
from support.signals import polar

QtWidgets = pytest.importorskip("PyQt5.QtWidgets")
pytest.importorskip("pyqtgraph")


@pytest.fixture(autouse=True)
def application():
    pytest.application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


@pytest.fixture
def clock(monkeypatch):
    """The displays' clock, which stands still until a test moves it."""

    class Clock:
        now = 0.0

        @classmethod
        def monotonic(cls):
            return cls.now

    monkeypatch.setattr(staleness, "time", Clock)
    return Clock


def legend_when(block, shows):
    deadline = time.monotonic() + 20
    while not shows(text := block.widget.legend.text()):
        assert time.monotonic() < deadline, text
        pytest.application.processEvents()
        time.sleep(0.01)
    return text


def drawn(block, channel=0):
    """The times and values of the curve's points."""
    legend_when(block, lambda _: block.widget.curves[channel].xData is not None)
    curve = block.widget.curves[channel]
    known = np.isfinite(curve.yData)
    return curve.xData[known], curve.yData[known]


def test_a_trend_shows_its_first_few_items():
    block = phasor.trend_sink(10, ["<i>f", "ROCOF"], ["Hz", "Hz/s"])
    stream(block, [50.0, 50.1, 49.9], [0.0, 1.0, -2.0], outputs=0)
    times, values = drawn(block)
    assert times[::2] == pytest.approx([-0.2, -0.1, 0])
    assert values[::2] == pytest.approx([50, 50.1, 49.9])
    for text in "&lt;i&gt;f", "49.9 Hz", "-2 Hz/s":
        assert text in block.widget.legend.text()


def test_a_fast_trend_keeps_a_peak_of_one_item_and_forgets_what_scrolled_out():
    phasors = np.full(3200 * 30, polar(100, 30))
    phasors[[3200 * 5, 3200 * 27]] = 900, 500
    block = phasor.trend_sink(3200, ["IA"], span_s=10, show="magnitude")
    stream(block, phasors, outputs=0)
    times, values = drawn(block)
    assert (values.min(), values.max()) == pytest.approx((100, 500))
    assert times[values.argmax()] == pytest.approx(-3, abs=0.02)
    assert len(times) < 2100


def test_a_nan_and_a_jump_in_time_leave_gaps_of_their_length():
    stamps = [
        gr.python_to_tag({"offset": at, "key": pmt.intern("rx_time"), "value": Instant(s).to_pmt()})
        for at, s in [(0, 1000), (3, 1010)]
    ]
    source = blocks.vector_source_c([1j, np.nan, -1j, 1], tags=stamps)
    block, top = phasor.trend_sink(1, ["VA"], show="angle"), gr.top_block()
    top.connect(source, block)
    top.run()
    times, values = drawn(block)
    assert dict(zip(times, values, strict=True)) == {-10: 90, -8: -90, 0: 0}


@pytest.mark.parametrize("name", ["trend_sink", "phasor_diagram"])
def test_a_display_says_when_its_stream_has_stopped(name, clock):
    is_trend = name == "trend_sink"
    block = (
        phasor.trend_sink(50, ["VA"], show="magnitude")
        if is_trend
        else phasor.phasor_diagram(["VA"])
    )
    stream(block, [polar(230, 0)], outputs=0)
    assert "Stale" not in legend_when(block, lambda text: "230" in text)
    clock.now = 1.9
    assert "no data for 2 s" in legend_when(block, lambda text: "Stale" in text)
    assert is_trend or block.widget.arrows[0].opacity() < 0.5
    stream(block, [polar(231, 0)], outputs=0)
    assert "Stale" not in legend_when(block, lambda text: "231" in text)


def test_a_slow_stream_is_not_stale_between_its_items_and_an_outage_sets_no_period(clock):
    slow, fast = staleness.Staleness(), staleness.Staleness()
    for watch, arrivals in (slow, [80, 90, 100]), (fast, [39.9, 40, 100]):
        for clock.now in arrivals:
            watch.note_arrival()
    clock.now = 109
    assert (slow.stale_s, fast.stale_s) == (0, 9)


@pytest.mark.parametrize(("samp_rate", "shown"), [(1920, " A"), (60, "invalid")])
def test_a_trend_that_is_set_to_another_rate_than_its_input_shows_nothing(samp_rate, shown, caplog):
    block, top = phasor.trend_sink(samp_rate, ["IA"], ["A"]), gr.top_block()
    top.connect(phasor.record_source(1920, 60, "example:fault.cfg", ["IA"]), block)
    top.run()
    assert shown in legend_when(block, bool)
    assert ("its input has 1920 S/s" in caplog.text) == (samp_rate == 60)
