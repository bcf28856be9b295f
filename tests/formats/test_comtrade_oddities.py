"""Fill after the last sample, mangled times, and the state of the recorder's clock."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor import _native
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.comtrade_files import VALUES, cfg_text, dat_bytes, write_pair


@pytest.mark.parametrize("fill", [b"\x1a", b"\0", b"\xff"])
@pytest.mark.parametrize("declared", [240, 244])
def test_fill_after_the_last_row_is_no_sample(tmp_path, caplog, fill, declared):
    cfg = cfg_text("BINARY", rates=("1", f"1200,{declared}"))
    record = phasor.read(write_pair(tmp_path, cfg, dat_bytes("BINARY") + fill * 70))
    np.testing.assert_allclose(record.samples, VALUES, rtol=1e-6)
    assert ("only 240 of the 244" in caplog.text) if declared > 240 else not caplog.text


@pytest.mark.parametrize("clock", ["10:20:30400000", "10:20:30400", "10:20:30 400000"])
def test_a_time_without_its_decimal_point_is_mended_with_a_warning(tmp_path, caplog, clock):
    record = phasor.read(write_pair(tmp_path, cfg_text(start=f"03/02/2021,{clock}")))
    assert record.start_time == datetime(2021, 2, 3, 10, 20, 30, 400000)
    assert "no decimal point" in caplog.text


@pytest.mark.parametrize("clock", ["10:20:3040", "20:30.4", "10:20"])
def test_a_time_that_reads_two_ways_is_left_out_with_a_warning(tmp_path, caplog, clock):
    assert (
        phasor.read(write_pair(tmp_path, cfg_text(start=f"03/02/2021,{clock}"))).start_time is None
    )
    assert "left out" in caplog.text


@pytest.mark.parametrize(
    ("tail", "hours", "quality", "leap"),
    [
        (("1", "-5t,-5", "0,0"), -5, 0, 0),
        (("1", "+1,x", "F,3"), 1, 15, 3),
        (("1", "+5t30,x", "b,1"), 5.5, 11, 1),
        (("1", "-3h30,x"), -3.5, None, None),
    ],
)
def test_the_zone_and_the_clock_s_state_are_kept(tmp_path, tail, hours, quality, leap):
    record = phasor.read(write_pair(tmp_path, cfg_text(first="North,7,2013", tail=tail)))
    assert record.start_time.utcoffset() == timedelta(hours=hours)
    assert (record.time_quality, record.leap_second) == (quality, leap)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("0123456789-.eE, \n", max_size=24), st.integers(1, 3))
@example("1, -2.5 ,3e2\n4,.5,6.\n", 3)
@example("1,2\n3", 2)
@example("99999999999999999999", 1)
def test_plain_rows_are_read_as_python_reads_them_or_not_at_all(text, width):
    if rows := _native.read_csv_rows(text.encode(), width).tolist():
        assert rows == [[float(each) for each in line.split(",")] for line in text.splitlines()]


def test_plain_rows_may_hold_spaces_fractions_and_exponents():
    rows = _native.read_csv_rows(b"1, -2.5 ,3e2\n4,.5,6.", 3)
    assert rows.tolist() == [[1, -2.5, 300], [4, 0.5, 6]]
