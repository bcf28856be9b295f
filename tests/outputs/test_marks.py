"""Every file and every message says when a row was measured, and whether to trust it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.network import message
from gnuradio.phasor.outputs.phasor_files import FileOutput
from gnuradio.phasor.signals.power import power_pairs
from gnuradio.phasor.signals.record import Channel
from gnuradio.phasor.streams.frames import FrameLayout

from support.commands import free_port, gr_phasor
from support.network import (
    DATA_ON,
    LAYOUT,
    frames,
    free_endpoint,
    read_to_the_end,
    receive,
    subscriber,
    tcp_client,
)
from support.signals import tone

NOON = datetime(2024, 5, 6, 12, 0, 0, 3000, tzinfo=UTC)
LOCAL = NOON.replace(tzinfo=None)
ZONED = NOON.astimezone(timezone(timedelta(hours=2)))


def saved(folder, start, **facts):
    record = phasor.Record.from_arrays({"VA": tone(230)[:640]}, 3200, 50, units="V")
    replace(record, start_time=start, **facts).write(folder / "in.cfg")
    return folder / "in.cfg"


@pytest.mark.parametrize("command", ["estimate", "pmu"])
@pytest.mark.parametrize(
    ("start", "flags", "is_known"),
    [(ZONED, [], True), (LOCAL, [], False), (LOCAL, ["--utc"], True), (None, ["--utc"], False)],
)
def test_unix_time_is_given_only_where_it_is_known(tmp_path, command, start, flags, is_known):
    for name in ("a.csv", "a.npz", "a.cfg"):
        gr_phasor(command, saved(tmp_path, start), *flags, "-o", tmp_path / name)
    table = pandas.read_csv(tmp_path / "a.csv")
    marks = ["locked", "valid", "transient"] if command == "pmu" else ["locked", "valid"]
    assert list(table)[-len(marks) - 1 :] == ["unix_s", *marks]
    expected = table["time_s"] + (NOON.timestamp() if is_known else np.nan)
    for columns in table, np.load(tmp_path / "a.npz"):
        np.testing.assert_allclose(columns["unix_s"], expected, rtol=0, atol=1e-6)
        np.testing.assert_array_equal(columns["valid"], table["VA_mag"].notna())
    record = phasor.read(tmp_path / "a.cfg")
    assert list(record.digital_names) == marks
    assert start is None or (record.start_time.tzinfo is not None) == is_known


@pytest.mark.parametrize("command", ["estimate", "pmu"])
def test_comtrade_keeps_the_instant_of_the_trigger(tmp_path, command):
    gr_phasor(command, saved(tmp_path, ZONED, trigger_s=0.125), "-o", tmp_path / "a.cfg")
    record = phasor.read(tmp_path / "a.cfg")
    trigger = record.start_time + timedelta(seconds=record.trigger_s)
    assert trigger == NOON + timedelta(seconds=0.125)


@pytest.mark.parametrize(("utc", "is_known"), [(False, False), (True, True)])
def test_the_csv_sink_behind_a_pmu_has_every_mark(tmp_path, utc, is_known):
    top = gr.top_block()
    top.connect(
        phasor.record_source(3200, 50, saved(tmp_path, LOCAL)),
        phasor.synchrophasor(3200, 50, channels=1),
        phasor.csv_sink(50, 50, tmp_path / "a.csv", ["VA"], utc=utc),
    )
    top.run()
    table = pandas.read_csv(tmp_path / "a.csv")
    assert list(table)[3:] == ["unix_s", "locked", "valid", "transient"]
    assert set(table["unix_s"].notna()) == {is_known}


def test_frames_are_not_locked_behind_keep_1_in_n(tmp_path):
    top, pmu = gr.top_block(), phasor.synchrophasor(3200, 50, channels=1)
    top.connect(phasor.record_source(3200, 50, saved(tmp_path, ZONED, time_quality=0)), pmu)
    top.connect(pmu, phasor.csv_sink(50, 50, tmp_path / "all.csv", ["VA"]))
    # It keeps the second frame of each two, and gives it the time of the first.
    kept = phasor.csv_sink(25, 50, tmp_path / "kept.csv", ["VA"])
    top.connect(pmu, blocks.keep_one_in_n(8, 2), kept)
    top.run()
    assert set(pandas.read_csv(tmp_path / "all.csv")["locked"]) == {1}
    assert set(pandas.read_csv(tmp_path / "kept.csv")["locked"]) == {0}


@pytest.mark.parametrize(
    ("start", "quality", "marks"),
    [
        (ZONED, 0, {"locked": True}),
        (ZONED, 11, {"locked": False}),
        (LOCAL, 0, {"locked": False, "zone_unknown": True}),
    ],
)
def test_a_message_says_whether_its_time_is_locked(tmp_path, start, quality, marks):
    endpoint = free_endpoint()
    with subscriber(endpoint) as sub:
        gr_phasor("pmu", saved(tmp_path, start, time_quality=quality), "--zmq", endpoint)
        first = receive(sub)
    assert {key: first[key] for key in ("locked", "zone_unknown") if key in first} == marks


@pytest.mark.parametrize("is_pmu", [False, True])
def test_c37118_is_locked_only_behind_a_pmu(tmp_path, is_pmu):
    port, top = free_port(), gr.top_block()
    top.connect(
        phasor.record_source(3200, 50, saved(tmp_path, ZONED, time_quality=0)),
        phasor.synchrophasor(3200, 50, channels=1) if is_pmu else phasor.recursive_dft(3200, 50),
        phasor.c37118_sink(50 if is_pmu else 3200, 50, port, ["VA"], rate=50),
    )
    with tcp_client(port, DATA_ON) as client:
        top.run()
        sent = read_to_the_end(client)
    quality_and_sync_error = {(frame[10], bool(frame[14] & 0x20)) for frame in sent}
    assert quality_and_sync_error == {(0, False) if is_pmu else (15, True)}


def test_further_values_reach_every_file_and_the_message(tmp_path):
    layout = FrameLayout((), (), 50, 50, values=(Channel("VA_thd", "%"), Channel("VA_pst")))
    values = np.array([[1.5, np.nan], [2.5, 0.25]])
    batch = replace(frames(2, phasors=()), frequency=None, rocof=None, values=values)
    for name in ("a.csv", "a.npz", "a.cfg"):
        with FileOutput(tmp_path / name).open(layout, live=False) as writer:
            writer.write(batch)
    table, arrays = pandas.read_csv(tmp_path / "a.csv"), np.load(tmp_path / "a.npz")
    record = phasor.read(tmp_path / "a.cfg")
    assert list(table)[1:3] == list(arrays["value_names"]) == record.names == ["VA_thd", "VA_pst"]
    for found in table.iloc[:, 1:3], arrays["values"], record.samples.T:
        np.testing.assert_array_equal(found, values)
    first = message.decode(next(message.encode(layout, batch, 0)))
    assert [tuple(vars(each).values()) for each in first.values] == [
        ("VA_thd", "%", 1.5),
        ("VA_pst", "", None),
    ]


def test_power_goes_into_messages():
    layout = replace(LAYOUT, power=power_pairs(list(map(Channel, LAYOUT.names, LAYOUT.units))))
    (body,) = message.encode(layout, frames(1, phasors=(2, 3 - 4j)), 0)
    values = {each.name: each.value for each in message.decode(body).values}
    assert values == pytest.approx({"VA_IA_p_w": 6000, "VA_IA_q_var": 8000, "VA_IA_pf": 0.6})
