"""front_end, live_source and phasor_diagram in real flowgraphs, and from GRC."""

import subprocess
import sys

import numpy as np
import pmt
import pytest
import soundfile
import yaml
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.streams.tags import Instant

from support.flowgraphs import connect, stream
from support.live_runs import columns
from support.signals import polar, tone
from support.sound_card import EPOCH, Card


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def tags_of(sink, key):
    return [(each.offset, each.value) for each in sink.tags() if str(each.key) == key]


@pytest.mark.parametrize("input_rate", [800, 4000, 44100, 2.4e6])
@pytest.mark.parametrize("freq", [45.0, 60.0, 250.0])
def test_the_front_end_adds_no_delay_and_under_a_twentieth_of_a_percent(input_rate, freq):
    samples = tone(0.5, 30, freq, input_rate, 0.1)
    (out,) = stream(phasor.front_end(3840, 60, input_rate), samples)
    assert len(out) > 270
    # The first cycle is not whole, since the resampler needs samples from before it.
    assert np.abs(out - tone(0.5, 30, freq, 3840, 0.1)[64:][: len(out)]).max() < 5e-4 * 0.5


def test_a_stock_block_with_feedback_gives_numbers_behind_the_front_end():
    front, rms, kept = (
        phasor.front_end(3200, 50, 44100),
        blocks.rms_ff(0.002),
        blocks.vector_sink_f(),
    )
    top = gr.top_block()
    top.connect(blocks.vector_source_f(tone(0.5, samp_rate=44100, seconds=1)), front, rms, kept)
    top.run()
    assert np.isfinite(kept.data()).all()
    assert kept.data()[-1] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("missing", ["hold", "zero"])
@pytest.mark.parametrize("max_items", [7, 9999])
def test_missing_samples_can_be_filled_in_and_each_run_of_them_is_tagged(missing, max_items):
    samples = tone(0.5, seconds=0.3)
    samples[300:340] = samples[700] = np.nan
    (plain,) = stream(phasor.front_end(3200, 50, 3200), samples)
    top, (sink,) = connect(phasor.front_end(3200, 50, 3200, missing=missing), [samples])
    top.run(max_items)
    edges = np.flatnonzero(np.diff(np.isnan(plain))) + 1
    said = sorted((offset, pmt.to_bool(value)) for offset, value in tags_of(sink, "missing"))
    assert said == list(zip(edges, [True, False, True, False], strict=True))
    for start, stop in edges.reshape(2, 2):
        plain[start:stop] = plain[start - 1] if missing == "hold" else 0
    np.testing.assert_allclose(sink.data(), plain, atol=1e-6)
    with pytest.raises(ValueError, match="nan, hold, zero"):
        phasor.front_end(3200, 50, 3200, missing="skip")


def test_what_would_alias_onto_the_fundamental_is_removed():
    (out,) = stream(phasor.front_end(3200, 50, 48000), tone(0.5, freq=3150, samp_rate=48000))
    assert np.nanmax(np.abs(out)) < 1e-4


def test_the_output_does_not_depend_on_how_the_stream_is_cut():
    samples = tone(0.5, samp_rate=4410)
    whole, cut = (stream(phasor.front_end(3200, 50, 4410), samples, max_items=n) for n in (9999, 7))
    np.testing.assert_allclose(whole, cut, atol=1e-6)


def test_uhd_time_tags_put_the_output_on_the_utc_grid_across_an_overflow():
    card = Card(samp_rate=200_000, start_s=0.31371)
    indices = np.r_[0:20_000, 27_777:50_000]
    stamps = [
        tag(at, "rx_time", (Instant(EPOCH) + card.time(indices[at])).to_pmt()) for at in (0, 20_000)
    ]
    block = phasor.front_end(3200, 50, 200_000, complex_input=True)
    top, (sink,) = connect(block, [card.tone(card.time(indices)) + 0.1j], tags=stamps)
    top.run()
    out, expected = np.array(sink.data()), card.tone(0.32 + np.arange(len(sink.data())) / 3200)
    ((_, origin),) = tags_of(sink, "time_origin")
    assert Instant.from_pmt(origin) - Instant(EPOCH) == pytest.approx(0.3)
    for offset, value in tags_of(sink, "rx_time"):
        assert Instant.from_pmt(value) - Instant(EPOCH) == pytest.approx(0.32 + offset / 3200)
    assert {str(value) for _, value in tags_of(sink, "clock")} == {"device"}
    assert np.nanmax(np.abs(out - expected)) < 1e-4
    assert np.isnan(out[301:421]).all()
    assert np.isfinite(out[436:]).all()
    assert (block.health.gaps, block.health.lost_s) == (1, pytest.approx(7777 / 200_000))


