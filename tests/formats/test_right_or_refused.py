"""Files that could be read in more than one way give the right numbers, or name the cause."""

import io
import zipfile

import numpy as np
import pytest
from gnuradio import phasor

from support.commands import gr_phasor
from support.comtrade_files import cfg_text, dat_bytes
from support.foreign_files import mat_bytes, read_bytes, xlsx_bytes


def wave(time, peak=141.42, deg=0.0):
    return peak * np.cos(2 * np.pi * 50 * time + np.radians(deg))


def table(folder, rows, head="", name="t.csv", **options):
    return read_bytes(folder, name, (head + "\n".join(rows) + "\n").encode(), **options)


TIME = np.arange(400) / 1000


def test_each_column_has_its_own_decimal_mark(tmp_path):
    rows = [(t, f"{wave(t):.3f}".replace(".", ","), f"{wave(t, 3000):,.0f}") for t in TIME.tolist()]
    text = table(tmp_path, (f"{t:.3f};{a};{b}" for t, a, b in rows), "time;IA;IB\n")
    book = read_bytes(tmp_path, "t.xlsx", xlsx_bytes([["time", "IA"], *(row[:2] for row in rows)]))
    for record in (text, book):
        np.testing.assert_allclose(record["IA"], wave(TIME), atol=1e-3)
    np.testing.assert_allclose(text["IB"], wave(TIME, 3000), atol=0.5)


def test_a_column_that_reads_two_ways_among_decimal_points_is_refused(tmp_path):
    rows = (f"{t:.3f}\t" + f"{wave(t, deg=9):.3f}".replace(".", ",") for t in TIME)
    with pytest.raises(phasor.RecordError, match="a fraction or over a thousand"):
        table(tmp_path, rows, "time\tIA\n")


@pytest.mark.parametrize("form", ["{:.6f}", "{:.2f}", "{:.1f}", "{:.4e}"])
@pytest.mark.parametrize("peak", [0.4, 4.2, 325])
def test_decimal_commas_between_commas_are_refused(tmp_path, form, peak):
    rows = [f"{form},{form}".format(wave(t, peak), wave(t, peak, 33)) for t in TIME / 2.003]
    assert table(tmp_path, rows, samp_rate=2003).samples.shape == (2, 400)
    with pytest.raises(phasor.RecordError, match="decimal commas"):
        table(tmp_path, (row.replace(".", ",") for row in rows), samp_rate=2003)


@pytest.mark.parametrize("form", ["{:.0f},{:.0f},{:.0f}", "{:04.0f},{:04.0f},{:04.0f}"])
def test_columns_of_counts_are_no_decimals(tmp_path, form):
    counts = 512 + np.array([wave(TIME, 500), wave(TIME, 500, 120), wave(TIME, 1)])
    record = table(tmp_path, (form.format(*row) for row in counts.T), samp_rate=1000)
    np.testing.assert_allclose(record.samples, counts, atol=0.5)


def test_a_scope_s_counts_are_scaled_by_its_divisions(tmp_path):
    head = "Source,CH1,Source,CH2,\nVertical Units,V,Vertical Units,A,\n"
    head += "Vertical Scale,5.0E+00,Vertical Scale,2.0E-01,\n"
    head += "Sampling Period,1.000E-03,Sampling Period,1.000E-03,\nWaveform Data,,Waveform Data,\n"
    record = table(tmp_path, (f"{wave(t, 100):.0f}, ,{wave(t, 50):.0f}, ," for t in TIME), head)
    assert (record.names, record.units) == (["CH1", "CH2"], ["V", "A"])
    assert record.samples[:, 0] == pytest.approx([4 * 5, 2 * 0.2])


@pytest.mark.parametrize(
    ("interval", "given", "rate"),
    [
        ("0.000156", 6400, 6400),
        ("0.000156", None, 6400),
        ("0.000156", 6410, 6410),
        ("0.000156", 5000, 6400),
        ("0.000333", None, 3000),
        ("0.000020", 51200, 51200),
        ("0.000020", None, 50000),
        ("1.560000E-04", None, 1 / 156e-6),
    ],
)
def test_a_rounded_interval_yields_to_the_rate_that_it_stands_for(tmp_path, interval, given, rate):
    rows = (f"{wave(t):.2f}" for t in TIME)
    record = table(tmp_path, rows, f"Delta_X\t{interval}\nVA\n", samp_rate=given)
    assert record.samp_rate == pytest.approx(rate, rel=1e-9)


