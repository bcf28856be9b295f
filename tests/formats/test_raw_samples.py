"""The raw sample formats, the test of raw bytes, and samples as lines of text."""

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.raw_check import why_not_samples
from gnuradio.phasor.formats.sample_formats import BINARY_FORMATS, Interleaved
from gnuradio.phasor.formats.text_lines import LineParser
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal


def phases(peak, rate=4000, freq=50.02, count=3):
    turns = freq * np.arange(2000)[:, None] / rate - np.arange(count) / 3
    return peak * np.cos(2 * np.pi * turns + 0.4)


def stored(values, name):
    """Values of full scale 1, spelt out by Python's own integers."""
    if name[0] in "fc":
        return values.astype({"f32": "<f4", "f64": "<f8", "c64": "<c8"}[name]).tobytes()
    bits, order = int(name[1:].removesuffix("be")), "big" if name.endswith("be") else "little"
    counts = np.rint((values.ravel() + (name[0] == "u")) * 2 ** (bits - 1)).astype(int).tolist()
    return b"".join(each.to_bytes(bits // 8, order, signed=name[0] == "s") for each in counts)


@pytest.mark.parametrize("name", BINARY_FORMATS)
def test_each_format_is_read_with_full_scale_at_one(name):
    waves = phases(0.8)
    data = stored(waves, name)
    samples = Interleaved(3, BINARY_FORMATS[name]).samples(data + b"\0")
    np.testing.assert_allclose(samples, waves.T, atol=0.004 if name == "u8" else 2e-5)
    assert why_not_samples(data, 4000, name, 3) is None
    assert "3 values in turn" in why_not_samples(data, 4000, name, None)
    assert why_not_samples(data, 4000, None, None)


@pytest.mark.parametrize(
    "data",
    [
        phases(325, count=1).astype("<f8"),
        phases(325, count=1).round().astype("<f8"),
        phases(325, count=1).astype("<c8"),
        phases(325, count=1).astype(">f4"),
        (phases(1, count=1) * [1, 0.9]).astype("<f4"),
        (phases(1, count=1) * [1, 1]).astype("<f4"),
        np.c_[phases(325, 1000), phases(7, 1000)].astype("<f4"),
        (2048 + phases(1000, count=1)).astype("<i2"),
        (16384 + phases(4000, count=1)).astype("<i2"),
        (16384 + phases(100, count=2)).astype("<i2"),
        phases(2e6, count=1).astype("<i4"),
        (2**30 + phases(2e7, count=1)).astype("<i4"),
        (1e9 + phases(2e8, count=1)).astype("<i4"),
        (-1e9 + phases(5e7, count=1)).astype("<i4"),
    ],
    ids=range(14),
)
def test_another_layout_does_not_pass_for_one_channel_of_floats(data):
    assert "sample_format and channel_count" in why_not_samples(data.tobytes(), 4000, None, None)


@pytest.mark.parametrize("name", [None, "f32", "s16", "u8"])
def test_text_is_never_samples(name):
    data = "".join(f"{512 + each:.0f}\r\n" for each in phases(300)[:, 0]).encode()
    assert "this is text" in why_not_samples(data, 2000, name, 1)


@given(
    per_cycle=st.sampled_from([4, 8, 12, 16, 20, 33.3, 64, 80, 960, 20000]),
    freq=st.sampled_from([48, 50, 50.1, 60]),
    bias=st.sampled_from([0, 2.5, 2048]),
    shape=st.sampled_from(["clean", "harmonics", "noisy", "fault", "counts", "square"]),
)
def test_one_true_channel_passes(per_cycle, freq, bias, shape):
    rate = per_cycle * round(freq, -1)
    wave = phases(100, rate, freq)[:, 0]
    wave = {
        "clean": wave,
        "harmonics": wave + phases(30, rate, 5 * freq)[:, 0] + phases(20, rate, 7 * freq)[:, 0],
        "noisy": wave + np.random.default_rng(0).normal(0, 1, 2000),
        "fault": wave * np.repeat([0.01, 30], 1000),
        "counts": wave.round(),
        "square": np.sign(wave),
    }[shape]
    data = (wave + bias).astype("<f4").tobytes()
    assert why_not_samples(data, rate, None, None, may_be_noise=False) is None


COUNTS = (512 + phases(300)[:40]).round()
BANNER = "ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET)\r\nRate: 2000\r\n\xff\x00 ready\r\n"
FORMS = {
    "{:.0f},{:.0f},{:.0f}\r\n": "ch1 ch2 ch3",
    "{:6.1f} {:6.1f}\t{:6.1f}\n": "ch1 ch2 ch3",
    "{:.3e};{:.3e};{:.3e};\r": "ch1 ch2 ch3",
    "{:.0f}:{:.0f}:{:.0f}\n": "ch1 ch2 ch3",
    "{:.0f},0;{:.0f},0;{:.0f},0\n": "ch1 ch2 ch3",
    "[{:.0f}, {:.0f}, {:.0f}]\n": "ch1 ch2 ch3",
    "V:{:.0f},I:{:.0f},I2:{:.0f}\r\n": "V I I2",
    "A0 = {:.0f} mV  A1 = {:.0f} mV  A2 = {:.0f} mV\n": "A0 A1 A2",
    '{{"a": {:.0f}, "b": {:.0f}, "c": {:.0f}}}\n': "a b c",
    "10:15:00.125 -> {:.0f} | {:.0f} | {:.0f}\n": "ch1 ch2 ch3",
    ">Va:{:.0f}\n>Vb:{:.0f}\n>Vc:{:.0f}\n": "Va Vb Vc",
}


def parsed(data, size=10**6, **options):
    parser = LineParser(**options)
    parts = [parser.feed(data[at : at + size]) for at in range(0, len(data), size)]
    return parser, np.hstack([part for part in parts if part.size])


@pytest.mark.parametrize("size", [7, 10**6])
@pytest.mark.parametrize("form", FORMS)
def test_lines_are_read_as_people_print_them_after_a_banner(form, size):
    text = BANNER + "".join(form.format(*row) for row in COUNTS)
    parser, samples = parsed(text.encode("latin-1"), size)
    np.testing.assert_array_equal(samples, COUNTS.T)
    assert (" ".join(parser.names), parser.damaged) == (FORMS[form], 0)


@given(
    form=st.sampled_from(list(FORMS)),
    at=st.floats(0.5, 0.9),
    new=st.sampled_from([b"", b"-", b".", b"e", b" ", b",", b"\n", b"x", b"9e99", b"\xff"]),
)
def test_damaged_lines_give_the_same_samples_however_they_are_cut(form, at, new):
    data = "".join(form.format(*row) for row in COUNTS).encode("latin-1")
    place = round(at * len(data))
    data = data[:place] + new + data[place + 1 :]
    np.testing.assert_array_equal(parsed(data, 23)[1], parsed(data)[1])


def line_for_each(labels):
    rows = np.resize(COUNTS, (20, len(labels)))
    text = "".join(f">{a}:{b:.0f}\n" for row in rows for a, b in zip(labels, row, strict=True))
    return rows, text.encode()


@pytest.mark.parametrize("labels", ["VA VB VC", "A0 A1", "U V W", "L1_V L2_V L3_V"])
def test_a_capture_that_begins_inside_a_sample_delays_no_channel(labels):
    rows, data = line_for_each(labels.split())
    for cut in range(1, data.index(data[:4], 1)):
        parser, samples = parsed(data[cut:])
        assert parser.names == tuple(labels.split())
        np.testing.assert_array_equal(samples, rows[1:].T)


def test_a_damaged_line_among_the_first_samples_delays_no_channel():
    rows, data = line_for_each(["V", "I", "P"])
    parser, samples = parsed(b"ready\n" + data.replace(b">I:%d" % rows[1, 1], b">\xff", 1))
    assert parser.names == ("V", "I", "P")
    np.testing.assert_array_equal(samples[:, 2:], rows[2:].T)


def test_lines_whose_labels_show_no_order_need_the_streams_beginning():
    rows, data = line_for_each(["VA", "VB", "IA", "IB"])
    np.testing.assert_array_equal(parsed(data)[1], rows.T)
    for cut in 2, 5, data.index(b">VB"), data.index(b">IA") - 2:
        with pytest.raises(ValueError, match="which lines belong to one instant"):
            parsed(data[cut:])


LINES = "".join("{:.0f},{:.0f},{:.0f}\n".format(*row) for row in COUNTS).encode()


def test_half_a_first_line_is_dropped_and_titles_name_the_channels():
    np.testing.assert_array_equal(parsed(LINES[1:], 5, mid_stream=True)[1], COUNTS[1:].T)
    assert parsed(b"VA, VB, VC\n" + LINES)[0].names == ("VA", "VB", "VC")


@given(
    at=st.integers(120, len(LINES) - 40), byte=st.sampled_from([b"", b"\xff", b"\n", b",", b"x"])
)
def test_a_damaged_byte_costs_its_line_and_moves_no_other(at, byte):
    _, samples = parsed(LINES[:at] + byte + LINES[at + 1 :])
    assert samples.shape == COUNTS.T.shape
    assert np.count_nonzero((samples != COUNTS.T).any(axis=0)) <= 2


@pytest.mark.parametrize("data", [b"\xf8\x80" * 6000, b"no ADC found\n" * 600])
def test_bytes_with_no_rows_of_numbers_are_refused(data):
    with pytest.raises(ValueError, match=r"no line ends|no rows of numbers"):
        LineParser().feed(data)


@pytest.mark.parametrize("name", ["s24be", "u16", "c64", "text"])
def test_a_file_and_a_pipe_give_the_same_phasors_once_described(tmp_path, name):
    waves = phases(0.8, freq=50)
    text = "".join("a={:.5f} b={:.5f} c={:.5f}\n".format(*row) for row in waves)
    (tmp_path / "r.dat").write_bytes(text.encode() if name == "text" else stored(waves, name))
    flags = ["--samp-rate", 4000, "--channels", 2, "--sample-format", name, "--channel-count", 3]
    for source in (tmp_path / "r.dat", "-"):
        with (tmp_path / "r.dat").open("rb") as file:
            last = gr_phasor("estimate", source, *flags, stdin=file).stdout.splitlines()[-1]
        expected = [0.8 / np.sqrt(2), np.degrees(0.4) - 120]
        assert list(map(float, last.split(",")[1:3])) == pytest.approx(expected, rel=1e-3)


def test_text_on_a_pipe_needs_no_flag_and_is_never_read_as_floats():
    text = "ADC ready\n" + "".join(f"{512 + each:.0f}\r\n" for each in phases(300, freq=50)[:, 0])
    flags = "estimate", "-", "--samp-rate", 4000, "--nominal-freq", 50
    last = gr_phasor(*flags, input=text).stdout.splitlines()[-1]
    assert float(last.split(",")[1]) == pytest.approx(300 / np.sqrt(2), rel=1e-3)
    assert "this is text" in refusal(*flags, "--sample-format", "f32", input=text)


@pytest.mark.parametrize("waves", [phases(325), np.random.default_rng(0).normal(size=(2000, 1))])
def test_an_undescribed_file_must_be_one_smooth_channel_wherever_it_starts(tmp_path, waves):
    np.vstack([np.zeros((9000, waves.shape[1])), waves, waves]).astype("<f4").tofile(tmp_path / "r")
    with pytest.raises(phasor.RecordError, match="sample_format and channel_count"):
        phasor.read(tmp_path / "r", samp_rate=4000)
    record = phasor.read(tmp_path / "r", samp_rate=4000, channel_count=waves.shape[1])
    np.testing.assert_allclose(record.samples[:, -2000:], waves.T, rtol=1e-6)
