"""Every revision and format of COMTRADE, and what relays do to it."""

import struct
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.reading import files_of

from support.comtrade_files import (
    COUNTS,
    RATE,
    STAMPS,
    STATES,
    VALUES,
    cff_bytes,
    cfg_text,
    dat_bytes,
    write_pair,
)

FORMATS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


def assert_is_the_record(record):
    np.testing.assert_allclose(record.samples, VALUES, rtol=1e-6)
    np.testing.assert_array_equal(record.digital, STATES)
    np.testing.assert_allclose(record.time, np.arange(240) / RATE)


@pytest.mark.parametrize("data_format", FORMATS)
@pytest.mark.parametrize("named", ["r.cfg", "r.dat", "r.cff", "pair.zip", "cff.zip"])
def test_every_format_in_every_container_gives_the_same_record(
    tmp_path, data_format, named, caplog
):
    write_pair(tmp_path, cfg_text(data_format), dat_bytes(data_format))
    (tmp_path / "r.cff").write_bytes(cff_bytes(data_format))
    with zipfile.ZipFile(tmp_path / "pair.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/bay/._r.cfg", b"\0\5")
        archive.write(tmp_path / "r.cfg", "bay/r.cfg")
        archive.write(tmp_path / "r.dat", "bay/R.DAT")
    with zipfile.ZipFile(tmp_path / "cff.zip", "w") as archive:
        archive.write(tmp_path / "r.cff", "r.cff")
    record = phasor.read(tmp_path / named)
    assert_is_the_record(record)
    assert record.oddities == ()
    assert caplog.messages == []


def test_ratios_skew_station_and_times_are_kept(tmp_path):
    record = phasor.read(write_pair(tmp_path))
    assert (record.names, record.units) == (["IA", "VA"], ["A", "kV"])
    assert [channel.to_primary for channel in record.channels] == [120, 1]
    assert record.channels[1].skew_s == pytest.approx(25e-6)
    assert (record.station, record.nominal_freq, record.trigger_s) == ("North", 50, 0.05)
    assert record.start_time == datetime(2021, 2, 3, 10, 20, 30, 400000)


def test_the_time_code_of_2013_gives_the_zone(tmp_path):
    cfg = cfg_text(first="North,7,2013", tail=("1", "-5h30,-5h30", "B,3"))
    start = phasor.read(write_pair(tmp_path, cfg)).start_time
    assert start == datetime(2021, 2, 3, 15, 50, 30, 400000, UTC)


@pytest.mark.parametrize("names", [("R.CFG", "R.DAT"), ("r.cfg", "r.DAT"), ("a.b.Cfg", "A.B.Dat")])
def test_the_other_file_is_found_in_any_case(tmp_path, names):
    write_pair(tmp_path, names=names)
    for name in names:
        assert_is_the_record(phasor.read(tmp_path / name))
        assert {path.name for path in files_of(tmp_path / name)} == set(names)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\r\n", b"\r\r\n"),
        lambda text: text.replace(b"\r\n", b"\r"),
        lambda text: text.replace(b"\r\n", b"\n\n"),
        lambda text: text.replace(b"\r\n", b",\r\n"),
        lambda text: text.replace(b",", b" , "),
        lambda text: text + b"\x1a",
        lambda text: text + bytes(100),
        lambda text: text.rstrip(),
        lambda text: text.decode().encode("utf-8-sig"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.decode().encode("utf-16-le"),
    ],
)
def test_line_ends_padding_and_marks_change_nothing(tmp_path, change):
    record = phasor.read(write_pair(tmp_path, change(cfg_text().encode()), change(dat_bytes())))
    assert_is_the_record(record)
    assert (record.station, record.trigger_s) == ("North", 0.05)


@pytest.mark.parametrize("freq", ["0", "", "0.000"])
def test_a_blank_nominal_frequency_is_unknown(tmp_path, freq):
    record = phasor.read(write_pair(tmp_path, cfg_text(freq=freq)))
    assert_is_the_record(record)
    assert record.nominal_freq is None


def test_a_comma_in_a_name_does_not_shift_the_scale(tmp_path):
    record = phasor.read(write_pair(tmp_path, cfg_text(names=("I,A", "VA"))))
    assert_is_the_record(record)
    assert record.names[0] == "I,A"