def test_other_tags_come_out_at_their_own_moment():
    marks = [tag(6000, "fault", pmt.PMT_T)]
    top, (sink,) = connect(phasor.front_end(3200, 50, 48000), [tone(0.5, 0, 50, 48000)], tags=marks)
    top.run()
    assert [offset for offset, _ in tags_of(sink, "fault")] == [400 - 64]


def test_floats_clip_only_where_they_are_flat():
    block = phasor.front_end(3200, 50, 3200, 3)
    unit, volts, cut = tone(np.sqrt(0.5)), tone(230), np.clip(tone(1), -1, 1)
    out = stream(block, unit, volts, cut, outputs=3)
    assert np.isnan(out[:, 16:]).any(axis=1).tolist() == [False, False, True]
    assert block.health.clipped == pytest.approx((np.abs(cut) == 1).sum(), rel=0.1)


def test_a_rate_that_is_no_whole_number_a_cycle_is_refused_with_one_that_is():
    with pytest.raises(ValueError, match="960 or 1020"):
        phasor.front_end(1000, 60, 48000)


@pytest.fixture
def application():
    widgets = pytest.importorskip("PyQt5.QtWidgets")
    pytest.importorskip("pyqtgraph")
    return widgets.QApplication.instance() or widgets.QApplication([])


def test_the_diagram_draws_each_unit_to_its_own_scale(application):
    from PyQt5.QtTest import QTest

    block = phasor.phasor_diagram(["VA", "<b>IA", "IB"], ["V", "A", "A"], reference=1)
    stream(block, [0, polar(230, 100)], [0, polar(4.5, 70)], [0, np.nan], outputs=0)
    while not block.widget.legend.text():
        QTest.qWait(10)
    tips = [complex(*np.array(arrow.getData())[:, 1]) for arrow in block.widget.arrows[:2]]
    assert tips == pytest.approx([230 / 240, polar(4.5 / 5, -30)], abs=1e-5)
    assert not block.widget.arrows[2].isVisible()
    for text in ("230 V", "4.5 A", "-30.0°", "&lt;b&gt;IA", "invalid"):
        assert text in block.widget.legend.text()


def test_the_blocks_run_from_grc(tmp_path, application):
    soundfile.write(tmp_path / "in.wav", tone(0.4, 30, samp_rate=8000), 8000, "FLOAT")
    (tmp_path / "bay.toml").write_text("version = 1\n[channel.1]\nscale = 10\n")
    rates = {"samp_rate": "3200"}
    chain = {
        "phasor_live_source": {"samp_rate": "6400", "input": "in.wav", "settings": "bay.toml"},
        "phasor_front_end": {**rates, "input_samp_rate": "6400"},
        "blocks_float_to_complex": {},
        "phasor_csv_sink": {**rates, "path": "out.csv"},
        "phasor_phasor_diagram": {"names": "['VA']"},
    }
    states = {"state": "enabled", "coordinate": [0, 0], "rotation": 0}
    graph = {
        "options": {"parameters": {"id": "graph", "generate_options": "qt_gui"}, "states": states},
        "blocks": [
            {"name": f"b{n}", "id": kind, "parameters": parameters, "states": states}
            for n, (kind, parameters) in enumerate(chain.items())
        ],
        "connections": [[f"b{a}", "0", f"b{b}", "0"] for a, b in [(0, 1), (1, 2), (2, 3), (2, 4)]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "graph.grc").write_text(yaml.dump(graph))
    run = "from PyQt5 import Qt; app = Qt.QApplication([]); import graph; graph.graph().run()"
    for command in (["grcc", "-o", ".", "graph.grc"], [sys.executable, "-c", run]):
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    waveform = columns((tmp_path / "out.csv").read_text())["ch1"]
    np.testing.assert_allclose(waveform[:1100], tone(4, 30)[:1100], atol=1e-3)
