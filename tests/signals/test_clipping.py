"""Flat tops at any level are clipping, and what only looks flat is not."""

import logging

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.signals.clipping import ClipDetector, clipped_channels, clipped_ranges
from gnuradio.phasor.signals.nominal import nominal_freq_of
from gnuradio.phasor.simulation.ct import CurrentTransformer
from hypothesis import given, settings
from hypothesis import strategies as st

from support.files import FIELD, RECORDS, real_record

PER_CYCLE = [16, 20, 40, 64, 128, 333.3, 960]


def angle(per_cycle, cycles=20, freq=50.0, phase=0.3):
    return 2 * np.pi * freq / 50 * np.arange(round(cycles * per_cycle)) / per_cycle + phase


def noise(x, sigma):
    return x + np.random.default_rng(1).normal(0, sigma, len(x))


def record_of(x, per_cycle, unit=""):
    return phasor.Record.from_arrays({"x": np.asarray(x, float)}, 50 * per_cycle, 50, units=unit)


def in_record(record):
    marks = np.zeros(len(record.time), bool)
    for start, stop in clipped_ranges(record, 0, 50):
        marks[start:stop] = True
    return marks


def in_stream(x, per_cycle, chunk=100):
    detector, x = ClipDetector(1, per_cycle), np.array([x], np.float32)
    chunks = [x[:, at : at + chunk] for at in range(0, x.shape[1], chunk)]
    found = [(detector.marks(each), each) for each in chunks]
    return np.hstack([np.zeros_like(c, bool) if m is None else m for m, c in found])[0]


CLIPPED = {
    "floats": lambda a: (424 * np.cos(a)).clip(-300, 300),
    "12 bits": lambda a: noise(2048 + 2700 * np.cos(a), 2).round().clip(0, 4095),
    "10 bits, the top only": lambda a: (700 + 480 * np.cos(a)).round().clip(0, 1023),
    "10 bits, at zero only": lambda a: (300 + 480 * np.cos(a)).round().clip(0, 1023),
    "8 bits": lambda a: 0.04 * noise(180 * np.cos(a), 0.5).round().clip(-128, 127),
    "with harmonics": lambda a: (2 * np.cos(a) + 0.08 * np.cos(5 * a + 1)).clip(-1, 1),
}


@pytest.mark.parametrize("kind", CLIPPED)
@pytest.mark.parametrize("per_cycle", PER_CYCLE)
def test_flat_tops_are_found_at_any_level(kind, per_cycle):
    for freq in (50, 49.3):
        x = CLIPPED[kind](angle(per_cycle, freq=freq))
        marks, cycle = in_record(record_of(x, per_cycle)), round(per_cycle) + 1
        assert all(marks[at : at + cycle].any() for at in range(0, len(x) - cycle, cycle))
        live = in_stream(x, per_cycle)
        assert all(live[at : at + cycle].any() for at in range(2 * cycle, len(x) - cycle, cycle))


@pytest.mark.parametrize("per_cycle", PER_CYCLE[2:])
def test_an_amplifiers_rail_is_found_under_the_converters_noise(per_cycle):
    x = noise((2400 * np.cos(angle(per_cycle))).clip(-1500, 1500), 0.5).round()
    assert in_record(record_of(x, per_cycle, "V"))[x > 1490].mean() > 0.8


def inrush(a):
    return 900 * (np.cos(a) + 0.6).clip(0) * np.exp(-a / 200)


def rectifier(a):
    return 50 * (8 * (np.abs(np.cos(a)) - 0.5)).clip(0, 1) * np.sign(np.cos(a))


def filtered_square(a):
    since = (a + np.pi / 2) % np.pi
    return np.round(2000 * np.sign(np.cos(a)) * (1 - 2 * np.exp(-since / 0.1)))


NOT_CLIPPED = {
    "sine": lambda a: 325 * np.cos(a),
    "square": lambda a: np.sign(np.cos(a)),
    "filtered square": filtered_square,
    "staircase": lambda a: 100 * np.cos(np.floor(a / (np.pi / 6)) * np.pi / 6),
    "stepped levels": lambda a: np.floor(a / 2.5) % 4 + 1,
    "stepped amplitude": lambda a: np.round(1000 * np.cos(a) * (1 + np.floor(a / 20) % 3)),
    "dead": lambda a: np.full(len(a), 2048),
    "dying": lambda a: np.round(2048 + 1000 * np.cos(a) * (a < 40)),
    "noise": lambda a: noise(0 * a, 1.5).round(),
    **{f"{n} counts": lambda a, n=n: np.round(n * np.cos(a)) for n in (1, 3, 10, 30, 127)},
    **{f"{n} noisy": lambda a, n=n: noise(n * np.cos(a), n / 50).round() for n in (20, 100, 400)},
    "flat-topped mains": lambda a: np.round(500 * (np.cos(a) - np.cos(3 * a) / 9)),
    "inrush": inrush,
    "half wave": lambda a: np.round(512 + 300 * np.cos(a).clip(0)),
    "six-pulse rectifier": rectifier,
}