@pytest.mark.parametrize(
    ("first", "date", "expected", "warned"),
    [
        ("North,7", "02/03/21", (2021, 2, 3), False),
        ("North,7", "25/03/98", (1998, 3, 25), False),
        ("North,7,1999", "03/25/2021", (2021, 3, 25), False),
        ("North,7,1999", "2021-03-02", (2021, 3, 2), False),
        ("North,7,1999", "02/03/21", None, True),
        ("North,7", "02/03/2021", None, True),
    ],
)
def test_dates_follow_the_revision_and_a_guess_is_left_out(
    tmp_path, caplog, first, date, expected, warned
):
    cfg = cfg_text(first=first, start=f"{date},01:02:03.5", trigger=f"{date},01:02:03.6")
    record = phasor.read(write_pair(tmp_path, cfg))
    assert record.start_time == (expected and datetime(*expected, 1, 2, 3, 500000))
    assert record.trigger_s == pytest.approx(0.1)
    assert len(caplog.messages) == warned


@pytest.mark.parametrize("date", ["00/00/0000", "31/31/2020", "", "//"])
def test_an_impossible_date_costs_only_the_start_time(tmp_path, date):
    cfg = cfg_text(start=f"{date},01:02:03.5", trigger=f"{date},01:02:03.6")
    record = phasor.read(write_pair(tmp_path, cfg))
    assert_is_the_record(record)
    assert (record.start_time, record.trigger_s) == (None, 0.1)


@pytest.mark.parametrize(
    ("data_format", "mark"),
    [
        ("ASCII", 99999),
        ("ASCII", ""),
        ("ASCII", "   "),
        ("BINARY", -(2**15)),
        ("BINARY32", -(2**31)),
        ("FLOAT32", float("nan")),
        ("FLOAT32", float(np.finfo("f4").min)),
    ],
)
def test_a_missing_sample_is_nan(tmp_path, data_format, mark):
    counts, expected = COUNTS.astype(object), VALUES.copy()
    counts[:, 7], expected[:, 7] = mark, np.nan
    path = write_pair(tmp_path, cfg_text(data_format), dat_bytes(data_format, counts=counts))
    np.testing.assert_allclose(phasor.read(path).samples, expected, rtol=1e-6)


def test_99999_is_a_value_where_range_and_waveform_go_beyond_it(tmp_path):
    counts = COUNTS * [[20], [1]]
    counts[:, 0] = 99999
    cfg = cfg_text().replace("32767", "1000000")
    record = phasor.read(write_pair(tmp_path, cfg, dat_bytes(counts=counts)))
    np.testing.assert_array_equal(record.samples[:, 0], [0.5 * 99999 + 1, np.nan])


def test_a_cff_is_known_under_another_name(tmp_path):
    (tmp_path / "mail.txt").write_bytes(cff_bytes())
    assert_is_the_record(phasor.read(tmp_path / "mail.txt"))


def test_a_range_up_to_65535_means_unsigned_values(tmp_path):
    cfg = cfg_text("BINARY").replace("-32767,32767", "0,65535")
    dat = b"".join(struct.pack("<IIHHI", at + 1, 0, 40000, 32768, 0) for at in range(240))
    samples = phasor.read(write_pair(tmp_path, cfg, dat)).samples
    np.testing.assert_allclose(samples[:, 0], [20001, 325.68], rtol=1e-6)


@pytest.mark.parametrize("data_format", FORMATS)
def test_a_short_dat_gives_what_is_there_and_one_warning_with_both_counts(
    tmp_path, caplog, data_format
):
    dat = dat_bytes(data_format, counts=COUNTS[:, :101])[:-9]
    record = phasor.read(write_pair(tmp_path, cfg_text(data_format), dat))
    np.testing.assert_allclose(record.samples, VALUES[:, :100], rtol=1e-6)
    (warning,) = caplog.messages
    assert "100 of the 240" in warning


def test_a_trillion_declared_samples_allocate_nothing(tmp_path):
    assert_is_the_record(phasor.read(write_pair(tmp_path, cfg_text(rates=("1", f"1200,{10**12}")))))


