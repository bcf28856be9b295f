"""Lost samples are counted and made invalid; late ones are not."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor.streams.tags import Instant
from hypothesis import given
from hypothesis import strategies as st

from support.sound_card import EPOCH, Card, condition

CARD = Card(samp_rate=2400, ppm=2, pulse=0, start_s=0.32)


def assert_true_where_valid(stream, within_s):
    _, errors = stream.time_errors()
    _, phasors = stream.phasors()
    assert np.nanmax(np.abs(errors)) < within_s
    assert np.nanmax(np.abs(np.abs(phasors) / 0.4 - 1)) < 1e-3


def invalid_span(stream):
    times = stream.time[np.isnan(stream.samples) & (stream.time > 0.4)] - CARD.start_s
    return times.min(), times.max()


@pytest.mark.parametrize("lost_s", [0.01, 0.05, 0.73, 6.01])
def test_a_loss_is_counted_and_time_is_right_afterwards(lost_s, caplog):
    stream = condition(CARD, CARD.chunks(11, lost=[(3, 3 + lost_s)]))
    assert stream.health.gaps == 1
    assert lost_s <= stream.health.lost_s < lost_s + 0.3
    assert invalid_span(stream) == pytest.approx((3, 3.15 + lost_s), abs=0.15)
    assert_true_where_valid(stream, 1e-4)
    assert stream.time[-1] == pytest.approx(CARD.start_s + 11, abs=0.01)
    assert "lost" in caplog.text


def test_old_samples_that_come_before_an_overrun_get_no_false_time():
    # The reader sleeps for 2 s. The device's buffer keeps 0.3 s and loses the rest.
    chunks = CARD.chunks(
        8, lost=[(3.3, 5.01)], arrival=lambda due: 5.33 if 3.32 < due < 5.33 else due
    )
    stream = condition(CARD, chunks)
    assert stream.health.gaps == 1
    assert_true_where_valid(stream, 1e-4)


@pytest.mark.parametrize("stall_s", [0.02, 0.3, 5])
@pytest.mark.parametrize("catch_up", [2, 1000])
def test_a_stall_that_is_made_up_for_is_no_loss(stall_s, catch_up):
    def arrival(due):
        return due if due < 3 else max(due, 3 + stall_s + (due - 3) / catch_up)

    stream = condition(CARD, CARD.chunks(15, arrival=arrival))
    assert stream.health.gaps == 0
    assert np.isfinite(stream.samples[16:]).all()


@given(seed=st.integers(0, 10**6), turn_s=st.floats(0.005, 0.15), busy_from=st.floats(0, 3))
def test_a_busy_machine_is_no_loss(seed, turn_s, busy_from):
    turns = busy_from + np.cumsum(np.random.default_rng(seed).exponential(turn_s, 2000))

    def arrival(due):
        return due if not busy_from < due < 5.5 else turns[np.searchsorted(turns, due)]

    assert condition(CARD, CARD.chunks(7, arrival=arrival)).health.gaps == 0


def test_a_loss_is_found_on_a_busy_machine_too():
    turns = np.cumsum(np.random.default_rng(3).exponential(0.02, 2000))
    chunks = CARD.chunks(9, lost=[(3, 3.5)], arrival=lambda due: turns[np.searchsorted(turns, due)])
    stream = condition(CARD, chunks)
    assert stream.health.gaps == 1
    assert stream.time[-1] == pytest.approx(CARD.start_s + 9, abs=0.03)


def test_a_script_that_paces_itself_by_sleeping_is_no_loss():
    naps = np.cumsum(0.0101 + np.random.default_rng(0).exponential(4e-4, 400))
    naps[200:] += 0.03
    arrivals = iter(naps)
    assert condition(CARD, CARD.chunks(4, arrival=lambda due: next(arrivals))).health.gaps == 0


def test_samples_faster_than_real_time_are_neither_lost_nor_steered():
    card = replace(CARD, ppm=0, start_s=0.0)
    chunks = card.chunks(60, period_s=0.1, arrival=lambda due: 0.1 + due / 50 + 2 * (due > 30))
    stream = condition(card, chunks)
    assert stream.health.gaps == 0
    assert len(stream.samples) == pytest.approx(60 * 1600, abs=16)
    assert_true_where_valid(stream, 1e-7)


@pytest.mark.parametrize("period_s", [0.01, 2])
def test_a_reader_that_is_starved_until_the_pipe_has_closed_loses_nothing(period_s):
    chunks = CARD.chunks(8, period_s, arrival=lambda due: due if due < 4.5 else 20 + due / 1000)
    stream = condition(CARD, chunks)
    assert stream.health.gaps == 0
    assert np.isfinite(stream.samples).sum() == pytest.approx(8 * 1600, abs=32)


@pytest.mark.parametrize("seed", range(4))
def test_a_sender_that_is_starved_and_never_catches_up_loses_nothing(seed):
    naps = np.random.default_rng(seed).exponential(0.02, 2000) * (np.arange(2000) > 200)
    arrivals = iter(CARD.start_s + np.cumsum(np.where(naps, naps, 0.01)))
    stream = condition(CARD, CARD.chunks(14, arrival=lambda due: next(arrivals)))
    assert stream.health.gaps == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_starved_sender_that_catches_up_by_fits_after_a_stall_loses_nothing(seed):
    random, now = np.random.default_rng(seed), 0.0
    naps = iter(random.gamma(4, 0.005, 800) / np.repeat(random.uniform(0.6, 1.7, 40), 20))

    def arrival(due):
        nonlocal now
        now = due if due < 3 else max(now + next(naps), 13, due)
        return now

    assert condition(CARD, CARD.chunks(16, 0.02, arrival=arrival)).health.gaps == 0


def test_a_loss_just_before_the_end_is_not_passed_off_as_good():
    stream = condition(CARD, CARD.chunks(4.2, lost=[(3, 4.01)]))
    assert stream.health.gaps == 1
    assert_true_where_valid(stream, 1e-4)


@pytest.mark.parametrize(("second", "clock"), [(EPOCH, "device"), (7, "system")])
def test_a_device_with_a_counter_loses_only_what_it_lost(second, clock):
    card = replace(CARD, ppm=0)
    chunks = [
        replace(chunk, time=Instant(second) + chunk.arrival_s + -0.01, clock=clock)
        for chunk in card.chunks(2, lost=[(1, 1.03)], arrival=lambda due: due)
    ]
    stream = condition(card, chunks)
    assert (stream.health.gaps, stream.health.lost_s) == (1, pytest.approx(0.03))
    assert invalid_span(stream) == pytest.approx((1, 1.03), abs=0.006)
    assert set(stream.clock) == {clock}
    assert_true_where_valid(stream, 1e-7)


def test_a_duration_includes_the_gaps():
    stream = condition(CARD, CARD.chunks(9, lost=[(2, 3)]), duration_s=5)
    assert stream.time[-1] - stream.time[0] == pytest.approx(5, abs=0.01)
