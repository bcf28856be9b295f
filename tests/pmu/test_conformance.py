import json
from functools import cache

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.pmu import stimuli
from gnuradio.phasor.pmu.conformance import run_tests
from gnuradio.phasor.pmu.settings import PmuSettings

from support.commands import gr_phasor, refusal
from support.files import ROOT
from support.pmu_signals import times

TIMED = ("magnitude step", "phase step", "reporting")
FRAME_RATES = {50: (10, 25, 100), 60: (10, 12, 15, 20, 30, 120)}


@cache
def checks(samp_rate=6400, f0=50, perf_class="P", frame_rate=None, phases=3, method=None):
    settings = PmuSettings.checked(samp_rate, f0, perf_class, frame_rate, phases, method=method)
    return {(o.test, check.quantity): check for o in run_tests(settings) for check in o.checks}


@pytest.mark.parametrize(("f0", "samp_rate"), [(50, 800), (50, 1234.5), (60, 800), (60, 4000)])
@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("perf_class", "PM")
def test_a_frame_a_cycle_takes_at_most_half_of_every_error_limit(perf_class, phases, f0, samp_rate):
    for (test, quantity), check in checks(samp_rate, f0, perf_class, f0, phases).items():
        assert check.share <= (1 if test in TIMED else 0.5), (test, quantity)


@pytest.mark.parametrize(("f0", "rate"), [(f0, r) for f0 in FRAME_RATES for r in FRAME_RATES[f0]])
@pytest.mark.parametrize("perf_class", "PM")
def test_the_other_frame_rates_pass(perf_class, f0, rate):
    found = checks(820, f0, perf_class, rate, 1)
    assert [key for key, check in found.items() if not check.passed] == []


@pytest.mark.parametrize(
    ("perf_class", "expected"),
    [
        (
            "P",
            {
                "frequency": [1, 0.005, 0.4],
                "magnitude": [1],
                "harmonics": [1, 0.005, 0.4],
                "amplitude modulation": [3, 0.06, 2.3],
                "phase modulation": [3, 0.06, 2.3],
                "ramp": [1, 0.01, 0.4],
                "magnitude step": [0.04, 0.09, 0.12, 0.005, 5],
                "phase step": [0.04, 0.09, 0.12, 0.005, 5],
                "reporting": [0.04],
            },
        ),
        (
            "M",
            {
                "frequency": [1, 0.005, 0.1],
                "magnitude": [1],
                "harmonics": [1, 0.025],
                "out of band": [1.3, 0.01],
                "amplitude modulation": [3, 0.3, 14],
                "phase modulation": [3, 0.3, 14],
                "ramp": [1, 0.01, 0.2],
                "magnitude step": [0.14, 0.28, 0.28, 0.005, 10],
                "phase step": [0.14, 0.28, 0.28, 0.005, 10],
                "reporting": [0.14],
            },
        ),
    ],
)
def test_the_limits_are_the_standards(perf_class, expected):
    found = {}
    for (test, _), check in checks(800, 50, perf_class, 50, 1).items():
        found.setdefault(test, []).append(round(check.limit, 9))
    assert found == expected


@pytest.mark.parametrize(
    ("perf_class", "rate", "expected"),
    [
        ("P", 10, [0.03, 0.6]),
        ("P", 12, [0.04, 0.8]),
        ("P", 15, [0.05, 1.3]),
        ("M", 10, [0.12, 2.3]),
        ("M", 12, [0.14, 3.3]),
        ("M", 15, [0.18, 5.1]),
    ],
)
def test_slow_frame_rates_have_nists_rounded_modulation_limits(perf_class, rate, expected):
    found = checks(820, 60, perf_class, rate, 1)
    assert [found["phase modulation", error].limit for error in ("FE", "RFE")] == expected


def test_noise_has_the_level_that_is_asked_for():
    result = phasor.conform(samp_rate=1600, phases=1, snr_db=40)
    worst = {(check.test, check.quantity): check.worst for check in result.checks}
    # The triangle over 2·32 samples has a sum of squares of 2/(3·32), and the taps are √2 times it.
    rms_percent = 100 * 10 ** (-40 / 20) * np.sqrt(2 * 2 / (3 * 32))
    # The largest of n such errors is about √(ln n) times their RMS.
    largest = rms_percent * np.sqrt(np.log(20 * 50))
    assert worst["magnitude", "TVE"] == pytest.approx(largest, rel=0.2)
    assert not result.passed


@pytest.mark.parametrize(
    ("perf_class", "samp_rate", "rate"), [("P", 4000, 50), ("P", 6400, 100), ("M", 6400, 100)]
)
def test_three_phases_pass_at_60_db(perf_class, samp_rate, rate):
    assert phasor.conform(None, perf_class, samp_rate=samp_rate, frame_rate=rate, snr_db=60).passed


@pytest.mark.parametrize(
    "stimulus", [stimuli.steady(1.5), stimuli.phase_modulation(3), stimuli.ramp(-1, 0.25, 1.5)]
)
def test_a_signals_true_frequency_and_rocof_are_the_derivatives_of_its_angle(stimulus):
    time, step = np.arange(0.0005, 2, 0.001), 1e-5
    before, now, after = (stimulus.radians(time + s) / (2 * np.pi) for s in (-step, 0, step))
    assert stimulus.offset_hz(time) == pytest.approx((after - before) / (2 * step), abs=1e-6)
    assert stimulus.rocof(time) == pytest.approx((after - 2 * now + before) / step**2, abs=1e-3)


