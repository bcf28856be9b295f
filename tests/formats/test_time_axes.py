"""Time axes from rate tables and timestamps: gaps, wraps, rounding and drift."""

import numpy as np
import pytest
from gnuradio import phasor
from hypothesis import given
from hypothesis import strategies as st

from support.comtrade_files import RATE, STAMPS, cfg_text, dat_bytes, write_pair

EVEN = np.arange(240) / RATE
AFTER_100 = np.arange(240) >= 100
TABLE, NO_TABLE = ("1", "1200,240"), ("0", "0,240")


def record_with(folder, stamps, rates=TABLE, data_format="ASCII", **options):
    cfg = cfg_text(data_format, rates=rates)
    return phasor.read(write_pair(folder, cfg, dat_bytes(data_format, stamps=stamps)), **options)


def from_column(folder, stamps, spelling="%.17g"):
    path = folder / "t.csv"
    path.write_text("time (s),x\n" + "".join(f"{spelling % stamp},1\n" for stamp in stamps))
    return phasor.read(path)


@pytest.mark.parametrize(
    "stamps",
    [
        [""] * 240,
        [0] * 240,
        [1] * 240,
        [2**32 - 1] * 240,
        STAMPS % 2**16,
        (STAMPS + 2**15) % 2**16 - 2**15,
        (STAMPS - 50_000) % 2**32,
        STAMPS // 1000 * 1000,
        STAMPS // 1000,
        np.arange(240),
        np.arange(240) * 833,
        np.where(np.arange(240) == 50, 0, STAMPS),
        np.random.default_rng(1).integers(0, 10**6, 240),
    ],
)
def test_the_rate_table_rules_over_unsound_timestamps(tmp_path, stamps):
    record = record_with(tmp_path, stamps)
    np.testing.assert_allclose(record.time, EVEN)
    assert len(record.stretches) == 1


@pytest.mark.parametrize("rates", [TABLE, NO_TABLE])
@pytest.mark.parametrize("gap_s", [1 / RATE, 0.0125, 3.0])
def test_a_jump_in_sound_timestamps_is_a_gap(tmp_path, rates, gap_s):
    record = record_with(tmp_path, STAMPS + AFTER_100 * round(gap_s * 1e6), rates)
    np.testing.assert_allclose(record.time, EVEN + AFTER_100 * gap_s, atol=2e-6)
    assert [(each.start, each.samp_rate) for each in record.stretches] == [(0, RATE), (100, RATE)]


@pytest.mark.parametrize("rates", [TABLE, NO_TABLE])
def test_time_follows_the_waveform_across_a_backward_jump(tmp_path, caplog, rates):
    record = record_with(tmp_path, STAMPS - AFTER_100 * 30_000, rates)
    np.testing.assert_allclose(record.time, EVEN, atol=2e-6)
    assert "go back 1 time, first at sample 101" in caplog.text


@pytest.mark.parametrize("rates", [NO_TABLE, ("0",), ("1", "0,240")])
@pytest.mark.parametrize("stamps", [STAMPS, STAMPS % 2**16, (STAMPS - 50_000) % 2**32])
def test_without_a_table_the_rate_comes_from_the_timestamps(tmp_path, rates, stamps):
    (stretch,) = record_with(tmp_path, stamps, rates, "BINARY").stretches
    assert stretch.samp_rate == RATE


def test_without_any_time_the_rate_must_be_given(tmp_path):
    with pytest.raises(phasor.RecordError, match="samp_rate"):
        record_with(tmp_path, [""] * 240, NO_TABLE)
    np.testing.assert_allclose(
        record_with(tmp_path, [""] * 240, NO_TABLE, samp_rate=RATE).time, EVEN
    )


@pytest.mark.parametrize(
    "rates", [("2", "1200,100", "50,240"), ("2", "1200,100", "50,140"), NO_TABLE]
)
@pytest.mark.parametrize("last_fast", [99, 100])
def test_a_change_of_rate_falls_where_the_timestamps_put_it(tmp_path, rates, last_fast):
    time = np.append(0, np.cumsum(np.where(np.arange(239) < last_fast, 1 / RATE, 1 / 50)))
    record = record_with(tmp_path, np.rint(time * 1e6).astype(int), rates)
    np.testing.assert_allclose(record.time, time, atol=2e-6)
    assert [each.samp_rate for each in record.stretches] == [RATE, 50]


