"""The studies, against the papers' claims and against what theory says of a DFT."""

import numpy as np
import pytest
from gnuradio.phasor import METHODS
from gnuradio.phasor.comparison.candidates import candidates, labelled
from gnuradio.phasor.comparison.studies import run_study


def rows_of(comparison):
    return {(row.get("case"), row["method"]): row for row in comparison.rows}


@pytest.mark.parametrize(("label", "window"), [("recursive_dft", 20), ("dft:window_cycles=2", 40)])
def test_a_dft_has_its_textbook_noise_gain_and_response(label, window):
    (dft,) = candidates(label, 20, 50)
    assert dft.noise_gain() == pytest.approx(np.sqrt(2 / window), rel=1e-3)
    harmonics = np.arange(0, 10.01, 0.25)
    kernel = np.exp(2j * np.pi * np.arange(window) / 20) / window
    turns = np.exp(2j * np.pi * np.outer(harmonics, np.arange(window)) / 20)
    expected = np.hypot(np.abs(turns @ kernel), np.abs(turns.conj() @ kernel))
    np.testing.assert_allclose(dft.response(harmonics), expected, atol=2e-3)


def test_all_stands_for_every_method_once():
    assert list(labelled("les, all")) == ["les", *(name for name in METHODS if name != "les")]


def test_an_option_can_be_a_list():
    kalman, _ = candidates("kalman:harmonics=[1,3],les", 32, 50)
    assert kalman.response(np.array([3])) < 1e-3


def test_a_method_too_slow_for_the_load_cycles_gets_a_doubt():
    (doubt,) = run_study("distortion", "cosine,dft:window_cycles=30").as_dict()["doubts"]
    assert "30 cycles" in doubt


def test_gdsc_equals_the_dft_on_the_distorted_phases_until_stages_are_missing():
    rows = rows_of(run_study("distortion", "recursive_dft,gdsc,gdsc:stages=3"))
    dft, gdsc, short = (rows[None, name] for name in ("recursive_dft", "gdsc", "gdsc:stages=3"))
    assert gdsc["cycles_to_1_percent"] == dft["cycles_to_1_percent"] == 31 / 32
    assert max(gdsc["steady_tve_percent"], dft["steady_tve_percent"]) < 1e-3
    # Three stages pass orders 1 + 8n. That is the 7th, of 5 %, turning backwards in one phase.
    assert short["steady_tve_percent"] == pytest.approx(5, abs=0.01)
    assert short["positive_sequence_tve_percent"] < 1e-3


def test_the_smart_dft_follows_steps_that_leave_the_dft_behind():
    rows = rows_of(run_study("steps"))
    for case in ("+20 %", "-20 %", "+1 Hz", "-1 Hz", "to +6 Hz"):
        for method in ("smart_dft", "dc_removal_sdft"):
            assert rows[case, method]["steady_tve_percent"] < 0.1
            assert rows[case, method]["frequency_error_mhz"] < 5
            assert rows[case, method]["cycles_to_1_percent"] < 2
    # At 1 Hz off, the DFT lags by half its window and lets through an image of 1/101.
    dft = rows["+1 Hz", "recursive_dft"]
    assert dft["steady_tve_percent"] == pytest.approx(100 * np.pi / 50 * 31 / 32 + 1, abs=0.05)
    assert dft["cycles_to_5_percent"] == np.inf
    filtered, plain = (rows["DC offset", name] for name in ("dc_removal_sdft", "smart_dft"))
    assert filtered["cycles_to_5_percent"] < plain["cycles_to_5_percent"] / 2


def test_kalman_is_ahead_of_the_dft_behind_the_transformer():
    rows = rows_of(run_study("half-cycles"))
    dft, kalman = rows["CAG", "recursive_dft"], rows["CAG", "kalman"]
    assert dft["half_cycle_1_percent"] == pytest.approx(47, abs=5)
    assert dft["overshoot_percent"] == pytest.approx(12, abs=5)
    for key in ("half_cycle_1_percent", "overshoot_percent", "cycles_to_5_percent"):
        assert kalman[key] < dft[key]


def test_on_the_long_line_the_offset_misleads_fourier_and_walsh_but_not_kalman():
    rows = rows_of(run_study("345kv"))
    dft, walsh, kalman = (rows["ABG 144 km", name] for name in ("dft", "walsh", "kalman3"))
    assert dft["ia_error_percent"] == pytest.approx(19, abs=4)
    assert kalman["ia_error_percent"] < dft["ia_error_percent"] / 2
    assert walsh["va_error_percent"] > dft["va_error_percent"]


@pytest.mark.parametrize("study", ["distortion", "steps", "half-cycles", "345kv"])
def test_any_method_runs_in_a_study_at_another_rate(study):
    comparison = run_study(study, "all", nominal_freq=50, samples_per_cycle=20)
    assert {row["method"] for row in comparison.rows} == set(METHODS)
    for row in comparison.rows:
        assert list(row) == [column.key for column in comparison.columns]
        assert row["overshoot_percent"] >= 0
        assert 0 < row["noise_gain"] < 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"name": "other"}, "no study 'other'"),
        ({"name": "steps", "noise": 0.1}, "no setting noise"),
        ({"name": "line-faults", "methods": "les,fft"}, "no method 'fft'"),
        ({"name": "line-faults", "methods": "dft:window_cycles"}, "cannot read 'window_cycles'"),
        ({"name": "line-faults", "methods": "dft:size=1"}, "no option 'size'"),
        ({"name": "line-faults", "methods": "les", "noise": 5}, "noise"),
        ({"name": "line-faults", "antialias_hz": -5}, "antialias_hz"),
    ],
)
def test_a_bad_setting_is_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        run_study(**arguments)
