"""The block and the command give the function's numbers, to every kind of output."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas
import pmt
import pytest
from gnuradio import blocks, gr, phasor

from support.commands import gr_phasor, refusal
from support.dashboards import Influxd, Mosquitto
from support.files import ROOT
from support.live_runs import columns
from support.network import free_endpoint, receive, subscriber
from support.supplies import SPECTRUM, supply, turns


def dipping(rate=12_800):
    x = supply(turns(49.8, rate, 2), spectrum=SPECTRUM if rate > 6000 else {31: 1})
    x[1, rate : rate + rate // 5] *= 0.5
    return x.astype(np.float32)


def record_file(folder, rate=12_800):
    waves = dict(zip(["VA", "VB", "VC"], dipping(rate), strict=True))
    phasor.Record.from_arrays(waves, rate, 50, units="V").write(folder / "in.cfg")
    return folder / "in.cfg"


def test_the_block_gives_ports_messages_and_a_file(tmp_path):
    outputs = ["VB_rms", "VA_h", "freq_hz"]
    meter = phasor.quality_meter(12_800, 50, outputs=outputs, path=tmp_path / "o.csv")
    top, rows, events = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    kept = [blocks.vector_sink_f(size) for size in (1, 51, 1)]
    for port, (x, sink) in enumerate(zip(dipping(), kept, strict=True)):
        top.connect(blocks.vector_source_f(x), (meter, port), sink)
    top.msg_connect(meter, "values", rows, "store")
    top.msg_connect(meter, "events", events, "store")
    top.run()
    expected = phasor.power_quality(dipping(), 12_800, 50)
    count = len(kept[0].data())
    assert count >= len(expected.time) - 1 >= 8
    assert kept[0].data() == pytest.approx(expected.rms[1, :count], rel=1e-5)
    assert np.reshape(kept[1].data(), (-1, 51))[:3, 5] == pytest.approx(13.8, rel=1e-3)
    assert kept[2].data()[0] == pytest.approx(49.8, abs=1e-3)
    assert pmt.to_python(rows.get_message(0))["VA_h50"] == pytest.approx(2.3, rel=1e-3)
    event = pmt.to_python(events.get_message(0))
    assert (event["kind"], event["duration_s"]) == ("dip", pytest.approx(0.2, abs=0.02))
    table = pandas.read_csv(tmp_path / "o.csv")
    assert list(table["flagged"]) == list(expected.flagged)


def test_behind_a_resampling_source_the_orders_that_it_has_shaved_are_nan(tmp_path):
    source = phasor.record_source(12_800, 50, record_file(tmp_path, 4000), ["VA"])
    top, kept = gr.top_block(), blocks.vector_sink_f(51)
    top.connect(source, phasor.quality_meter(12_800, 50, ["VA"], outputs=["VA_h"]), kept)
    top.run()
    known = np.isfinite(np.reshape(kept.data(), (-1, 51)))
    assert known[:, :28].all()
    assert not known[:, 29:].any()


def test_the_block_flags_clipping_and_names_a_value_that_it_lacks():
    top, kept = gr.top_block(), blocks.vector_sink_f()
    meter = phasor.quality_meter(12_800, 50, ["VA"], outputs=["flagged"])
    top.connect(
        blocks.vector_source_f(supply(turns(50, 12_800, 1))[0].clip(-280, 280)), meter, kept
    )
    top.run()
    assert set(kept.data()) == {1}
    with pytest.raises(ValueError, match=r"no value 'VA_pst'. It has freq_hz, flagged"):
        phasor.quality_meter(12_800, 50, outputs=["VA_pst"])


def test_the_command_writes_the_functions_table_a_list_and_a_plot(tmp_path):
    path = record_file(tmp_path)
    flags = "--nominal-volts", 230, "-o", "o.csv", "--events", "e.csv", "--plot", "p.svg"
    assert "dip on VB at 1.0" in gr_phasor("quality", path, *flags, cwd=tmp_path).stderr
    phasor.power_quality(path, nominal_volts=230).write(tmp_path / "f.csv")
    table, own = (pandas.read_csv(tmp_path / name) for name in ("o.csv", "f.csv"))
    pandas.testing.assert_frame_equal(
        table.filter(regex="(?<!deg)$"), own.filter(regex="(?<!deg)$"), atol=1e-3
    )
    assert table["VA_h5"][0] == pytest.approx(13.8, rel=1e-3)
    # The angle of a steady phasor moves by the frequency's offset.
    assert table["VA_deg"][0] == pytest.approx(360 * (0.11 - 0.2 * table["time_s"][0]), abs=0.02)
    (event,) = pandas.read_csv(tmp_path / "e.csv").itertuples()
    assert (event.kind, event.phases, event.extreme_volts) == (
        "dip",
        "VB",
        pytest.approx(115.5, abs=0.1),
    )
    picture = (tmp_path / "p.svg").read_text()
    assert all(label in picture for label in ("THD", "Pinst", "harmonics", "Shaded"))


@pytest.mark.parametrize(("rate", "order"), [(48_000, 50), (4000, 31)])
def test_a_live_input_keeps_its_high_orders(tmp_path, rate, order):
    dipping(rate).T.tofile(tmp_path / "raw")
    flags = "--samp-rate", rate, "--channel-count", 3, "-o", tmp_path / "o.npz"
    with (tmp_path / "raw").open("rb") as stdin:
        gr_phasor("quality", "-", *flags, stdin=stdin)
    saved = np.load(tmp_path / "o.npz")
    values = dict(zip(saved["value_names"], saved["values"].T, strict=True))
    assert 1 <= values["flagged"].sum() <= 3 < len(values["flagged"])
    assert values[f"ch1_h{order}"][values["flagged"] == 0] == pytest.approx(2.3, rel=0.003)


@pytest.mark.parametrize(("nominal", "freq"), [(50, 57.5), (60, 51)])
def test_the_stated_system_holds_to_the_ends_of_its_range(tmp_path, nominal, freq):
    x = supply(turns(freq, 10_000, 1)[:1], spectrum=SPECTRUM)
    phasor.Record.from_arrays({"VA": x[0]}, 10_000, nominal).write(tmp_path / "a.cfg")
    x.astype(np.float32).tofile(tmp_path / "raw")
    flags = "--samp-rate", 10_000, "--nominal-freq", nominal
    with (tmp_path / "raw").open("rb") as stdin:
        live = gr_phasor("quality", "-", *flags, stdin=stdin)
    for run in live, gr_phasor("quality", tmp_path / "a.cfg"):
        assert "warning" not in run.stderr
        assert np.diff(columns(run.stdout)["time_s"]) * freq == pytest.approx(nominal / 5, abs=1e-3)


def test_rows_go_out_over_zmq(tmp_path):
    with subscriber(endpoint := free_endpoint()) as sub:
        gr_phasor("quality", record_file(tmp_path), "--zmq", endpoint)
        text = str(receive(sub))
    assert "VA_h50" in text
    assert "unbalance" in text


def test_a_fault_record_gives_its_dip_and_a_long_interval_says_why_it_has_no_row():
    done = gr_phasor("quality", ROOT / "examples/fault.cfg", "--interval", 600)
    assert "dip on VA at 0.1" in done.stderr
    assert "no whole interval of 600 s" in done.stderr
    assert "one of 200ms" in refusal("quality", ROOT / "examples/fault.cfg", "--interval", 7)


def test_a_record_too_short_for_a_window_still_lists_its_dip(tmp_path):
    x = supply(turns(50, 4000, 0.19)) * np.where(np.arange(760) < 320, 1, 0.6)
    phasor.Record.from_arrays(dict(zip("ABC", x, strict=True)), 4000, 50).write(tmp_path / "a.cfg")
    assert "to 60.0 %" in gr_phasor("quality", tmp_path / "a.cfg").stderr


def test_rows_reach_a_broker_and_a_database(tmp_path):
    path = record_file(tmp_path, 4000)
    with Mosquitto(tmp_path) as broker, Influxd(tmp_path) as database:
        start = datetime(2024, 3, 1, tzinfo=UTC)
        replace(phasor.read(path), start_time=start).write(path)
        gr_phasor("quality", path, "--mqtt", broker.url, "--influx", database.url)
        assert "VA_h31" in str(broker.received(0))
        assert "VA_h31" in str(database.query("SELECT * FROM /.*/ LIMIT 2000"))