def test_sampling_that_tracks_the_frequency_keeps_its_true_times(tmp_path):
    time = np.cumsum(1 / np.linspace(1200, 1150, 240))
    record = record_with(tmp_path, np.rint(time * 1e6).astype(int), NO_TABLE)
    np.testing.assert_allclose(record.time, time - time[0], atol=6e-6)


@pytest.mark.parametrize(
    ("samp_rate", "first_s", "count", "spelling"),
    [
        (3840, 0, 2000, "%.6f"),
        (3840, 0, 2000, "%.4f"),
        (3840, 0, 2000, "%.3f"),
        (960, 0, 2000, "%.3f"),
        (990, 0, 2000, "%.3f"),
        (1920, 0, 4000, "%.5g"),
        (1920, 0, 1930, "%.4g"),
        (3200, 0, 2000, "%.2e"),
        (1005, 0, 2000, "%.3f"),
        (4800, -0.5, 5000, "%.3e"),
        (1000, 0.3, 5000, "%.0f"),
        (12800, 1.7e9, 2000, "%.6f"),
        (2.5e6, -0.02, 3000, "%.6e"),
        (3200, 0, 5, "%.6f"),
    ],
)
def test_rounding_in_a_time_column_is_no_new_stretch(tmp_path, samp_rate, first_s, count, spelling):
    record = from_column(tmp_path, first_s + np.arange(count) / samp_rate, spelling)
    (stretch,) = record.stretches
    assert (stretch.stop, stretch.samp_rate) == (count, pytest.approx(samp_rate, rel=1e-9))


def test_a_logger_s_jitter_is_no_new_stretch(tmp_path):
    stamps = (np.arange(3000) + np.random.default_rng(2).normal(0, 0.05, 3000)) / 2000
    assert [(each.stop, each.samp_rate) for each in from_column(tmp_path, stamps).stretches] == [
        (3000, 2000)
    ]


def test_an_odd_rate_is_not_rounded_to_a_neat_one(tmp_path):
    record = from_column(tmp_path, np.arange(4000) / 3199.7, "%.6f")
    assert record.stretches[0].samp_rate == pytest.approx(3199.7, rel=1e-6)


@given(
    samp_rate=st.sampled_from([400, 1000, 1920, 3200, 4800, 15360]),
    parts=st.lists(st.tuples(st.integers(20, 200), st.integers(2, 5000)), min_size=1, max_size=8),
)
def test_rows_lost_from_a_table_are_found_as_gaps(tmp_path_factory, samp_rate, parts):
    steps = [step for count, lost in parts for step in [1 + lost] + [1] * (count - 1)]
    time = (np.cumsum(steps) - steps[0]) / samp_rate
    record = from_column(tmp_path_factory.mktemp("gaps"), time, "%.6f")
    assert [each.stop - each.start for each in record.stretches] == [count for count, _ in parts]
    np.testing.assert_allclose(record.time, time, atol=1e-5)


@pytest.mark.parametrize("solver", ["random", "refines at events"])
def test_a_variable_step_simulation_is_interpolated_with_a_warning(tmp_path, caplog, solver):
    steps = np.random.default_rng(3).uniform(2e-5, 2e-4, 1000)
    if solver == "refines at events":
        steps = np.full(1000, 1e-4)
        steps[:10] = steps[500:510] = 1e-7 * 2.0 ** np.arange(10)
    time = np.append(0, np.cumsum(steps))
    rows = np.column_stack([time, np.sin(2 * np.pi * 50 * time)])
    np.savetxt(tmp_path / "spice.txt", rows, delimiter="\t", header="time\tV(a)", comments="")
    record = phasor.read(tmp_path / "spice.txt")
    np.testing.assert_allclose(record.samples[0], np.sin(2 * np.pi * 50 * record.time), atol=5e-4)
    assert len(record.stretches) == 1
    assert record.time[-1] == pytest.approx(time[-1], abs=2e-4)
    assert "interpolated" in caplog.text


@pytest.mark.parametrize("spelling", ["%.5f", "%.4g"])
@pytest.mark.parametrize("rate", [1020, 1920, 3840, 7680])
def test_rounding_does_not_cut_up_a_capture_of_three_cycles(tmp_path, rate, spelling):
    (stretch,) = from_column(tmp_path, np.arange(rate // 20) / rate, spelling).stretches
    assert stretch.samp_rate == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("period", [60, 100, 200])
def test_the_rate_table_rules_over_timestamps_that_start_again(tmp_path, period):
    record = record_with(tmp_path, STAMPS[np.arange(240) % period])
    np.testing.assert_allclose(record.time, EVEN)
    assert len(record.stretches) == 1