def test_a_word_in_the_first_time_cell_drops_no_row(tmp_path):
    rows = (f"{t or 'start'},{wave(t):.2f}" for t in TIME)
    with pytest.raises(phasor.RecordError, match="line 2: 'start' in column 1"):
        table(tmp_path, rows, "time,IA\n")


@pytest.mark.parametrize(
    ("rate", "gap_s"),
    [(1000, 0.0105), (1000, 0.0104), (1000, 0.01), (4000, 0.0104), (2000, 0.1003)],
)
def test_the_waveform_gives_the_length_of_a_gap_that_rounding_hides(tmp_path, rate, gap_s):
    time = np.arange(rate) / rate + np.repeat([0, gap_s], rate // 2)
    values = wave(time * 1.001) + wave(5.005 * time, 5)
    values += np.random.default_rng(0).normal(0, 0.3, rate)
    rows = (f"{t + 1e-9:.3f},{value:.2f}" for t, value in zip(time, values, strict=True))
    np.testing.assert_allclose(table(tmp_path, rows, "time,IA\n").time, time, atol=2e-5)


def test_a_clock_that_is_set_back_moves_no_angle(tmp_path):
    rows = (f"{t - 0.0313 * (t >= 0.2):.6f},{wave(t):.2f}" for t in TIME)
    np.testing.assert_allclose(table(tmp_path, rows, "time,IA\n").time, TIME, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "stamp_jump_s", "gap_s", "growth"),
    [(".6f", -0.0313, 0, 3), (".3f", 0.0104, 0.0104, 3), (".3f", 0.7004, 0.7004, 1)],
    ids=["clock set back", "rounded", "rounded and long"],
)
@pytest.mark.parametrize("command", ["estimate", "pmu"])
def test_frames_after_a_gap_of_unknown_length_are_invalid(
    tmp_path, command, form, stamp_jump_s, gap_s, growth
):
    time, is_late = np.arange(2000) / 2000, np.arange(2000) >= 1000
    values = wave(time + gap_s * is_late) * np.where(is_late, growth, 1)
    rows = zip(time + stamp_jump_s * is_late + 1e-9, values, strict=True)
    table(tmp_path, (f"{t:{form}},{value:.3f}" for t, value in rows), "time,VA\n")
    gr_phasor(command, tmp_path / "t.csv", "-o", tmp_path / "out.npz")
    saved = np.load(tmp_path / "out.npz")
    assert saved["valid"][(saved["time_s"] > 0.2) & (saved["time_s"] < 0.3)].all()
    assert not saved["valid"][saved["time_s"] > 0.5].any()
    last = saved["phasors"][np.isfinite(saved["phasors"])][-1]
    assert abs(last) == pytest.approx(100 * growth, rel=1e-3)


def comtrade(folder, numbers, stamps, time, rates):
    cfg = "s,d,1999\n2,1A,1D\n1,IA,,,A,0.01,0,0,-32767,32767,1,1,P\n1,TRIP,,,0\n50\n"
    cfg += rates + "\n01/01/2020,00:00:00.000000" * 2 + "\nASCII\n1\n"
    rows = np.c_[numbers, stamps * 1e6, 100 * wave(time), time > 0.1].round()
    np.savetxt(folder / "r.dat", rows, "%d", ",")
    return read_bytes(folder, "r.cfg", cfg.encode())


def test_comtrade_with_variable_steps_is_interpolated(tmp_path):
    time = np.r_[0, np.random.default_rng(0).uniform(0.6, 1.4, 399).cumsum()] / 2000
    record = comtrade(tmp_path, np.arange(400) + 1, time, time, "0\n0,400")
    np.testing.assert_allclose(record["IA"], wave(record.time), atol=0.3)
    assert record.time[record["TRIP"].argmax()] == pytest.approx(0.1, abs=0.0012)
    assert np.ptp(np.diff(record.time)) < 1e-9


