"""``listen A B``: several stations in one table, with their angles."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas
import pytest
from gnuradio.phasor.network import stations
from gnuradio.phasor.network.c37118.encoder import Encoder
from gnuradio.phasor.network.c37118.framing import Kind
from gnuradio.phasor.network.c37118.writer import C37118Settings, C37118Writer
from gnuradio.phasor.network.frame_feed import FrameFeed
from gnuradio.phasor.network.message import decode, encode
from gnuradio.phasor.network.publisher import publisher
from gnuradio.phasor.network.rows import ReceivedRows
from gnuradio.phasor.network.station_angles import angle_deg

from support.commands import free_port, gr_phasor, refusal
from support.dashboards import Influxd, Mosquitto
from support.network import LAYOUT, SECOND, frames, free_endpoint, playing
from support.signals import polar

NORTH, SOUTH = (replace(LAYOUT, station=name) for name in ("north", "south"))


def turning(count, first=0, deg=0, rate=50, **more):
    """Frames of a voltage at 49.9 Hz, which turns 36° a second."""
    batch = frames(count, first, rate=rate, **more)
    batch.phasors[:, 0] = polar(132.5, deg - 36 * batch.time)
    return batch


def capture(path, layout, batch):
    encoder = Encoder(layout)
    path.write_bytes(b"".join([encoder.description(Kind.CFG2), *encoder.data(batch)]))
    return path


def table(*arguments, **options):
    done = gr_phasor("listen", *arguments, **options)
    return pandas.read_csv(io.StringIO(done.stdout)), done.stderr


def test_zmq_and_c37118_stations_share_a_table():
    endpoint, port = free_endpoint(), free_port()
    playing(publisher(endpoint, NORTH, live=False), turning(20, deg=175))
    server = C37118Writer(C37118Settings(tcp=port, idcode=7), SOUTH, live=False)
    playing(server, turning(10, 5, deg=-170))
    rows, _ = table(endpoint, f"c37118://127.0.0.1:{port}/7", "--count", 20)
    both = (rows.index >= 5) & (rows.index < 15)
    assert rows["unix_s"].tolist() == pytest.approx(SECOND + np.arange(20) / 50, abs=1e-6)
    assert rows["north_VA_mag"].tolist() == pytest.approx([132.5] * 20)
    for name in "south_valid", "south_locked", "south_angle_valid":
        assert rows[name].tolist() == both.tolist()
    np.testing.assert_allclose(rows["south_angle_deg"], np.where(both, 15, np.nan), atol=1e-3)


def test_the_reference_can_be_chosen_and_stations_of_one_name_are_kept_apart(tmp_path):
    files = [capture(tmp_path / f"{deg}.bin", NORTH, turning(3000, deg=deg)) for deg in (10, 30)]
    rows, notes = table(*files, "--reference", "north_2")
    assert rows["north_angle_deg"].tolist() == pytest.approx([-20] * 3000, abs=1e-3)
    assert "30.bin is called 'north_2' here" in notes
    assert "Choose from: north, south" in refusal(
        "listen", files[0], capture(tmp_path / "s.bin", SOUTH, turning(5)), "--reference", "west"
    )


@pytest.mark.parametrize("unlocked", [0, 1])
def test_an_angle_is_invalid_unless_both_are_locked(tmp_path, unlocked):
    files = [
        capture(
            tmp_path / each.station, each, turning(5, clock="system" if n == unlocked else "pps")
        )
        for n, each in enumerate((NORTH, SOUTH))
    ]
    rows, notes = table(*files)
    assert rows["south_angle_deg"].isna().all()
    assert (set(rows["south_angle_valid"]), set(rows["south_valid"])) == ({0}, {1})
    assert f"'{files[unlocked].name}' is not locked to UTC" in notes


def test_another_frame_rate_loses_no_frame_and_is_named(tmp_path):
    north = capture(tmp_path / "n", NORTH, turning(50))
    south = capture(tmp_path / "s", replace(SOUTH, frame_rate=60), turning(60, deg=5, rate=60))
    rows, notes = table(north, south)
    assert (len(rows), rows["north_valid"].sum(), rows["south_valid"].sum()) == (100, 50, 60)
    assert rows["south_angle_deg"].dropna().tolist() == pytest.approx([5] * 10, abs=1e-3)
    assert "frames a second, and" in notes


def test_a_stream_that_never_starts_is_named_and_holds_no_other_back(monkeypatch):
    monkeypatch.setattr(stations, "START_S", 0.1)
    endpoint, absent = free_endpoint(), f"c37118://127.0.0.1:{free_port()}"
    playing(publisher(endpoint, NORTH, live=False), turning(5))
    rows, notes = table(endpoint, absent, "--count", 5, "--wait", 0.1)
    assert rows["north_valid"].tolist() == [1] * 5
    assert f"no frame from {absent} yet" in notes


def test_each_station_goes_to_json_mqtt_and_influx_with_its_angle(tmp_path):
    north = capture(tmp_path / "n", NORTH, turning(4))
    south = capture(tmp_path / "s", SOUTH, turning(2, 1, deg=12))
    with Mosquitto(tmp_path) as broker, Influxd(tmp_path) as database:
        flags = "--json", "--mqtt", broker.url, "--influx", database.url
        printed = gr_phasor("listen", north, south, *flags).stdout.splitlines()
        published = [body for _, body in broker.received(3)]
        points = database.query("SELECT * FROM \"value\" WHERE station = 'south' AND unit = 'deg'")
    assert published == list(map(json.loads, printed))
    angles = [each["values"][0]["value"] for each in published if each["station"] == "south"]
    assert angles == [point["value"] for point in points] == pytest.approx([12, 12], abs=1e-3)


def message(layout, *degrees, **changes):
    batch = replace(frames(1, phasors=polar(1, np.array(degrees))), **changes)
    return decode(next(encode(layout, batch, 0)))


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        (("IA", "VA", "V_positive"), ("VA", "V_positive", "IA"), 30 - 2),
        (("VB", "VA", "IA"), ("VA", "VB", "IA"), 20 - 1),
        (("IA", "VN", "UL1"), ("V_zero", "VA", "IA"), 30 - 2),
        (("IA", "IB", "IC"), ("VA", "VB", "VC"), None),
    ],
)
def test_like_voltages_are_compared(ours, theirs, expected):
    layouts = [
        replace(LAYOUT, names=names, units=tuple("A" if n[0] == "I" else "V" for n in names))
        for names in (ours, theirs)
    ]
    found = angle_deg(message(layouts[0], 10, 20, 30), message(layouts[1], 1, 2, 3))
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_plain_estimator_has_no_angle_against_a_pmu():
    assert angle_deg(message(LAYOUT, 1, 2, synchrophasors=False), message(LAYOUT, 1, 2)) is None


def test_a_station_that_changes_its_channels_leaves_the_others_rows_whole(caplog):
    rows = ReceivedRows(text := io.StringIO(), aligned=True)
    rows.write([message(NORTH, 1, 2), message(SOUTH, 3, 4)])
    rows.write([message(NORTH, 5, 6), message(replace(SOUTH, names=("VB", "IB")), 7, 8)])
    found = pandas.read_csv(io.StringIO(text.getvalue()))
    np.testing.assert_allclose(found[["north_VA_deg", "south_VA_deg"]], [[1, 3], [5, np.nan]], 1e-5)
    assert "no columns for what 'south' sends now" in caplog.text


def test_a_display_gets_all_stations_as_one_frame():
    class Kept(list):
        write = list.append

    layouts, kept = [], Kept()
    feed = FrameFeed(lambda layout: layouts.append(layout) or kept.append(None) or kept)
    feed.write([message(NORTH, 1, 2), message(SOUTH, 3, 4).blank(SECOND)])
    assert layouts[0].names == ("north_VA", "north_IA", "south_VA", "south_IA")
    assert [each.name for each in layouts[0].values] == ["north_freq_hz", "south_freq_hz"]
    np.testing.assert_allclose(np.angle(kept[1].phasors, deg=True), [[1, 2, np.nan, np.nan]], 1e-5)
    np.testing.assert_allclose(kept[1].values, [[49.987, np.nan]])
