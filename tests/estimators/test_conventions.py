"""What holds for every method in the table."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, phasor
from gnuradio.phasor.estimators.methods import lookup
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flowgraphs import connect, stream
from support.signals import polar, tone, tve

RATE, CYCLE = 3200, 64
ANY_RATE = ("dft", "half_cycle_dft", "les", "kalman")

pytestmark = pytest.mark.parametrize("method", phasor.METHODS)


def settling(method, samp_rate=RATE, nominal_freq=50):
    return lookup(method).settling_samples(samp_rate, nominal_freq)


def eventful(seed=0):
    """Noise on a load, a fault, a missing sample and the clearing."""
    x = tone(1, seconds=0.6) + 0.01 * np.random.default_rng(seed).normal(size=1920)
    x[500:1500] += tone(9, deg=100, seconds=0.6)[500:1500] + 5 * np.exp(-np.arange(1000) / 90)
    x[1000] = np.nan
    return x.astype(np.float32)


@pytest.mark.parametrize(
    ("nominal_freq", "cycle"), [(50, 8), (60, 16), (50, 20), (16.7, 48), (400, 64), (50, 960)]
)
def test_a_cosine_gives_its_rms_and_angle(method, nominal_freq, cycle):
    rate = nominal_freq * cycle
    x = tone(100, 30, nominal_freq, rate, seconds=8 / nominal_freq)
    phasors = phasor.estimate(x, rate, nominal_freq, method)
    assert (phasors.dtype, phasors.shape) == (np.complex64, x.shape)
    assert tve(phasors[settling(method, rate, nominal_freq) :], polar(100, 30)) < 1e-4


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_does_not_matter(method, scale):
    x = eventful()[:1000]
    scaled = phasor.estimate(x * scale, RATE, 50, method) / scale
    np.testing.assert_allclose(scaled[300:], phasor.estimate(x, RATE, 50, method)[300:], atol=5e-3)


def test_silence_gives_zero(method):
    assert not phasor.estimate(np.zeros(2000), RATE, 50, method).any()


def test_silence_after_a_signal_gives_zero_too(method):
    phasors = phasor.estimate(np.r_[tone(100), np.zeros(200 * CYCLE)], RATE, 50, method)
    assert np.isfinite(phasors).all()
    assert abs(phasors[-1]) < 1e-20


def test_an_output_depends_on_no_later_sample(method):
    x = eventful()
    whole = phasor.estimate(x, RATE, 50, method)
    for count in (1, 503, 999, 1502):
        np.testing.assert_array_equal(phasor.estimate(x[:count], RATE, 50, method), whole[:count])


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 1920), max_size=60), cycle=st.sampled_from([12, 20, 64]))
def test_any_cutting_of_the_stream_gives_the_same_bits(method, cuts, cycle):
    kernel = lookup(method).design(50 * cycle, 50).kernel.clone()
    pieces = [kernel.process(piece)[0] for piece in np.split(eventful(), sorted(cuts))]
    whole = phasor.estimate(eventful(), 50 * cycle, 50, method)
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("max_items", [1, 37, 100_000])
def test_the_block_gives_what_the_array_function_gives(method, max_items):
    x = np.stack([eventful(1), -eventful(2)])
    block = phasor.estimator(method, samp_rate=RATE, nominal_freq=50, channels=2)
    streamed = stream(block, *x, outputs=2, max_items=max_items)
    np.testing.assert_array_equal(streamed, phasor.estimate(x, RATE, 50, method))


def test_tags_pass_through(method):
    tag = gr.python_to_tag((700, pmt.intern("trip"), pmt.from_long(3), pmt.PMT_F))
    top, (sink,) = connect(phasor.estimator(method, RATE, 50), [tone(1)], tags=[tag])
    top.run(100)
    assert [(t.offset, str(t.key), pmt.to_long(t.value)) for t in sink.tags()] == [(700, "trip", 3)]


def test_there_is_no_drift_in_200_million_samples(method):
    x = np.tile(tone(100, 30, 50, RATE, 0.02).astype(np.float32), 2000)
    noisy = x + np.random.default_rng(0).normal(size=len(x)).astype(np.float32)
    kernel = lookup(method).design(RATE, 50).kernel.clone()
    for _ in range(int(2e8) // len(x)):
        kernel.process(noisy)
    assert tve(kernel.process(x)[0][-CYCLE:], polar(100, 30)) < 1e-4


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38, -1e30, 1e20])
@pytest.mark.parametrize(("at", "count"), [(0, 1), (640, 1), (661, 1), (703, 200)])
def test_it_is_right_again_within_its_settling_time(method, bad, at, count):
    x = tone(100, 30, seconds=0.6)
    x[at : at + count] = bad
    phasors = phasor.estimate(x, RATE, 50, method)
    assert tve(phasors[at + count + settling(method) :], polar(100, 30)) < 1e-4


def test_a_spike_that_could_be_real_dies_away(method):
    x = tone(100, 30, seconds=1)
    x[650] = 1e10
    assert tve(phasor.estimate(x, RATE, 50, method)[-CYCLE:], polar(100, 30)) < 1e-4


def test_after_a_missing_sample_an_output_is_nan_or_right(method):
    x = tone(100, 30)
    x[650] = np.nan
    phasors = phasor.estimate(x, RATE, 50, method)[640:]
    assert np.isnan(phasors).any()
    assert tve(phasors[~np.isnan(phasors)], polar(100, 30)) < 1e-4


def test_a_rate_that_does_not_fit_is_served_or_refused_with_one_that_does(method):
    x = tone(100, 30, 60, 1000)
    if method in ANY_RATE:
        assert tve(phasor.estimate(x, 1000, 60, method)[-100:], polar(100, 30)) < 1e-4
    else:
        with pytest.raises(ValueError, match=rf"^{method} .*1000 S/s at 60 Hz is 16.67.* 960 or"):
            phasor.estimator(method, 1000, 60)


@pytest.mark.parametrize(
    "rates", [(0, 50), (3200, -50), (np.nan, 50), (np.inf, 50), (100, 50), (1e12, 50)]
)
def test_impossible_rates_are_refused(method, rates):
    with pytest.raises(ValueError, match=method):
        phasor.estimator(method, *rates)


def test_an_unknown_option_is_refused(method):
    with pytest.raises(ValueError, match=f"{method} has no option 'speed'"):
        phasor.estimator(method, RATE, 50, speed=2)