def test_rows_beyond_the_declared_ones_are_left_out_with_a_warning(tmp_path, caplog):
    record = phasor.read(write_pair(tmp_path, cfg_text(rates=("1", "1200,239"))))
    assert record.samples.shape == (2, 239)
    assert "240 samples, of which the CFG declares 239" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ("Ток фазы А высокой стороны", "Напряжение на шинах")),
        ("cp1252", ("Corrente", "Tensão da barra")),
        ("utf-8", ("Ток", "电压")),
    ],
)
def test_an_encoding_that_is_not_utf_8_is_detected_and_named(tmp_path, caplog, encoding, names):
    record = phasor.read(write_pair(tmp_path, cfg_text(names=names), encoding=encoding))
    assert tuple(record.names) == names
    assert len(caplog.messages) == (encoding != "utf-8")


def test_a_given_encoding_overrides_and_silences_the_guess(tmp_path, caplog):
    path = write_pair(tmp_path, cfg_text(names=("Òîê", "VA")), encoding="latin-1")
    assert phasor.read(path, encoding="latin-1").names[0] == "Òîê"
    assert caplog.messages == []


@pytest.mark.parametrize("titles", [b"", b"n,time,IA,VA" + b",D" * 18 + b"\r\n"])
@pytest.mark.parametrize("separator", [b",", b";", b"\t", b"  "])
def test_a_dat_saved_by_a_spreadsheet_is_read(tmp_path, titles, separator):
    dat = (titles + dat_bytes()).replace(b",", separator)
    assert_is_the_record(phasor.read(write_pair(tmp_path, dat=dat)))


def test_quotes_around_a_field_are_not_part_of_it(tmp_path):
    record = phasor.read(write_pair(tmp_path, cfg_text(names=('"IA, bay 1"', 'bus "B"'))))
    assert_is_the_record(record)
    assert record.names == ["IA, bay 1", 'bus "B"']


@pytest.mark.parametrize(("stated", "true"), [("BINARY32", "FLOAT32"), ("FLOAT32", "BINARY32")])
def test_the_two_formats_of_32_bits_are_not_read_as_each_other(tmp_path, stated, true):
    with pytest.raises(phasor.RecordError, match=f"values are {true}, but the CFG says {stated}"):
        phasor.read(write_pair(tmp_path, cfg_text(stated), dat_bytes(true)))


def test_points_among_semicolons_are_not_taken_for_decimals(tmp_path):
    dat = dat_bytes().replace(b",", b";").replace(b";9000;", b";9.000;")
    with pytest.raises(phasor.RecordError, match="line 1"):
        phasor.read(write_pair(tmp_path, dat=dat))


@pytest.mark.parametrize("rate", [800, 960, 1020, 1200])
def test_timestamps_in_whole_milliseconds_make_no_gaps(tmp_path, rate, caplog):
    dat = dat_bytes(stamps=np.arange(240) * 1000 // rate * 1000)
    record = phasor.read(write_pair(tmp_path, cfg_text(rates=("1", f"{rate},240")), dat))
    np.testing.assert_allclose(record.time, np.arange(240) / rate)
    assert caplog.messages == []


def test_one_lost_sample_shows_among_timestamps_in_whole_milliseconds(tmp_path):
    stamps = np.delete(np.arange(241), 100) * 1000
    path = write_pair(tmp_path, cfg_text(rates=("1", "1000,240")), dat_bytes(stamps=stamps))
    np.testing.assert_allclose(phasor.read(path).time, stamps / 1e6)


@pytest.mark.parametrize(
    "stamps",
    [
        np.r_[0, STAMPS[1:] + 5_000_000],
        np.r_[STAMPS[:-1], 0],
        np.r_[STAMPS[:-6], [0] * 6],
        np.minimum(STAMPS, STAMPS[-6]),
        (STAMPS + 2**24 - 99_000) % 2**24,
        (STAMPS + 59_900_000) % 60_000_000,
        STAMPS.astype(np.int16).astype(np.uint32),
    ],
    ids=["first", "last", "zeros", "stuck", "24 bits", "minute", "signed 16 bits"],
)
def test_timestamps_that_stick_or_start_again_leave_time_to_the_rate(tmp_path, stamps):
    dat = dat_bytes("BINARY", stamps=stamps)
    assert_is_the_record(phasor.read(write_pair(tmp_path, cfg_text("BINARY"), dat)))
