"""A frame is locked only while its time is proven, the whole second included."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor.live.timing import system_clock

from support.sound_card import Card, condition

RATE = 4000


def assert_true_where_locked(stream, arrivals_end_s, within_s=2e-5):
    time, errors = stream.time_errors()
    locked = stream.locked[: len(time) * stream.per_cycle].reshape(len(time), -1).all(axis=1)
    assert np.nanmax(np.abs(errors[locked])) < within_s
    assert stream.locked[-1]
    assert stream.time[-1] == pytest.approx(arrivals_end_s, abs=0.02)


@pytest.mark.parametrize("trust_clock", [False, True])
@pytest.mark.parametrize(
    ("late_s", "pace", "pulse", "width_s"),
    [(2, 3, 0.5, 0.1), (1.1, 3, -0.5, 0.5), (0.7, 1.1, 0.5, 0.1), (1.5, 1.2, 0.5, 0.5)],
)
def test_samples_that_start_late_and_catch_up_are_never_locked_to_a_wrong_time(
    late_s, pace, pulse, width_s, trust_clock
):
    card = Card(RATE, ppm=30, pulse=pulse, width_s=width_s, coupling_s=1e9)
    chunks = list(card.chunks(17, 0.05, arrival=lambda due: max(due, late_s + due / pace)))
    stream = condition(card, chunks, pps=True, trust_clock=trust_clock)
    assert_true_where_locked(stream, card.start_s + 17)
    # Between the first locked item and the last, the time has made no step.
    first = stream.locked.argmax()
    assert np.diff(stream.time[first:]).max() < 1.5 / 1600


def test_a_delay_that_leaves_the_second_in_doubt_gives_no_lock(caplog):
    card = Card(RATE)
    stream = condition(card, card.chunks(7, 0.05, arrival=lambda due: due + 0.65), pps=True)
    assert not stream.locked.any()
    assert "leaves the second in doubt" in caplog.text


@pytest.mark.parametrize("jump_s", [3600, -1])
def test_a_system_clock_that_is_set_takes_the_lock_until_the_second_follows(jump_s):
    card = Card(RATE)
    chunks = (
        replace(chunk, arrival_unix=chunk.arrival_unix + jump_s * (chunk.arrival_s > 5))
        for chunk in card.chunks(12, 0.05)
    )
    stream = condition(card, chunks, pps=True)
    assert stream.locked[round(4.5 * 1600)]
    assert not stream.locked[round(4.8 * 1600) : round(6.5 * 1600)].any()
    assert_true_where_locked(stream, card.start_s + 12 + jump_s)


@pytest.mark.parametrize(("trust_clock", "locked"), [(False, False), (True, True)])
def test_a_clock_that_the_kernel_disowns_gives_a_lock_only_on_trust(trust_clock, locked, caplog):
    card = Card(RATE, ppm=100)
    options = {"trust_clock": trust_clock, "is_synchronised": lambda: False}
    stream = condition(card, card.chunks(6, 0.05), pps=True, **options)
    assert stream.locked.any() == locked
    assert ("pps" in stream.clock) == locked
    assert caplog.text.count("not synchronised") == (not locked)
    # The pulse still keeps the rate and the fraction of the second.
    assert np.abs(stream.time_errors()[1][-50:]).max() < 2e-5


def test_the_kernels_word_counts_for_as_long_as_the_run_lasts():
    answers = itertools.chain([True] * 5, itertools.repeat(False))
    card = Card(RATE)
    stream = condition(card, card.chunks(7, 0.05), pps=True, is_synchronised=answers.__next__)
    assert stream.locked[round(4.5 * 1600)]
    assert not stream.locked[-1600:].any()


@pytest.mark.parametrize(("state", "synchronised"), [(0, True), (1, True), (5, False), (-1, False)])
def test_the_kernel_is_asked_by_adjtimex(monkeypatch, state, synchronised):
    assert system_clock.is_synchronised() in (True, False)
    monkeypatch.setattr(system_clock._libc, "adjtimex", lambda timex: state)
    assert system_clock.is_synchronised() == synchronised


def test_trust_alone_gives_no_lock_where_a_pulse_should():
    card = Card(RATE, pulse=0)
    assert not condition(card, card.chunks(2), pps=True, trust_clock=True).locked.any()


def test_a_trusted_clock_gives_no_lock_to_samples_from_the_future():
    card = Card(RATE, pulse=0)
    chunks = card.chunks(5, arrival=lambda due: max(due, 1 + due / 3))
    assert not condition(card, chunks, trust_clock=True).locked[160:].any()


def without_samples(card, seconds, at_s, count):
    """The chunks after a loss that the driver does not notice."""
    later = replace(card, start_s=card.time(count))
    return itertools.chain(card.chunks(at_s), later.chunks(seconds, lost=[(0, at_s)]))


@pytest.mark.parametrize(("rate", "count"), [(4000, 1), (4000, 2), (4000, 12), (16000, 1)])
@pytest.mark.parametrize("at_s", [4.0, 4.67])
def test_no_item_is_locked_between_a_small_loss_and_the_pulses_that_mend_it(rate, count, at_s):
    card = Card(rate, ppm=40)
    stream = condition(card, without_samples(card, 10, at_s, count), pps=True)
    assert stream.locked[round((at_s - 0.1) * 1600)]
    assert_true_where_locked(stream, card.start_s + 10)
    assert stream.health.gaps == 1


@pytest.mark.parametrize(("gain", "shift_s", "unlocked_s"), [(0.5, 0, 0.05), (1, 0.001, 1)])
def test_a_step_in_the_grid_takes_the_lock_no_longer_than_to_the_next_pulse(
    gain, shift_s, unlocked_s
):
    card = Card(RATE)
    after = card.chunks(7, lost=[(0, 4)])
    shifted = replace(card, start_s=card.start_s + shift_s).chunks(7, lost=[(0, 4)])
    stepped = (
        replace(chunk, samples=np.array([gain * other.samples[0], chunk.samples[1]]))
        for chunk, other in zip(after, shifted, strict=True)
    )
    stream = condition(card, itertools.chain(card.chunks(4), stepped), pps=True)
    assert 0 < (~stream.locked[stream.time > 4]).sum() < unlocked_s * 1600
    assert stream.health.gaps == 0