@pytest.mark.parametrize("kind", NOT_CLIPPED)
def test_what_only_looks_flat_is_not_clipped(kind, tmp_path):
    for per_cycle in PER_CYCLE:
        for freq in (50, 49.3):
            x = NOT_CLIPPED[kind](angle(per_cycle, 60, freq))
            assert not in_record(record_of(x, per_cycle)).any(), per_cycle
            assert not in_stream(x, per_cycle, 5000).any(), per_cycle
        # This file's limits are the extremes of its data.
        record_of(x, per_cycle, "A").write(tmp_path / "x.cfg", data_format="BINARY")
        assert not in_record(phasor.read(tmp_path / "x.cfg")).any(), per_cycle


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 300), st.floats(1.2, 3))
def test_marks_do_not_depend_on_the_chunks(chunk, peak):
    x = (peak * np.cos(angle(64, 6))).clip(-1, 1)
    x[150] = np.nan
    whole = in_stream(x, 64, len(x))
    assert whole.any()
    assert np.array_equal(in_stream(x, 64, chunk), whole)


@pytest.mark.parametrize("saturation_a", [300, 1000, 3000])
@pytest.mark.parametrize("per_cycle", [20, 64, 200])
def test_a_saturated_ct_is_not_clipped(saturation_a, per_cycle):
    a = angle(per_cycle, phase=0)
    primary = 10_000 * (np.exp(-a / 15) - np.cos(a))
    x = CurrentTransformer(saturation_a).secondary(primary, 50 * per_cycle, 50)
    for stored in (x, x.round(), 20 * (x / 20).round()):
        assert not in_record(record_of(stored, per_cycle, "A")).any()


def test_only_the_clipped_part_of_a_record_is_unknown(caplog):
    a = angle(40, 30)
    amperes = np.sqrt(2) * np.where((a > 20 * np.pi) & (a < 40 * np.pi), 4000, 200) * np.cos(a)
    record = record_of(amperes.clip(-3276.7, 3276.7), 40, "A")
    result = phasor.estimate_record(record, rate=10)
    assert abs(result["x"]) == pytest.approx(
        [np.nan, 200, np.nan, np.nan, np.nan, 200], nan_ok=True
    )
    assert caplog.text.count("clipping on x") == 1
    assert clipped_channels(record, [0], 50, 0.25, 0.3) == ["x"]
    assert clipped_channels(record, [0], 50, 0, 0.19) == []
    assert np.isnan(record.resample(3000).samples).any()


@pytest.mark.parametrize("peak", [37_000, 300_000], ids=["tops of two samples", "nearly square"])
def test_a_comtrade_channels_limits_show_what_the_waveform_cannot(tmp_path, peak):
    a = angle(12, freq=49.98, phase=0.2)
    counts = noise(np.where(a > 20, peak, 2000) * np.cos(a), 2).round().clip(-32767, 32767)
    (tmp_path / "x.cfg").write_text(
        "s,d,1999\n1,1A,0D\n1,IA,,,A,-0.1,5,0,-32767,32767,1,1,P\n50\n1\n600,240\n"
        "01/01/2020,00:00:00.000000\n01/01/2020,00:00:00.000000\nASCII\n1\n"
    )
    rows = np.c_[np.arange(240) + 1, np.arange(240) * 1e6 / 600, counts]
    np.savetxt(tmp_path / "x.dat", rows.round(), "%d", ",")
    assert in_record(phasor.read(tmp_path / "x.cfg"))[abs(counts) == 32767].mean() > 0.9


@pytest.mark.parametrize(("per_cycle", "level"), [(12, 0.85), (16, 0.92), (20, 0.95)])
def test_a_top_of_two_samples_is_clipping_if_its_neighbours_differ(per_cycle, level):
    turns = 2 * np.pi * (np.arange(10 * per_cycle) + 0.3) / per_cycle
    for most, expected in ((level, ["VA"]), (1, [])):
        arrays = {"VA": (400 * np.cos(turns).clip(-most, most)).round(1)}
        record = phasor.Record.from_arrays(arrays, 50 * per_cycle, 50, units="V")
        assert clipped_channels(record, [0], 50) == expected


def test_of_the_real_records_only_one_recorders_voltages_are_clipped(caplog):
    """They hold saturated CTs, inrush, dead channels and signals of a few counts."""
    caplog.set_level(logging.ERROR)
    real_record("records", FIELD)
    clipped = {}
    for path in [*FIELD.rglob("*.[cC][fF][gG]"), *RECORDS.rglob("*.[cC][fF][gG]")]:
        record = phasor.read(path)
        if names := clipped_channels(record, range(len(record.names)), nominal_freq_of(record)):
            clipped[path.stem] = names
    # Their swell stops at ±1293 V, on every phase and in both directions.
    assert clipped == {"simulator13": ["VAR", "VBR", "VCR"], "simulator15": ["VA", "VB", "VC"]}