def test_comtrade_without_timestamps_shows_a_lost_row_by_its_number(tmp_path):
    kept = np.delete(np.arange(400), [77, 78])
    record = comtrade(tmp_path, kept + 1, 0 * kept, TIME[kept], "1\n1000,400")
    np.testing.assert_allclose(record.time, TIME[kept])


@pytest.mark.parametrize(
    "variables",
    [
        {
            "Ia": {"time": TIME, "values": wave(TIME)},
            "Va": {"time": TIME + 0.005, "values": wave(TIME)},
        },
        {"t1": TIME, "ia": wave(TIME), "t2": TIME + 0.005, "va": wave(TIME)},
        {"ia": np.c_[TIME, wave(TIME)], "va": np.c_[TIME + 0.005, wave(TIME)]},
        {"Ia": {"fs": 1e3, "values": wave(TIME)}, "Va": {"fs": 2e3, "values": wave(TIME)}},
    ],
    ids=range(4),
)
def test_channels_with_times_of_their_own_are_refused(tmp_path, variables):
    with pytest.raises(phasor.RecordError, match=r"different (times|rates)"):
        read_bytes(tmp_path, "r.mat", mat_bytes(variables))


def test_a_table_s_channels_with_times_of_their_own_are_refused(tmp_path):
    rows = (f"{t:.3f},{wave(t):.2f},{t + 0.005:.3f},{wave(t):.2f}" for t in TIME)
    with pytest.raises(phasor.RecordError, match="different times"):
        table(tmp_path, rows, "t1,IA,t2,VA\n")


@pytest.mark.parametrize("mark", ["∞", "-Infinity", "9.9E+37", "OVER"])
def test_a_channel_that_is_over_range_is_named(tmp_path, caplog, mark):
    rows = (f"{t:.3f},{wave(t):.2f},{mark if wave(t) > 140 else wave(t)}" for t in TIME)
    record = table(tmp_path, rows, "time,A,B\n")
    assert np.isnan(record.samples).sum(axis=1).tolist() == [0, 20]
    assert "B was over range in 20 samples" in caplog.text


def test_a_relay_s_text_report_is_refused_under_any_name(tmp_path):
    head = "LINE 1    Date: 03/04/21    Time: 05:06:07.250\n\nFID=SEL-321-1\n\n  IA  IB\n"
    with pytest.raises(phasor.RecordError, match="SEL event report in plain text"):
        table(tmp_path, ["200 -100", "0 173"] * 40, head, "r.txt", samp_rate=240)


@pytest.mark.parametrize("name", ["pmu.key_secret", "copy.txt"])
@pytest.mark.parametrize("head", ["curve\n    secret-key = ", ""])
def test_a_key_or_a_token_is_never_quoted(tmp_path, name, head):
    with pytest.raises(phasor.RecordError) as caught:
        table(tmp_path, ['"7hunter2hunter2hunter2"'], head, name)
    assert "hunter" not in str(caught.value)


def test_a_zipped_cfg_is_not_searched_for_a_relay_s_settings(tmp_path):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("r.cfg", cfg_text(names=("SEL-421 CTR = 200", "LL = 5")))
        archive.writestr("r.dat", dat_bytes())
    assert read_bytes(tmp_path, "r.zip", buffer.getvalue()).relay is None


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
def test_a_wave_with_three_decimals_and_no_small_value_is_not_in_thousands(tmp_path, name):
    rows = [["time", "IA"]]
    rows += [[t, f"{wave(t, deg=9):.3f}".replace(".", ",")] for t in TIME.tolist()]
    text = "\n".join(f"{t};{value}" for t, value in rows).encode()
    record = read_bytes(tmp_path, name, xlsx_bytes(rows) if name == "t.xlsx" else text)
    np.testing.assert_allclose(record["IA"], wave(TIME, deg=9), atol=1e-3)


def test_decimal_commas_between_commas_are_refused_in_a_fast_record_too(tmp_path):
    rows = (f"{wave(t, 1.4, 10):.3f},{wave(t, 0.7):.3f}" for t in np.arange(3000) / 50_000)
    with pytest.raises(phasor.RecordError, match="decimal commas"):
        table(tmp_path, (row.replace(".", ",") for row in rows), samp_rate=50_000)


