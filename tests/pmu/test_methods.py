import inspect

import numpy as np
import pytest
from gnuradio import phasor

from support.commands import in_process
from support.files import ROOT
from support.pmu_signals import BALANCED, frame_times, run_block, time_tag, times, truth, waves
from support.signals import polar, tve

VOLTS = polar(230, 20) * BALANCED


@pytest.mark.parametrize("method", phasor.METHODS)
def test_any_methods_delay_is_taken_out(method):
    frames = phasor.synchrophasors(waves(VOLTS, 60.5, times(1, 1920)), 1920, 60, method=method)
    late = frames.time > 0.5
    error = frames.positive_sequence[late] / truth([VOLTS[0]], 0.5, frames.time[late])[:, 0]
    # Half a cycle's delay would leave 1.5°.
    assert abs(np.angle(error, deg=True).mean()) < 0.1
    assert frames.frequency[late].mean() == pytest.approx(60.5, abs=0.005)


def test_the_papers_pmu_follows_a_ramp_on_the_utc_grid():
    time = times(1, 1600, start_s=0.123456)
    x = np.sqrt(2) * np.real(VOLTS[:, None] * np.exp(2j * np.pi * (49 * time + time**2 / 2)))
    block = phasor.synchrophasor(1600, 50, frame_rate=25, method="dc_removal_sdft")
    ports, tags = run_block(block, x, [time_tag(0, time[0])], max_items=3)
    t = frame_times(tags[0], ports.shape[1], 25)[3:]
    assert tve(ports[:3, 3:], VOLTS[:, None] * np.exp(2j * np.pi * (t**2 / 2 - t))) < 1e-3
    assert ports[4, 3:].real == pytest.approx(49 + t, abs=2e-4)
    assert ports[5, 3:].real == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("value", [0, np.nan])
@pytest.mark.parametrize("method", ["dc_removal_sdft", "kalman", "recursive_dft"])
def test_a_method_recovers_from_an_outage_and_minds_no_dead_current(method, value):
    x = waves([*VOLTS, 0], 50, times(2, 1600))
    x[:3, 800:1200] = value
    frames = phasor.synchrophasors(x, 1600, 50, method=method)
    assert not frames.valid[abs(frames.time - 0.625) < 0.13].any()
    assert frames.valid[frames.time > 1.3].all()
    assert tve(frames.phasors[frames.valid, :3], VOLTS) < 0.01
    assert not frames.phasors[frames.valid, 3].any()


def one_cycle_dft(x, samp_rate, nominal_freq):
    cycle = round(samp_rate / nominal_freq)
    at_rest = np.sqrt(2) * x * np.exp(-2j * np.pi * np.arange(len(x)) / cycle)
    return np.convolve(at_rest, np.ones(cycle) / cycle)[: len(x)]


def test_a_users_dft_gets_the_result_of_ours():
    theirs, ours = (phasor.conform(m, samp_rate=800, phases=1) for m in (one_cycle_dft, "dft"))
    assert not theirs.passed
    assert [c.share for c in theirs.checks] == pytest.approx(
        [c.share for c in ours.checks], abs=0.01, rel=0.01
    )
    assert "one_cycle_dft" in str(theirs)
    assert len(str(theirs).splitlines()) < 8


def test_the_command_runs_a_users_function_on_a_record(tmp_path):
    (tmp_path / "mine.py").write_text(f"import numpy as np\n{inspect.getsource(one_cycle_dft)}")
    found = []
    for method in (f"{tmp_path}/mine.py:one_cycle_dft", "dft"):
        in_process("pmu", ROOT / "examples/fault.cfg", "--method", method, "-o", tmp_path / "o.csv")
        found.append(np.genfromtxt(tmp_path / "o.csv", delimiter=",", skip_header=3))
    np.testing.assert_allclose(*found, rtol=1e-4, atol=0.01)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, *rates: 1 / 0, "raised ZeroDivisionError"),
        (lambda x, *rates: x[:5], "a complex phasor for each"),
        (lambda x, *rates: np.roll(one_cycle_dft(x, *rates), -8), "looks ahead"),
    ],
)
def test_a_function_that_cannot_be_a_pmu_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        phasor.conform(function, samp_rate=800)
