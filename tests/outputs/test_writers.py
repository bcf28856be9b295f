import csv
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
from gnuradio.phasor import _native
from gnuradio.phasor.outputs.phasor_files import FileOutput
from gnuradio.phasor.streams.frames import FrameLayout, Frames, Writers
from gnuradio.phasor.streams.tags import Instant
from hypothesis import given
from hypothesis import strategies as st

from support.signals import polar
from support.stretches import table_of

LAYOUT = FrameLayout(("IA", "VA"), ("A", "kV"), 50, 50, "bay1", has_frequency=True)
NOON = datetime(2024, 5, 6, 12, tzinfo=UTC)
FORMATS = ["out.csv", "out.npz", "out.cfg"]


def frames_at(time):
    time = np.asarray(time, float)
    phasors = np.stack([polar(100 + time, 30), polar(63.5, -120 + time)], axis=1)
    phasors[time == 0] = np.nan
    frequency = np.full(len(time), 49.987, np.float32)
    origin = Instant(int(NOON.timestamp()))
    return Frames(time, phasors.astype(np.complex64), frequency, None, time > 0, origin, "record")


def write(path, frames, layout=LAYOUT, **options):
    with FileOutput(path, **options).open(layout, live=False) as writer:
        writer.write(frames[:3])
        writer.write(frames[3:])


def fields(times, values):
    text = bytes(_native.csv_rows(times, values, times, [[True]])).decode()
    return [line.split(",")[:-2] for line in text.splitlines()]


def test_values_of_every_size_are_written_to_seven_digits():
    bits = np.random.default_rng(0).integers(0, 0x7F800000, 50_000, np.uint32)
    decades = np.float32(10.0 ** np.arange(-6, 9))
    near = (decades.view(np.int32) + np.arange(-3, 4, dtype=np.int32)[:, None]).view(np.float32)
    values = np.concatenate([bits.view(np.float32), near.ravel(), decades * 12])
    ((_, *written),) = fields([0], [[*values, *-values]])
    for text, value in zip(written, [*values, *-values], strict=True):
        # An exact tie may round either way.
        assert text in (f"{float(value):.7g}", f"{float(value) * (1 + 1e-12):.7g}")


@given(st.floats(-1e6, 1e6) | st.floats())
def test_times_are_written_to_the_nanosecond(time):
    ((text, *values),) = fields([time], [[np.nan, -np.inf, -0.0]])
    assert values == ["", "", "0"]
    assert (
        float(text) == pytest.approx(time, abs=6e-10, rel=1e-15) if np.isfinite(time) else not text
    )


def test_csv_has_a_magnitude_and_an_angle_for_each_channel(tmp_path):
    write(tmp_path / "out.csv", frames_at([0, 0.02, 1, 10]))
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "time_s,IA_mag,IA_deg,VA_mag,VA_deg,freq_hz,unix_s,locked,valid",
        "0,,,,,49.987,1714996800.000000,0,0",
        "0.02,100.02,30,63.5,-119.98,49.987,1714996800.020000,0,1",
        "1,101,30,63.5,-119,49.987,1714996801.000000,0,1",
        "10,110,30,63.5,-110,49.987,1714996810.000000,0,1",
    ]


def test_names_stay_text_and_distinct_in_a_spreadsheet(tmp_path):
    names = ("=A1", "-Ib", 'a,"b"\n', "Iф", "Iф", "Iф_2")
    FileOutput(tmp_path / "out.csv").open(FrameLayout(names, ("",) * 6, 50, 50), live=False).close()
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        (header,) = csv.reader(file)
    expected = ["'=A1", "'-Ib", 'a,"b" ', "Iф", "Iф_3", "Iф_2"]
    assert header[1:-3:2] == [f"{name}_mag" for name in expected]


def test_npz_loads_without_pickle(tmp_path):
    frames = frames_at(np.arange(200_000) / 50)
    write(tmp_path / "out.npz", frames)
    with np.load(tmp_path / "out.npz") as saved:
        np.testing.assert_array_equal(saved["time_s"], frames.time)
        np.testing.assert_array_equal(saved["phasors"], frames.phasors)
        np.testing.assert_array_equal(saved["freq_hz"], frames.frequency)
        assert (list(saved["names"]), list(saved["units"])) == (["IA", "VA"], ["A", "kV"])
        assert (saved["nominal_freq"], saved["start_time"]) == (50, NOON.timestamp())


