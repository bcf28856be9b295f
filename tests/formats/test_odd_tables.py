"""Rounded time with gaps, counts of days, remarks and broken titles."""

from datetime import datetime

import numpy as np
import pytest
from gnuradio import phasor
from hypothesis import given
from hypothesis import strategies as st

from support.comtrade_files import cfg_text, dat_bytes, write_pair
from support.foreign_files import printed

ONE_DEGREE_S = 1 / 360 / 50


def wave(time):
    return 100 * np.sqrt(2) * np.cos(2 * np.pi * 50 * time + np.pi / 6)


def table(folder, time, stamps=None, spelling="%.3f", title="time (s),IA", **options):
    rows = np.c_[time if stamps is None else stamps, wave(time)]
    np.savetxt(folder / "t.csv", rows, [spelling, "%.3f"], ",", header=title, comments="")
    return phasor.read(folder / "t.csv", **options)


def lossy(samp_rate, runs):
    steps = [step for count, lost in runs for step in [1 + lost] + [1] * (count - 1)]
    return (np.cumsum(steps) - steps[0]) / samp_rate


@given(
    samp_rate=st.sampled_from([800, 1000, 1920, 3200, 4000, 4096, 4800, 12800]),
    runs=st.lists(
        st.tuples(st.integers(300, 900), st.integers(2, 40) | st.integers(2, 10**5)),
        min_size=2,
        max_size=5,
    ),
    digits=st.sampled_from([3, 4]),
    cut=st.booleans(),
)
def test_rounded_time_with_gaps_gives_the_rate_and_every_row_s_true_time(
    tmp_path_factory, samp_rate, runs, digits, cut
):
    time = lossy(samp_rate, runs)
    stamps = np.floor(time * 10**digits + 1e-7) / 10**digits if cut else time
    record = table(tmp_path_factory.mktemp("gaps"), time, stamps, f"%.{digits}f")
    assert {each.samp_rate for each in record.stretches} == {samp_rate}
    assert len(record.stretches) == len(runs)
    # A gap of whole cycles leaves no kink, so a row may lie on its other side, at the same angle.
    cycles_off = (record.time - time) * 50
    np.testing.assert_allclose(cycles_off - np.rint(cycles_off), 0, atol=1 / 360)
    assert np.count_nonzero(np.rint(cycles_off)) < 13 * len(runs)


@pytest.mark.parametrize("lost", [1, 8, 40])
def test_angles_keep_their_reference_across_a_gap_in_rounded_time(tmp_path, lost):
    record = table(tmp_path, lossy(4000, [(1001, 0), (1000, lost)]))
    phasors = phasor.estimate_record(record, nominal_freq=50).phasors[0]
    np.testing.assert_allclose(phasors[[900, -1]], 100 * np.exp(1j * np.pi / 6), rtol=1e-3)


def test_a_gap_of_no_whole_samples_that_cannot_be_measured_is_marked(tmp_path):
    time = np.arange(2000) / 4000 + 0.01037 * (np.arange(2000) >= 1000)
    # The magnitude halves in the gap, so the waveform cannot give the gap's length.
    values = np.cos(2 * np.pi * 50 * time) * np.repeat([100, 50], 1000)
    rows = np.c_[np.floor(time * 1e3 + 1e-7) / 1e3, values]
    np.savetxt(tmp_path / "t.csv", rows, "%.3f", ",", header="time,IA", comments="")
    record = phasor.read(tmp_path / "t.csv")
    assert record.time_doubt.from_s == record.time[1000]
    assert 1 < np.abs(record.time - time).max() * 360 * 60 < 11


@pytest.mark.parametrize(("samp_rate", "late_s"), [(500, 0.011), (200, 0.051), (5000, 0.0033)])
def test_stamps_that_show_no_rounding_give_a_gap_its_own_length(tmp_path, samp_rate, late_s):
    time = np.arange(600) / samp_rate + late_s * (np.arange(600) >= 300)
    np.testing.assert_allclose(table(tmp_path, time, time, "%.6f").time, time, atol=1e-9)


def test_a_few_gaps_in_a_short_table_do_not_pass_for_rounding(tmp_path):
    late_s = np.cumsum([0, 0.00437, 0.01261, 0.00742])
    time = np.arange(480) / 500 + np.repeat(late_s, 120)
    np.testing.assert_allclose(table(tmp_path, time, time, "%.6f").time, time, atol=1e-9)


def test_with_a_given_rate_whole_seconds_still_show_a_gap(tmp_path):
    time = lossy(400, [(1000, 0), (1000, 150)])
    record = table(tmp_path, time, np.floor(time), "%d", samp_rate=400)
    np.testing.assert_allclose(record.time, time, atol=ONE_DEGREE_S)


