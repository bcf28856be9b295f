"""A record in a notebook: made from arrays, cut, resampled, drawn and written."""

from datetime import datetime

import comtrade
import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record

from support.comtrade_files import STAMPS, dat_bytes, write_pair

START = datetime(2024, 5, 6, 7, 8, 9)
TIME = np.arange(800) / 4000


def wave(time, rms=100.0):
    return np.sqrt(2) * rms * np.cos(2 * np.pi * 50 * time + 0.5)


@pytest.fixture
def record():
    arrays = {"IA": wave(TIME), "TRIP": TIME >= 0.1, "VA": wave(TIME, 63_500)}
    facts = {"units": ["A", "V"], "start_time": START, "trigger_s": 0.1}
    return phasor.Record.from_arrays(arrays, 4000, 50, **facts)


def test_channels_are_found_by_name_and_a_wrong_name_lists_them(record):
    np.testing.assert_allclose(record["VA"], wave(TIME, 63_500), atol=0.01)
    assert record["TRIP"].sum() == 400
    assert (record.samp_rate, "TRIP" in record, "IB" in record) == (4000, True, False)
    assert record.select(["VA"]).units == record.select(2).units == ["V"]
    with pytest.raises(KeyError, match=r"^the record has no channel 'IB'. Choose from: 1 IA, 2 VA"):
        record["IB"]


def test_a_record_of_many_channels_prints_in_a_few_lines():
    text = repr(uniform_record(np.zeros((500, 9)), 1000, [f"c{n}" for n in range(500)]))
    assert text.splitlines()[0] == "Record: 9 samples at 1000 S/s"
    assert len(text) < 200


def test_a_slice_counts_from_its_first_sample_and_keeps_the_date_true(record):
    part = record.slice(0.05, 0.15)
    np.testing.assert_array_equal(part["IA"], record["IA"][200:600])
    assert (part.time[0], part["TRIP"].sum()) == (0, 200)
    assert (part.start_time.microsecond, part.trigger_s) == (50_000, pytest.approx(0.05))
    with pytest.raises(ValueError, match=r"no sample lies from 1 to 2 s"):
        record.slice(1, 2)


@pytest.mark.parametrize("rate", [1000, 4410, 9600])
def test_resampling_keeps_the_waveform_to_both_ends_and_the_digital_edge(record, rate):
    new = record.resample(rate)
    assert (new.samp_rate, new.time[-1]) == (rate, pytest.approx(TIME[-1], abs=1 / rate))
    np.testing.assert_allclose(new["IA"], wave(new.time), atol=0.1)
    assert new.time[new["TRIP"]][0] == pytest.approx(0.1)


def test_a_gap_survives_slicing_and_resampling(tmp_path):
    stamps = STAMPS + (np.arange(240) >= 100) * 2_000_000
    record = phasor.read(write_pair(tmp_path, dat=dat_bytes(stamps=stamps)))
    for new in record.slice(record.time[10]), record.resample(2000):
        assert np.diff(new.time).max() == pytest.approx(2, abs=0.002)
        assert [each.time_s for each in new.stretches] == pytest.approx(
            [new.time[each.start] for each in new.stretches], abs=1e-5
        )


def test_a_pandas_table_goes_there_and_back(record):
    table = record.to_pandas()
    assert (table.index.name, list(table)) == ("time_s", ["IA", "VA", "TRIP"])
    back = phasor.Record.from_arrays(table, 4000)
    np.testing.assert_array_equal(back.samples, record.samples)
    assert back.digital_names == ("TRIP",)


def test_another_reader_takes_16_bit_binary_to_half_a_count(record, tmp_path):
    record["IA"][7] = np.nan
    record.write(tmp_path / "r.cfg", data_format="BINARY")
    back = comtrade.load(str(tmp_path / "r.cfg"))
    assert (back.ft, back.rev_year, back.start_timestamp) == ("BINARY", "1999", START)
    assert (tmp_path / "r.dat").stat().st_size == 800 * (8 + 2 * 2 + 2)
    np.testing.assert_allclose(back.analog[1], record["VA"], atol=0.51 * 89_803 / 32_767)
    np.testing.assert_array_equal(back.status[0], record["TRIP"])
    np.testing.assert_allclose(phasor.read(tmp_path / "r.cfg")["IA"], record["IA"], atol=0.003)


def test_the_plot_has_a_panel_for_each_unit_and_one_for_the_digital_channels(record, tmp_path):
    amps, volts, digital = record.plot(tmp_path / "r.png").axes
    assert (amps.get_ylabel(), volts.get_ylabel()) == ("A", "V")
    assert [label.get_text() for label in digital.get_yticklabels()] == ["TRIP"]
    assert (tmp_path / "r.png").read_bytes()[:4] == record.plot()._repr_png_()[:4] == b"\x89PNG"


@pytest.mark.parametrize(
    ("arrays", "more", "words"),
    [
        ({"a": [1, 2], "b": [1]}, {}, r"one length, but got: a \(2,\), b \(1,\)"),
        ({}, {}, "got: none"),
        ({"a": [1j]}, {}, "real numbers"),
        (np.ones((2, 3)), {}, "by name"),
        ({"a": [1]}, {"units": ["A", "V"]}, "units has 2 for 1 waveform"),
        ({"a": [1]}, {"samp_rate": 0}, "samp_rate must be"),
    ],
)
def test_arrays_that_make_no_record_get_one_line(arrays, more, words):
    with pytest.raises(ValueError, match=words):
        phasor.Record.from_arrays(arrays, **{"samp_rate": 1000} | more)


def test_a_plot_shows_the_trip_among_many_digital_channels():
    time = np.arange(320) / 1600
    states = dict.fromkeys([*(f"IN{number}" for number in range(20)), "TRIP"], time > 0.1)
    record = phasor.Record.from_arrays({"IA": np.cos(314 * time), **states}, 1600, 50)
    assert record.plot().axes[-1].get_yticklabels()[0].get_text() == "TRIP"
