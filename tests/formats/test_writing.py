"""Records that we write, read back by the comtrade package and by ourselves."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import comtrade
import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.formats.writing import write_record
from gnuradio.phasor.signals.record import Channel
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.comtrade_files import RATE, STAMPS, STATES, VALUES, dat_bytes, write_pair


def test_the_comtrade_package_reads_back_values_states_and_times(tmp_path):
    write_record(phasor.read(write_pair(tmp_path)), tmp_path / "out.cfg")
    back = comtrade.load(str(tmp_path / "out.cfg"))
    np.testing.assert_allclose(back.analog, VALUES, rtol=1e-6)
    np.testing.assert_array_equal(back.status, STATES)
    np.testing.assert_allclose(back.time, np.arange(240) / RATE, rtol=1e-6)
    assert (back.station_name, back.frequency, back.analog_channel_ids) == (
        "North",
        50,
        ["IA", "VA"],
    )
    assert back.trigger_timestamp == datetime(2021, 2, 3, 10, 20, 30, 450000)
    current, voltage = back.cfg.analog_channels
    assert (current.primary / current.secondary, current.pors, voltage.skew) == (120, "S", 25)


def test_a_gap_is_there_for_other_readers_too(tmp_path):
    stamps = STAMPS + (np.arange(240) >= 100) * 2_000_000
    write_record(
        phasor.read(write_pair(tmp_path, dat=dat_bytes(stamps=stamps))), tmp_path / "o.cfg"
    )
    np.testing.assert_allclose(comtrade.load(str(tmp_path / "o.cfg")).time, stamps / 1e6, atol=2e-6)


def test_a_time_zone_is_kept(tmp_path):
    start = datetime(2024, 1, 2, 3, 4, 5, 6, timezone(-timedelta(hours=3, minutes=30)))
    write_record(replace(phasor.read(write_pair(tmp_path)), start_time=start), tmp_path / "o.cfg")
    assert phasor.read(tmp_path / "o.cfg").start_time == start


@given(
    samples=arrays(
        "f4", (2, 30), elements=st.floats(-(2.0**60), 2.0**60, width=32) | st.just(np.nan)
    ),
    samp_rate=st.sampled_from([0.1, 50, 1920, 48000, 2.5e9]),
    suffix=st.sampled_from([".cfg", ".csv"]),
)
def test_every_value_comes_back_as_it_was(tmp_path_factory, samples, samp_rate, suffix):
    samples[:, -1] = 1
    channels = [Channel("=A1", "A"), Channel("Напряжение (ВН)", "kV")]
    path = tmp_path_factory.mktemp("out") / f"r{suffix}"
    write_record(uniform_record(samples, samp_rate, channels), path)
    back = phasor.read(path)
    np.testing.assert_array_equal(back.samples, samples)
    np.testing.assert_allclose(back.time, np.arange(30) / samp_rate, rtol=1e-9)
    assert (back.names, back.units) == (["=A1", "Напряжение (ВН)"], ["A", "kV"])


def test_names_cannot_break_a_cfg_or_become_a_formula(tmp_path):
    record = uniform_record(VALUES, RATE, [Channel("=1+1"), Channel("a,b\nc")])
    write_record(record, tmp_path / "r.csv")
    write_record(record, tmp_path / "r.cfg")
    assert (tmp_path / "r.csv").read_text().startswith('time_s,\'=1+1,"a,b c"\n')
    assert comtrade.load(str(tmp_path / "r.cfg")).analog_channel_ids == ["=1+1", "a;b c"]


@pytest.mark.parametrize("name", ["r.cfg", "r.xyz"])
def test_a_write_that_fails_leaves_nothing(tmp_path, name):
    (tmp_path / "r.dat").mkdir()
    with pytest.raises(ValueError, match="cannot write"):
        write_record(uniform_record(VALUES, RATE, [Channel("a"), Channel("b")]), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["r.dat"]