@pytest.mark.parametrize("rates", [("1", "1200,240"), ("0", "0,240")])
def test_comtrade_s_stamps_in_whole_milliseconds_give_the_true_gap(tmp_path, rates):
    time = lossy(1200, [(100, 0), (140, 31)])
    dat = dat_bytes(
        counts=np.rint([wave(time)] * 2).astype(int), stamps=(time * 1e3).astype(int) * 1000
    )
    record = phasor.read(write_pair(tmp_path, cfg_text(rates=rates), dat))
    np.testing.assert_allclose(record.time, time, atol=ONE_DEGREE_S)


@pytest.mark.parametrize("jitter", [0.05, 0.15, 0.3])
def test_a_program_s_uneven_loop_gives_one_even_stretch(tmp_path, jitter):
    time = np.cumsum(np.random.default_rng(1).uniform(1 - jitter, 1 + jitter, 500)) * 1.17e-3
    record = table(tmp_path, time, spelling="%.6f")
    assert len(record.stretches) == 1
    np.testing.assert_allclose(record.samples[0], wave(record.time + time[0]), atol=1)


def test_time_keeps_up_with_a_loop_that_is_held_up_for_part_of_a_step(tmp_path):
    time = (np.arange(1000) + 0.2 * (np.arange(1000) // 200)) / 1200
    np.testing.assert_allclose(table(tmp_path, time, spelling="%.6f").time, time, atol=5e-6)


@pytest.mark.parametrize(
    ("first", "spelling", "start"),
    [
        (45376.5, "%.11f", datetime(2024, 3, 25, 12)),
        (45376.5, "%.8f", datetime(2024, 3, 25, 12)),
        (739336.5, "%.17g", datetime(2024, 3, 25, 12)),
        (0.5, "%.15g", None),
    ],
)
@pytest.mark.parametrize("title", ["Time,IA", "DateTime,IA"])
def test_a_count_of_days_is_not_read_as_seconds(tmp_path, first, spelling, start, title):
    time = np.arange(1000) / 2000
    record = table(tmp_path, time, first + time / 86400, spelling, title)
    assert ([each.samp_rate for each in record.stretches], record.start_time) == ([2000], start)


@pytest.mark.parametrize("title", ["", "t,IA", "time,IA"])
@pytest.mark.parametrize("spelling", ["%.6f", "%.3f"])
def test_time_that_runs_backwards_is_refused(tmp_path, title, spelling):
    with pytest.raises(phasor.RecordError, match="time runs backwards"):
        table(tmp_path, np.arange(400)[::-1] / 4000, None, spelling, title, samp_rate=4000)


@pytest.mark.parametrize("row", [0, 3, 290, 399])
@pytest.mark.parametrize(
    ("titles", "usual", "remark"),
    [
        (",note", ",", ",trip here"),
        (",,", ",,,", ",,RMS,100.0"),
        ("", "", ",see log"),
        ("", "", ",50 Hz at 12:30"),
        (",,RMS", ",,", ",,70.7"),
    ],
)
def test_a_remark_beside_the_table_is_left_out(tmp_path, row, titles, usual, remark):
    lines = [f"{k / 4000},{k % 7},{k % 5}{remark if k == row else usual}\n" for k in range(400)]
    (tmp_path / "t.csv").write_text(f"time,IA,VA{titles}\n" + "".join(lines))
    record = phasor.read(tmp_path / "t.csv")
    assert record.names == ["IA", "VA"]
    np.testing.assert_array_equal(record.samples, np.arange(400) % [[7], [5]])


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize("inside", ["\n", "\r\n"])
def test_a_title_with_a_line_break_keeps_its_name_and_unit(tmp_path, mark, inside):
    titles = mark.join(f'"{name}{inside}({unit})"' for name, unit in [("Time", "ms"), ("IA", "kA")])
    rows = "".join(f"{k}{mark}{k % 7}\r\n" for k in range(50))
    (tmp_path / "t.csv").write_bytes(f"{titles}\r\n{rows}".encode())
    record = phasor.read(tmp_path / "t.csv")
    assert (record.names, record.units, record.samp_rate) == (["IA"], ["kA"], 1000)


def test_a_record_of_states_alone_is_shown_but_not_estimated(tmp_path):
    cfg = (
        "BAY,R,1999\n1,0A,1D\n1,TRIP,,,0\n50\n1\n1200,48\n"
        + "25/03/2024,10:00:00.0\n" * 2
        + "ASCII\n"
    )
    path = write_pair(tmp_path, cfg, b"".join(b"%d,,1\n" % (k + 1) for k in range(48)))
    assert "Digital channels: 1" in printed("info", path)
    with pytest.raises(ValueError, match="has no analog channel"):
        phasor.estimate_record(path)


def test_time_does_not_count_against_the_limit_of_channels(tmp_path):
    def wide(channels):
        rows = [",".join(["time", *(f"c{n}" for n in range(channels))])]
        rows += [f"{n / 1000}" + ",1" * channels for n in range(3)]
        (tmp_path / "t.csv").write_text("\n".join(rows))
        return phasor.read(tmp_path / "t.csv")

    assert wide(20_000).samples.shape == (20_000, 3)
    with pytest.raises(phasor.RecordError, match="20001 channels, and the limit is 20000"):
        wide(20_001)
