import numpy as np
import pytest
from gnuradio.phasor.signals.resampling import Interpolator, Resampler
from hypothesis import given
from hypothesis import strategies as st


def wave(positions, cycles_per_sample):
    return np.cos(2 * np.pi * cycles_per_sample * positions + 0.4)


@given(step=st.floats(0.05, 400), share=st.floats(0, 1 / 3))
def test_the_passband_is_flat_and_undelayed_at_any_ratio(step, share):
    freq = share / max(step, 1)
    interpolate = Interpolator(step)
    positions = interpolate.reach + 0.3 + np.arange(50) * step
    samples = wave(np.arange(positions[-1] + interpolate.reach + 1), freq)
    assert np.abs(interpolate(samples[None], positions) - wave(positions, freq)).max() < 2e-4


@given(step=st.floats(2, 400), share=st.floats(0, 1))
def test_what_would_alias_into_the_passband_is_80_db_down(step, share):
    freq = np.interp(share, [0, 1], [2 / 3 / step, 0.5])
    interpolate = Interpolator(step)
    positions = interpolate.reach + np.arange(50) * step
    samples = wave(np.arange(positions[-1] + interpolate.reach + 1), freq)
    assert np.abs(interpolate(samples[None], positions)).max() < 1e-4


def test_a_position_whose_filter_leaves_the_samples_is_nan():
    positions = np.array([-1e300, 6.9, 7, 31.9, 32, 1e300, np.nan])
    (values,) = Interpolator(1)(np.ones((1, 40)), positions)
    assert list(np.isfinite(values)) == [False, False, True, True, False, False, False]


@given(cuts=st.lists(st.integers(0, 3000), max_size=12), out_rate=st.sampled_from([960, 50_000]))
def test_the_output_does_not_depend_on_how_the_stream_is_cut(cuts, out_rate):
    samples = np.random.default_rng(1).normal(size=(2, 3000))
    resampler = Resampler(44_100, out_rate, channels=2)
    pieces = [resampler.process(piece) for piece in np.split(samples, sorted(cuts), axis=1)]
    whole = Resampler(44_100, out_rate, channels=2).process(samples)
    np.testing.assert_array_equal(np.concatenate(pieces, axis=1), whole)


def test_a_steered_stream_is_read_where_its_steps_add_up_to():
    resampler = Resampler(48_000, 3200, position=200.25)
    position = 200.25
    for turn, piece in enumerate(np.split(wave(np.arange(48_000), 50 / 48_000), 100)):
        resampler.step = step = 15 * (1 + 1e-3 * np.sin(turn))
        (values,) = resampler.process(piece[None])
        expected = wave(position + step * np.arange(len(values)), 50 / 48_000)
        np.testing.assert_allclose(values, expected, atol=1e-4)
        position += step * len(values)
    assert resampler.position == pytest.approx(position)
    assert position > 48_000 - 130


@pytest.mark.parametrize("size", [1, 37, 2000])
def test_each_channel_is_read_at_its_own_offset_and_never_from_its_neighbour(size):
    offsets, steps = np.array([-30.5, 0, 12.25]), np.array([[0.05], [0.08], [0.11]])
    samples = np.cos(steps * np.arange(2000))
    resampler = Resampler(4000, 3200, 3, offsets=offsets.tolist())
    read = np.hstack([resampler.process(samples[:, at : at + size]) for at in range(0, 2000, size)])
    positions = 1.25 * np.arange(read.shape[1]) + offsets[:, None]
    assert positions.max() > 1985
    np.testing.assert_array_equal(np.isnan(read), positions < resampler.reach - 1)
    assert np.nanmax(np.abs(read - np.cos(steps * positions))) < 2e-4
