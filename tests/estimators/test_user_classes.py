# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's class with ``process``, wherever a method's name is taken."""

import io
import json
import runpy
from functools import partial

import numpy as np
import pytest
from gnuradio import phasor

from support.commands import gr_phasor
from support.files import ROOT
from support.flowgraphs import stream
from support.signals import polar, tone, tve

SOURCE = """
import numpy as np

class Dft:
    def __init__(self, samp_rate, nominal_freq, cycles=1, fails_at=None):
        self.cycle, self.fails_at, self.count = samp_rate / nominal_freq, fails_at, 0
        self.past = np.zeros(round(cycles * self.cycle) - 1)

    def process(self, samples):
        assert np.isfinite(samples).all()
        if self.fails_at and self.count + len(samples) > self.fails_at:
            raise KeyError("late")
        k = self.count + np.arange(len(samples))
        self.count += len(samples)
        line = np.concatenate([self.past, samples * np.exp(-2j * np.pi * k / self.cycle)])
        self.past = line[len(samples) :]
        window = np.ones(len(self.past) + 1)
        return np.sqrt(2) * np.convolve(line, window / len(window), "valid")
"""
exec(SOURCE, own := {})
Dft = own["Dft"]
Sogi = runpy.run_path(str(ROOT / "examples/sogi.py"))["Sogi"]
FAULT = ROOT / "examples/fault.cfg"
LINE = {"z1": 0.098 + 0.51j, "z0": 0.532 + 1.541j, "length_km": 180}


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "own.py").write_text(SOURCE)
    return path


def test_each_channel_gets_its_own_instance_in_a_block_and_on_arrays():
    x = np.stack([tone(1, 30), tone(2, -60)])
    block = phasor.estimator(Dft, 3200, 50, channels=2, cycles=0.5)
    for found in stream(block, *x, outputs=2, max_items=37), phasor.estimate(x, 3200, 50, Dft):
        assert tve(found[:, 64:], [[polar(1, 30)], [polar(2, -60)]]) < 1e-5
    assert block.settling_samples <= 32


@pytest.mark.parametrize("max_items", [1, 50, 10_000])
def test_missing_samples_restart_it_and_the_angle_keeps_its_reference(max_items):
    x = tone(100, 30)
    x[:5] = x[301:310] = x[333] = np.nan
    x[700] = np.inf
    found = stream(phasor.estimator(Dft, 3200, 50), x, max_items=max_items)[0]
    known = np.isfinite(found)
    assert not known[301:380].any()
    assert known[np.r_[70:301, 400:700, 765 : len(x)]].all()
    assert tve(found[known], polar(100, 30)) < 0.011


def test_a_slow_class_stays_unknown_after_a_gap_for_as_long_as_it_needs():
    x = tone(100, 30, seconds=2)
    x[300] = np.nan
    found = phasor.estimate(x, 3200, 50, Sogi, gain=0.05)[300:]
    assert tve(found[np.isfinite(found)], polar(100, 30)) < 0.012


def test_a_running_block_changes_to_a_class():
    block, x = phasor.estimator("cosine", 3200, 50), tone(100, 30)
    stream(block, x[:531])
    block.set_method(Sogi)
    assert tve(stream(block, x[531:]), polar(100, 30)) < 0.011


def test_the_relays_the_pmu_and_the_studies_take_it_as_they_take_our_dft():
    record, unit = phasor.read(FAULT), phasor.Transformer()
    windings = phasor.simulate_transformer("AG", samp_rate=1200).record.samples
    steady = [tone(1, deg, 50.5) for deg in (0, -120, 120)]

    def results(method):
        line = phasor.distance_relay(1920, 60, **LINE, method=method)
        rated = unit.hv_rated, unit.lv_rated
        transformer = phasor.differential_relay(1200, 50, "Dyn5", *rated, method=method)
        (row,) = phasor.run_study("distortion", [method]).rows
        return [
            stream(line, *record.samples)[0].argmax(),
            stream(transformer, *windings)[0].argmax(),
            phasor.distance(FAULT, **LINE, method=method).trip_s,
            abs(stream(phasor.synchrophasor(3200, 50, method=method), *steady)[0, -1]),
            row["noise_gain"],
        ]

    assert all(ours := results("recursive_dft"))
    assert results(Dft) == pytest.approx(ours, rel=0.01)


def test_conform_judges_a_users_dft_as_ours():
    theirs, ours = (phasor.conform(each, "P", samp_rate=400).checks for each in (Dft, "dft"))
    assert [check.passed for check in theirs] == [check.passed for check in ours]


@pytest.mark.parametrize("command", ["estimate", "pmu"])
def test_a_live_run_takes_a_class_from_a_file_and_ends_if_it_raises(file, command):
    samples = "".join(f"{value:.4f}\n" for value in tone(100, 30, seconds=4))
    run = partial(
        gr_phasor,
        command,
        "-",
        "--samp-rate=3200",
        "--nominal-freq=50",
        "--sample-format=text",
        input=samples,
    )
    table = np.genfromtxt(io.StringIO(run(f"--method={file}:Dft").stdout), delimiter=",")
    assert np.nanmedian(table[:, 1]) == pytest.approx(100, rel=1e-3)
    failed = run(f"--method={file}:Dft:fails_at=6000", status=2)
    (line,) = [each for each in failed.stderr.splitlines() if "KeyError" in each]
    assert line == "error: own.py:Dft:fails_at=6000 raised KeyError in line 12: 'late'"


def test_compare_takes_a_class_from_a_file(file):
    done = gr_phasor("compare", FAULT, "--methods", f"{file}:Dft,dft", "--json")
    theirs, ours = (row["overshoot_percent"] for row in json.loads(done.stdout)["rows"])
    assert theirs == pytest.approx(ours, rel=1e-3)


class ShortLater(Dft):
    def process(self, samples):
        return super().process(samples)[: -1 if self.count > 2000 else None]


@pytest.mark.parametrize(
    ("method", "message"),
    [(partial(Dft, fails_at=2000), "raised KeyError"), (ShortLater, "must return a complex")],
)
def test_a_faulty_class_ends_the_flowgraph_with_one_line(method, message, caplog):
    block = phasor.estimator(method, 3200, 50)
    assert stream(block, tone(1, seconds=2), max_items=100).shape[1] <= 2000
    (logged,) = caplog.messages
    assert message in logged == str(block.error)


class LooksAhead(Dft):
    def process(self, samples):
        return super().process(np.append(samples[1:], samples[-1]))


class Forgets(Dft):
    def process(self, samples):
        self.past = 0 * self.past
        return super().process(samples)


class Shares(Dft):
    calls = []  # noqa: RUF012

    def process(self, samples):
        self.calls.append(None)
        return super().process(samples) * len(self.calls)


class GivesPeaks(Dft):
    def process(self, samples):
        return np.sqrt(2) * super().process(samples)


@pytest.mark.parametrize(
    ("method", "flaw"),
    [
        (LooksAhead, "not causal"),
        (Forgets, "how the stream is cut"),
        (Shares, "share state"),
        (GivesPeaks, "misreads a clean tone"),
        (dict, "needs a method process"),
        (Dft(3200, 50), "pass the class Dft"),
        (lambda x, *_: x + 0j, "is no class"),
    ],
)
def test_the_check_names_a_classs_flaw(method, flaw):
    with pytest.raises(ValueError, match=flaw):
        phasor.check_estimator(method)


@pytest.mark.parametrize("method", [Dft, Sogi])
def test_a_sound_class_passes_the_check(method):
    assert phasor.check_estimator(method, 1920, 60) is None