@pytest.mark.parametrize("time", [np.arange(100) / 50, np.r_[0:20, 300:320, 325:400:5] / 50])
def test_the_comtrade_package_reads_our_comtrade(tmp_path, time):
    write(tmp_path / "out.cfg", frames_at(time))
    read = comtrade.load(str(tmp_path / "out.cfg"))
    assert read.analog_channel_ids == ["IA_mag", "IA_deg", "VA_mag", "VA_deg", "freq_hz"]
    assert (read.station_name, read.frequency) == ("bay1", 50)
    assert read.start_timestamp == NOON.replace(tzinfo=None)
    np.testing.assert_allclose(read.time, time, atol=1e-6)
    np.testing.assert_allclose(read.analog[0][1:], 100 + time[1:], rtol=1e-4)
    np.testing.assert_allclose(read.analog[3][1:], -120 + time[1:], atol=0.01)
    assert np.isnan(read.analog[0][0])


@pytest.mark.parametrize("name", FORMATS)
def test_a_failed_run_leaves_the_earlier_file_and_nothing_else(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    writer = FileOutput(tmp_path / name).open(LAYOUT, live=False)
    writer.write(frames_at([0, 1]))
    writer.discard()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("rotate_s", [None, 60])
@pytest.mark.parametrize("name", FORMATS)
def test_a_missing_folder_fails_before_the_run(tmp_path, name, rotate_s):
    with pytest.raises(OSError, match=f"cannot write .*nowhere/{name}"):
        FileOutput(tmp_path / "nowhere" / name, rotate_s).open(LAYOUT, live=True)


def test_when_one_output_cannot_be_completed_the_next_is_discarded(tmp_path):
    writers = [FileOutput(tmp_path / name).open(LAYOUT, live=False) for name in ("a.cfg", "b.csv")]
    with pytest.raises(ValueError, match="before its first frame"):
        Writers(writers).close()
    assert list(tmp_path.iterdir()) == []


def test_a_writer_that_never_ran_leaves_nothing_behind(tmp_path):
    script = "from gnuradio import phasor; sink = phasor.csv_sink(1000, 50, 'out.csv', 'IA')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert list(tmp_path.iterdir()) == []


def test_a_live_csv_takes_the_earlier_files_place_only_with_its_first_rows(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with FileOutput(path).open(LAYOUT, live=True) as writer:
        assert path.read_text() == "earlier"
        for second in (1, 2):
            writer.write(frames_at([second]))
            assert table_of(path.read_text())[1][-1] == second


def test_rotation_cuts_at_whole_periods_and_loses_and_replaces_nothing(tmp_path):
    (tmp_path / "bay-20240506T120100Z.csv").write_text("earlier")
    frames = frames_at(np.arange(5000) / 50)
    frames = replace(frames, origin=frames.origin + 30)
    write(tmp_path / "bay.csv", frames, rotate_s=60)
    first, earlier, *later = sorted(tmp_path.iterdir())
    assert [path.stem[-9:] for path in (first, *later)] == ["6T120030Z", "120100Z_2", "6T120200Z"]
    assert earlier.read_text() == "earlier"
    times = [table_of(path.read_text())[1] for path in (first, *later)]
    assert [part[0] for part in times] == [0, 30, 90]
    np.testing.assert_allclose(np.concatenate(times), frames.time)


def test_long_comtrade_is_written_in_pieces_with_its_change_of_rate(tmp_path):
    time = np.r_[np.arange(900_000) / 1000, 900 + np.arange(600_000) / 250]
    writer = FileOutput(tmp_path / "out.cfg").open(LAYOUT, live=False)
    for part in np.array_split(time, 20):
        writer.write(frames_at(part))
    tracemalloc.start()
    writer.close()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "out.dat").stat().st_size / 2
    rows = np.fromfile(tmp_path / "out.dat", "u4,u4,5f4,u2")
    np.testing.assert_array_equal(rows["f0"], np.arange(len(time)) + 1)
    np.testing.assert_allclose(rows["f1"], time * 1e6, rtol=0, atol=1)
    np.testing.assert_allclose(rows["f2"][1:, 0], 100 + time[1:], rtol=1e-6)
