"""Tables in text, as scopes, spreadsheets and simulators write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from gnuradio import phasor

TIME = np.arange(200) / 2000
VALUES = np.round([[1500.0], [2.0]] * np.sin(2 * np.pi * 50 * TIME + [[0.3], [2]]), 2)
START = datetime(2024, 3, 25, 23, 59, 59, 950000)


def rows(pattern, end="\n"):
    """``pattern`` is formatted with k, t (s), ms, us, when, and the two values a and b."""
    return "".join(
        pattern.format(
            k=k, t=t, ms=t * 1e3, us=t * 1e6, when=START + timedelta(seconds=t), a=a, b=b
        )
        + end
        for k, (t, a, b) in enumerate(zip(TIME.tolist(), *VALUES.tolist(), strict=True))
    )


def beside(settings, table):
    """Settings in three columns to the left of the samples."""
    lines = table.splitlines()
    settings = settings + [",,"] * (len(lines) - len(settings))
    return "".join(f"{left},{right}\n" for left, right in zip(settings, lines, strict=True))


def tektronix_tds(source, column):
    settings = ["Record Length,2.0e+02,", "Sample Interval,5.0e-04,", "Trigger Point,1.25e+03,"]
    settings += [",,", f"Source,{source},", "Vertical Units,V,", "Horizontal Units,s,"]
    return beside(settings, rows(f"{{t:.12f}},  {{{column}}},,")).splitlines()


def read_text(folder, text, encoding="utf-8", **options):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return phasor.read(folder / "t.csv", **options)


def assert_is_the_table(record):
    np.testing.assert_allclose(record.samples, VALUES, rtol=1e-6)
    np.testing.assert_allclose(record.time, TIME, atol=1e-12)


PLAIN = rows("{t},{a},{b}")
COMMAS = rows("{t};{a};{b}").replace(".", ",")
SCOPES = {
    "Rigol DS1000Z": "X,CH1,CH2,Start,Increment,\r\nSequence,Volt,Volt,-5e-02,5.0e-04\r\n"
    + rows("{k},{a:e},{b:e},", "\r\n"),
    "Rigol DS1000E": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:e},{a:e},{b:e},"),
    "Rigol MSO5000": "Time(s),CH1(V),CH2(V)\n" + PLAIN,
    "Rigol DHO": "Time(s),CH1V,CH2V\n" + PLAIN,
    "Rigol DHO without time": "CH1V,CH2V,t0 =-5.0e-02, tInc = 5.0e-04,\n" + rows("{a:+e},{b:+e},,"),
    "Siglent SDS1000X": "Record Length,Analog:200\nSample Interval,CH1:5.0E-04 CH2:5.0E-04\n"
    "Vertical Units,CH1:V,CH2:V\nVertical Scale,CH1:1.0,CH2:1.0\nModel Number,SDS1104X-E\n"
    "Source,CH1,CH2\nSecond,Value,Value\n" + PLAIN,
    "Siglent SDS1000CML": beside(
        [
            "Record Length,200,",
            "Sample Interval,CH1:0.0005 CH2:0.0005,",
            "Vertical Unit,CH1:V CH2:V,",
        ],
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + PLAIN,
    ),
    "Tektronix MSO": "Model,MSO54\nFirmware Version,1.2\n\nWaveform Type,ANALOG,\n"
    "Sample Interval,0.0005,\nRecord Length,200,\nVertical Units,V,V\n,,\nLabel,,\nTIME,CH1,CH2\n"
    + PLAIN,
    "Tektronix side by side": "Vertical Units,V,,Vertical Units,V\nTIME,CH1,,TIME,CH2\n"
    + rows("{t},{a},,{t},{b}"),
    "Tektronix TDS": "".join(
        left + right + "\n"
        for left, right in zip(tektronix_tds("CH1", "a"), tektronix_tds("CH2", "b"), strict=True)
    ),
    "Keysight Infiniium": "Revision:,0,0\nXInc:,5E-04,5E-04\nXOrg:,0,0\nYUnits:,Volt,Volt\n"
    "Date:,25 MAR 2024,25 MAR 2024\nChannel Name:,CH1,CH2\nData:,,\n" + PLAIN,
    "Yokogawa": '"Model","DLM2000"\n"TraceName","CH1","CH2"\n"BlockSize",200,200\n"VUnit","V","V"\n'
    '"HResolution",5.0E-04,5.0E-04\n"Time","10:00:00.1","10:00:00.1"\n\n' + rows(",{a},{b}"),
}
TABLES = {
    "clean": "time,IA,VA\n" + PLAIN,
    "title": "Feeder 3 test, 25 March\n\ntime,IA,VA\n" + PLAIN,
    "padded title": "Feeder 3,,\n,,\ntime,IA,VA\n" + rows("{t},{a},{b}\n,,"),
    "comments": "# made by hand\n# time,IA,VA\n" + PLAIN + "# end\n",
    "footer": "time,IA,VA\n" + PLAIN + "\nMean,0.1,0.2\n",
    "trailing separators": "time,IA,VA,,\n" + rows("{t},{a},{b},,"),
    "leading separator": ",time,IA,VA\n" + rows(",{t},{a},{b}"),
    "quoted": '"time","IA","VA"\n' + rows('"{t}","{a}","{b}"'),
    "Excel's hint": "sep=;\ntime;IA;VA\n" + rows("{t};{a};{b}"),
    "decimal commas": "Zeit [s];IA;VA\n" + COMMAS,
    "decimal commas and tabs": "time\tIA\tVA\n" + COMMAS.replace(";", "\t"),
    "decimal commas and spaces": "time IA VA\n" + COMMAS.replace(";", " "),
    "quoted decimal commas": "time,IA,VA\n"
    + rows('"{t}";"{a}";"{b}"').replace(".", ",").replace(";", ","),
    "thousands": "time,IA,VA\n" + rows('{t},"{a:,.2f}",{b}'),
    "German thousands": "time;IA;VA\n"
    + rows("{t};{a:,.2f};{b}").translate(str.maketrans(".,", ",.")),
    "aligned": "  Time (s)    IA (A)   VA (V)\n" + rows("{t:10.4f} {a:10.2f} {b:8.2f}"),
    "single spaces": "Time (s) IA (A) VA (V)\n" + rows("{t} {a} {b}"),
    "old Mac": "time,IA,VA\r" + rows("{t},{a},{b}", "\r"),
    "units row": "Time,IA,VA\n(ms),(A),(V)\n\n" + rows("{ms},{a},{b}"),
    "bare units row": "t,IA,VA\nms,A,kV\n" + rows("{ms},{a},{b}"),
    "Russian": "Время, мс;IA;VA\n" + rows("{ms};{a};{b}"),
    "suffix": "time_ms,IA,VA\n" + rows("{ms},{a},{b}"),
    "microseconds": "t [µs],IA,VA\n" + rows("{us:.0f},{a},{b}"),
    "slash": "t/us,IA,VA\n" + rows("{us:.0f},{a},{b}"),
    "time last": "IA,VA,time\n" + rows("{a},{b},{t}"),
    "pandas": ",time,IA,VA\n" + rows("{k},{t},{a},{b}"),
    "ngspice": "Index   time   IA   VA\n--------------\n" + rows("{k}\t{t:e}\t{a:e}\t{b:e}\t"),
    "Fortran": "time IA VA\n" + rows("{t:E} {a:E} {b:E}").replace("E", "D"),
    "ISO date-times": "timestamp,IA,VA\n" + rows("{when:%Y-%m-%dT%H:%M:%S.%f}Z,{a},{b}"),
    "German date-times": "Zeit;IA;VA\n" + rows("{when:%d.%m.%Y %H:%M:%S,%f};{a};{b}"),
    "American date-times": "When,IA,VA\n" + rows("{when:%m/%d/%Y %I:%M:%S.%f %p},{a},{b}"),
    "date and time apart": "Date,Time,IA,VA\n" + rows("{when:%d/%m/%Y,%H:%M:%S.%f},{a},{b}"),
    "date-times and spaces": "time IA VA\n" + rows("{when:%Y-%m-%d %H:%M:%S.%f} {a} {b}"),
    "times of day": "time,IA,VA\n" + rows("{when:%H:%M:%S.%f},{a},{b}"),
    "unit as title": "millis,IA,VA\n" + rows("{ms},{a},{b}"),
    "odd units": "time,IA,VA\ns,Arms,degC\n" + PLAIN,
    "descriptions": "time,IA,VA\nSince the trigger,Feeder current,Bus voltage\n" + PLAIN,
    "PSCAD": "Domain, IA, VA\n" + PLAIN,
    "Unix microseconds": "timestamp,IA,VA\n" + rows("1700000000{us:06.0f},{a},{b}"),
    "empty time column": "Time(s),IA,VA,t0 =0, tInc = 5e-4\n" + rows(",{a},{b}"),
    "rate above": "Sample rate: 2 kHz\nIA,VA\n" + rows("{a},{b}"),
    "interval above": "Sample interval (ms);0,5\nn;IA;VA\n" + rows("{k};{a};{b}"),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_a_scope_s_export_opens_without_options(tmp_path, caplog, scope):
    record = read_text(tmp_path, SCOPES[scope])
    assert_is_the_table(record)
    assert (record.names, record.units, caplog.messages) == (["CH1", "CH2"], ["V", "V"], [])


def test_keysight_s_numbered_channels_and_blank_first_values(tmp_path):
    record = read_text(tmp_path, "x-axis,1,2\nsecond,Volt,Ampere\n-500.0E-06,,\n" + PLAIN)
    assert (record.names, record.units, record.trigger_s) == (["1", "2"], ["V", "A"], 0.0005)
    assert np.isnan(record.samples[:, 0]).all()
    np.testing.assert_allclose(record.samples[:, 1:], VALUES, rtol=1e-6)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_gives_the_same_as_the_clean_one(tmp_path, caplog, table):
    record = read_text(tmp_path, TABLES[table])
    assert_is_the_table(record)
    assert (record.names, caplog.messages) == (["IA", "VA"], [])


@pytest.mark.parametrize(
    "table", ["German date-times", "American date-times", "date and time apart"]
)
def test_date_times_give_the_start_time(tmp_path, table):
    assert read_text(tmp_path, TABLES[table]).start_time == START


def test_a_date_that_reads_both_ways_is_left_out(tmp_path, caplog):
    record = read_text(tmp_path, "time,IA,VA\n" + rows("02/03/2024 10:00:{t:07.4f},{a},{b}"))
    assert record.start_time is None
    assert "could be 2024-03-02 or 2024-02-03" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"])
def test_names_survive_any_encoding(tmp_path, encoding):
    record = read_text(tmp_path, "Время (с);Ток (А);Напряжение (кВ)\n" + COMMAS, encoding)
    assert_is_the_table(record)
    assert (record.names, record.units) == (["Ток", "Напряжение"], ["А", "кВ"])


@pytest.mark.parametrize(
    "names",
    [
        ["V(a)", "I(R1)"],
        ["V(A)", "V(B)"],
        ["I (A)", "I (B)"],
        ["A", "B"],
        ["V", "A"],
        ["Us", "Is"],
        ["U (R)", "U (S)"],
    ],
)
def test_nodes_and_phases_are_not_taken_for_units(tmp_path, names):
    assert read_text(tmp_path, f"time,{','.join(names)}\n" + PLAIN).names == names


def test_without_titles_a_rising_first_column_is_time(tmp_path):
    assert_is_the_table(read_text(tmp_path, PLAIN))


@pytest.mark.parametrize(
    "text",
    [
        rows("{a},{b}"),
        "X,Y\n" + rows("{a},{b}"),
        "sample,IA,VA\n" + rows("{k},{a},{b}"),
        "time,IA,VA\n" + rows("{ms},{a},{b}"),
        "time,IA,VA\n" + rows("10:00:00,{a},{b}"),
        "time,IA,VA\n" + rows("{when:%H:%M:%S},{a},{b}"),
    ],
)
def test_a_table_without_usable_time_asks_for_the_rate_and_takes_it(tmp_path, text):
    with pytest.raises(phasor.RecordError, match="samp_rate"):
        read_text(tmp_path, text)
    assert_is_the_table(read_text(tmp_path, text, samp_rate=2000))


@pytest.mark.parametrize("title", ["IA\n", ""])
def test_one_column_with_decimal_commas_is_not_two(tmp_path, title):
    record = read_text(tmp_path, title + rows("{b}").replace(".", ","), samp_rate=2000)
    np.testing.assert_allclose(record.samples, VALUES[1:], rtol=1e-6)


def test_the_file_s_own_rate_wins_with_a_warning(tmp_path, caplog):
    assert_is_the_table(read_text(tmp_path, TABLES["suffix"], samp_rate=1000))
    assert "samp_rate 1000 is not used" in caplog.text


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-", "inf", "9.9E+37"])
def test_a_missing_value_is_nan(tmp_path, mark):
    record = read_text(tmp_path, TABLES["clean"].replace(f"0.001,{VALUES[0, 2]}", f"0.001,{mark}"))
    assert np.argwhere(np.isnan(record.samples)).tolist() == [[0, 2]]


def test_of_two_rows_at_one_instant_the_later_counts(tmp_path, caplog):
    text = TABLES["clean"].replace("\n0.05,", "\n0.05,7,7\n0.05,")
    assert_is_the_table(read_text(tmp_path, text))
    assert "1 row with the next row's time left out" in caplog.text


def test_a_column_of_text_is_left_out_with_a_warning(tmp_path, caplog):
    assert_is_the_table(read_text(tmp_path, "time,state,IA,VA\n" + rows("{t},closed,{a},{b}")))
    assert "column 2 'state' holds text" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,IA,VA\n" + PLAIN.replace("\n0.001,", "\n0.001,x"), r"line 4: 'x.*' in column 2"),
        ("time,IA,VA\n0,x,1\n" + PLAIN, "line 2: 'x' in column 2"),
        ("time,IA,VA\nO.0,1,1\n" + PLAIN, "line 2: 'O.0' in column 1"),
        ("time,IA,VA\n,1,1\n" + PLAIN, "row 1 of the table has no time"),
        ("time,IA,VA\n" + rows("{t} s,{a},{b}"), "time column holds neither"),
        ("time,IA,VA\n0,1\n" + PLAIN, "line 2: 2 fields"),
        ("time,IA,VA\n" + PLAIN.replace("\n0.001,", "\n0.001,1,"), "line 4: 4 fields"),
        ("time,IA,VA\n" + COMMAS.replace(";", ","), "decimal commas"),
        ("time;IA;VA\n" + COMMAS + "0,1;1.234;1\n", "line 202: '1.234' .* over a thousand"),
        ("time,IA,time,VA\n" + rows("{t},{a},{ms},{b}"), "different times"),
        ("time\n" + rows("{t}"), "no column of samples"),
        ("time,IA,VA\n" + "\n".join(PLAIN.split()[::-1]), "runs backwards"),
        ("time,IA\n", "no rows of numbers"),
        ("Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        ("1," * 600_000, "line 1: .* limit"),
        ("1," * 30_000, "more channels than the limit of 20000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_flawed_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(phasor.RecordError, match=cause):
        read_text(tmp_path, text)


@pytest.mark.parametrize("labels", [None, ("time", "IA", "IB")])
@pytest.mark.parametrize("separator", ", \t")
def test_a_few_long_rows_are_channels(tmp_path, labels, separator):
    table = np.vstack([TIME, VALUES]).astype(str)
    table = np.c_[list(labels), table] if labels else table
    record = read_text(tmp_path, "".join(separator.join(row) + "\n" for row in table))
    assert_is_the_table(record)
    assert record.names == (["IA", "IB"] if labels else ["ch1", "ch2"])


@pytest.mark.parametrize("rate", ["2,000 Hz", "2.000 Hz", "2 000 S/s", "2.000 kHz", "2000.000 Hz"])
def test_a_rate_may_have_a_thousands_separator(tmp_path, rate):
    assert_is_the_table(read_text(tmp_path, f"Sample rate: {rate}\nIA,IB\n" + rows("{a},{b}")))


def test_a_given_rate_overrules_an_interval_that_cannot_be_in_seconds(tmp_path):
    assert_is_the_table(read_text(tmp_path, "dt = 0.5\nIA,IB\n" + rows("{a},{b}"), samp_rate=2000))


def test_settings_above_a_single_column_are_read(tmp_path):
    record = read_text(tmp_path, "Points:,200\nXInc:,5.0E-04\nYUnits:,Volt\nData:,\n" + rows("{a}"))
    np.testing.assert_allclose(record.time, TIME)
    assert record.units == ["V"]


@pytest.mark.parametrize(
    "time",
    ["{when:%M:%S.%f}", "{when:%Y%m%d %H:%M:%S.%f}", "'{when}", "0 days 00:00:{t:09.6f}"],
)
def test_times_from_spreadsheets_and_pandas_pass_midnight(tmp_path, time, caplog):
    assert_is_the_table(read_text(tmp_path, "time,IA,IB\n" + rows(time + ",{a},{b}")))
    assert caplog.messages == []