def test_the_errors_of_class_p_are_what_its_triangle_must_give():
    worst = {key: check.worst for key, check in checks().items()}
    droop = np.sinc(2 / 50) ** 2
    assert worst["amplitude modulation", "TVE"] == pytest.approx(10 * (1 - droop) / 0.9, rel=0.05)
    # The difference over half a cycle each way is a further mean over one cycle.
    assert worst["phase modulation", "FE"] == pytest.approx(0.2 * (1 - droop**1.5), rel=0.02)
    # A chirp of R Hz/s turns the angle by π·R times the window's variance.
    assert worst["ramp", "TVE"] == pytest.approx(100 * np.pi * 0.02**2 / 6, rel=0.1)
    # At a cycles from its end, the triangle holds a²/2 of a step.
    tail_cycles = np.sqrt(2 * 0.01 / np.radians(10))
    assert worst["phase step", "TVE response time"] == pytest.approx(
        2 * (1 - tail_cycles) / 50, abs=0.004
    )
    assert worst["reporting", "latency"] == pytest.approx(1.5 / 50, abs=2 / 6400)


def test_the_errors_of_a_plain_dft_are_what_its_window_must_give():
    droop, image = 1 - np.sinc(2 / 50), abs(np.sinc(98 / 50))
    found = checks(1600, method="recursive_dft")["frequency", "TVE"]
    assert found.worst == pytest.approx(100 * (droop + image), rel=0.05)
    # At the band's edge, 25 Hz away, a one-cycle mean passes 2/π of the tone.
    found = checks(1600, perf_class="M", method="recursive_dft")["out of band", "TVE"]
    assert 10 * 2 / np.pi < found.worst < 20


def test_the_step_figures_agree_with_a_step_moved_sample_by_sample():
    time = times(0.8, 1600)
    lead_s, seen = [], []
    for start in range(640, 672):
        x = np.sqrt(2) * np.where(time >= time[start], 1.1, 1) * np.cos(2 * np.pi * 50 * time)
        frames = phasor.synchrophasors(x, 1600, 50, "M")
        lead_s += list(frames.time[7:] - time[start])
        seen += list(frames.phasors[7:, 0])
    lead_s, phasors = np.array(lead_s), np.array(seen)
    outside = abs(phasors / np.where(lead_s > -1e-9, 1.1, 1) - 1) > 0.01
    overshoot = max(abs(phasors).max() - 1.1, 1 - abs(phasors).min()) / 0.1
    found = {q: c.worst for (t, q), c in checks(1600, 50, "M", 50, 1).items() if t == TIMED[0]}
    assert found["TVE response time"] == pytest.approx(np.ptp(lead_s[outside]), abs=0.005)
    assert found["overshoot"] == pytest.approx(100 * overshoot, rel=0.05)
    halfway_s = lead_s[np.argmin(abs(abs(phasors) - 1.05))]
    assert found["delay"] == pytest.approx(abs(halfway_s), abs=0.001)


def test_conform_fails_a_plain_dft(tmp_path):
    plot = tmp_path / "dft.svg"
    flags = ("--class", "P", "--method", "dft", "--samp-rate", 1600, "--plot", plot, "--json")
    report = json.loads(gr_phasor("conform", *flags, status=1).stdout)
    failed = {(c["test"], c["quantity"]) for c in report["checks"] if not c["passed"]}
    assert not report["passed"]
    assert failed == {("frequency", "TVE"), ("ramp", "TVE")}
    assert "frequency: FAIL" in plot.read_text()


@pytest.mark.parametrize("perf_class", ["P", "M", "PM"])
def test_the_manual_shows_the_shares_that_conform_finds(perf_class):
    rows = [line.split(" | ") for line in (ROOT / "docs" / "pmu.md").read_text().splitlines()]
    column = 2 + ["P", "M", "PM"].index(perf_class)
    shown = {row[0].strip("| "): row[column].strip("| ") for row in rows if len(row) == 5}
    worst = {}
    for check in phasor.conform(None, perf_class, snr_db=60).checks:
        test = check.test.split()[-1] if "modulation" in check.test else check.test
        test = "steps" if "step" in test else test
        worst[test] = max(worst.get(test, 0), 100 * check.share)
    assert {test: float(shown[test].split("/")[-1]) for test in worst} == pytest.approx(
        worst, abs=1
    )


def test_conform_prints_a_table_and_the_outcome():
    lines = gr_phasor("conform", "--class", "m", "--samp-rate", 800).stdout.splitlines()
    assert lines[0] == "PMU: 50 Hz, 800 S/s, 50 frames/s, three phases"
    assert " ".join(lines[-3].split()) == "M reporting latency 0.13 s 0.14 s 93 % pass"
    assert lines[-1].startswith("PASS")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--frame-rate", 5), "limits for 10 to 100 frames a second"),
        (("--method", "fft"), "no method 'fft'"),
        (("--method", "walsh", "--samp-rate", 1010), "Resample to 1000 or 1200 S/s"),
    ],
)
def test_conform_refuses_what_it_cannot_test(flags, message):
    assert message in refusal("conform", *flags)