@pytest.mark.parametrize("head", ["", "Sekunden,IA\n"])
@pytest.mark.parametrize("word", ["", "start"])
def test_a_first_row_with_no_time_is_not_taken_for_titles(tmp_path, head, word):
    rows = (f"{t if t else word},{wave(t):.3f}" for t in TIME)
    with pytest.raises(phasor.RecordError, match=r"no time|not a number"):
        table(tmp_path, rows, head)


@pytest.mark.parametrize("row", range(100, 111))
@pytest.mark.parametrize(("empty", "is_lost"), [('""', True), ("", True), ("", False)])
def test_an_empty_row_is_a_sample_if_the_waveform_has_moved_on(tmp_path, row, empty, is_lost):
    rows, expected = [f"{wave(t):.2f}" for t in TIME], wave(TIME)
    rows[row : row + is_lost] = [empty]
    expected[row : row + is_lost] = np.nan
    record = table(tmp_path, rows, "IA\n", samp_rate=1000)
    np.testing.assert_allclose(record["IA"], expected, atol=0.01)


@pytest.mark.parametrize(
    "variables",
    [
        {"tI": TIME, "I": wave(TIME), "tV": TIME + 0.005, "V": wave(TIME)},
        {"A": {"x": TIME, "y": wave(TIME)}, "B": {"x": TIME + 0.005, "y": wave(TIME)}},
        {
            name: {"Fs": 1e3, "t0": t0, "data": wave(TIME)}
            for name, t0 in (("A", 0.0), ("B", 0.005))
        },
    ],
)
def test_a_channel_s_own_time_is_found_under_other_names(tmp_path, variables):
    with pytest.raises(phasor.RecordError, match=r"different (times|starts)"):
        read_bytes(tmp_path, "r.mat", mat_bytes(variables))


def test_an_untitled_second_time_column_is_no_channel(tmp_path):
    with pytest.raises(phasor.RecordError, match="different times"):
        table(tmp_path, (f"{t:e} {wave(t):e} {t + 0.005:e} {wave(t):e}" for t in TIME))


@pytest.mark.parametrize("stamps_are_true", [True, False])
@pytest.mark.parametrize("flaw", ["another rate", "uneven"])
def test_the_waveform_decides_between_a_stated_rate_and_timestamps(tmp_path, flaw, stamps_are_true):
    uneven = np.append(0, np.random.default_rng(5).uniform(0.7, 1.3, 399).cumsum()) / 1000
    stamps = uneven if flaw == "uneven" else TIME / 1.2
    time = stamps if stamps_are_true else TIME
    record = comtrade(tmp_path, np.arange(400) + 1, stamps, time, "1\n1000,400")
    np.testing.assert_allclose(record["IA"], wave(record.time), atol=1)


@pytest.mark.parametrize(
    ("titles", "form"),
    [
        ("IA,IB,seconds", "{value},0,{t:.3f}"),
        ("sec,usec,A", "1700000000,{us},{value}"),
        ("Date,Time,ms,IA", "2024-03-05,10:00:00,{ms},{value}"),
    ],
)
def test_a_column_that_is_titled_only_with_a_unit_of_time_is_time(tmp_path, titles, form):
    rows = (form.format(t=t, ms=k, us=1000 * k, value=wave(t)) for k, t in enumerate(TIME))
    record = table(tmp_path, rows, f"{titles}\n")
    np.testing.assert_allclose(record.time, TIME, atol=1e-9)
    np.testing.assert_allclose(record.samples[0], wave(TIME), atol=1e-3)


@pytest.mark.parametrize(("mode", "volts"), [("Fast", 0.02), ("Detail", 1)])
def test_gw_instek_s_scale_may_have_a_prefix_and_serves_only_counts(tmp_path, mode, volts):
    head = f"Vertical Scale,500mV,\nSampling Period,1.000E-03,\nMode,{mode},\nWaveform Data,\n"
    record = table(tmp_path, (f"{wave(t):.0f}," for t in TIME), head)
    np.testing.assert_allclose(record.samples[0], wave(TIME).round() * volts, atol=1e-5)
