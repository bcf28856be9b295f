import threading

import numpy as np
import pytest
from gnuradio import phasor

from support.signals import polar, tone, tve


def test_each_row_is_estimated_by_itself_whatever_the_layout():
    sizes = np.arange(1, 7).reshape(2, 3, 1)
    x = np.asfortranarray(sizes * tone(1000, 30)).astype(np.int32)
    phasors = phasor.estimate(x, 3200, 50)
    assert phasors.shape == x.shape
    assert tve(phasors[..., 64:], sizes * polar(1000, 30)) < 2e-3


def test_rows_that_are_spread_over_threads_keep_their_places():
    x = np.random.default_rng(0).normal(size=(5, 300_000))
    expected = [phasor.estimate(row, 3200, 50) for row in x]
    np.testing.assert_array_equal(phasor.estimate(x, 3200, 50), expected)


@pytest.mark.parametrize("shape", [(0,), (3, 0), (0, 5)])
def test_nothing_in_gives_nothing_out(shape):
    assert phasor.estimate(np.zeros(shape), 3200, 50).shape == shape


@pytest.mark.parametrize("x", [3.0, np.ones(9, complex), ["a", "b"]])
def test_what_is_no_waveform_is_refused(x):
    with pytest.raises(ValueError, match="array of real numbers"):
        phasor.estimate(x, 3200, 50)


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"no method 'fft'. Choose from: dft, .*subcycle"):
        phasor.estimate(tone(1), 3200, 50, "fft")


def test_threads_that_share_a_design_do_not_share_its_state():
    results = {}

    def run(rms):
        results[rms] = phasor.estimate(tone(rms, seconds=100), 3200, 50, "kalman")

    threads = [threading.Thread(target=run, args=(rms,)) for rms in (1, 2, 3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert all(tve(results[rms][640:], rms) < 1e-4 for rms in (1, 2, 3))


def test_the_callers_array_is_filled_and_returned():
    x = np.stack([tone(1, 30), tone(2, -60)])
    phasors, freq = np.empty(x.shape, np.complex64), np.empty(x.shape, np.float32)
    assert phasor.estimate(x, 3200, 50, out=phasors) is phasors
    assert phasor.estimate_frequency(x, 3200, 50, out=freq) is freq
    assert tve(phasors[:, 64:], [[polar(1, 30)], [polar(2, -60)]]) < 1e-5
    assert abs(freq[:, 128:] - 50).max() < 1e-3


@pytest.mark.parametrize(
    "out", [np.empty(9, np.complex64), np.empty(8, complex), np.empty(16, np.complex64)[::2], []]
)
def test_an_array_that_cannot_take_the_result_is_refused(out):
    with pytest.raises(ValueError, match=r"out must be .* complex64 and of shape \(8,\)"):
        phasor.estimate(np.ones(8), 3200, 50, out=out)


@pytest.mark.parametrize("freq", [30, 70])
def test_a_frequency_out_of_range_is_unknown(freq):
    assert np.isnan(phasor.estimate_frequency(tone(1, 0, freq), 3200, 50)[128:]).all()
