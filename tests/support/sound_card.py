"""A sound card that exists on paper, and the same behind the real ALSA."""

import os
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from gnuradio.phasor.live.conditioner import Conditioner
from gnuradio.phasor.live.feeds.feed import Chunk
from gnuradio.phasor.live.health import Health
from gnuradio.phasor.live.settings import ChannelSettings, DeviceWiring
from scipy.special import sici

EPOCH = 1_800_000_000
RMS, DEG = 0.4, 30.0


@dataclass
class Card:
    """Channel 1 is a tone of RMS at DEG, against UTC. Channel 2 is a 1PPS.

    Times are true seconds after EPOCH.
    """

    samp_rate: float = 48000
    ppm: float = 0.0
    start_s: float = 0.3137
    freq: float = 50.0
    noise: float = 0.0
    pulse: float = 0.5
    width_s: float = 0.1
    coupling_s: float = 0.008
    pulses_at: object = None
    """Which seconds have a pulse. None for all."""
    false_pulses: tuple = ()
    """Time and height of each."""

    def time(self, index):
        return self.start_s + index / (self.samp_rate * (1 + self.ppm * 1e-6))

    def tone(self, time_s):
        return np.sqrt(2) * RMS * np.cos(2 * np.pi * self.freq * time_s + np.radians(DEG))

    def samples(self, start, stop):
        times = self.time(np.arange(start, stop))
        pulses = [
            (second, self.pulse)
            for second in range(int(times[0]) - 1, int(times[-1]) + 2)
            if self.pulse and (self.pulses_at is None or second in self.pulses_at)
        ]
        pps = np.zeros(len(times))
        for at, height in [*pulses, *self.false_pulses]:
            pps += height * (self._step(times - at) - self._step(times - at - self.width_s))
        noise = np.random.default_rng(start).normal(0, self.noise, len(times)) if self.noise else 0
        return np.array([self.tone(times), pps + noise], np.float32)

    def _step(self, times):
        """A unit step after an anti-alias filter, which rings, and a coupling capacitor."""
        step = (times >= 0) * np.exp(-np.clip(times, 0, None) / self.coupling_s)
        at = times * self.samp_rate
        near = np.abs(at) < 24
        ringing = 0.5 + sici(0.9 * np.pi * at[near])[0] / np.pi - (at[near] >= 0)
        step[near] += ringing * np.cos(np.pi * at[near] / 48) ** 2
        return step

    def chunks(self, seconds, period_s=0.01, lost=(), arrival=lambda due: due + 0.0005):
        """Periods as a driver hands them over, less those that overlap a ``lost`` span."""
        size, latest = round(period_s * self.samp_rate), 0.0
        together = max(round(0.2 / period_s), 1)
        first = -together
        for number in range(round(seconds / period_s)):
            if any(start <= (number + 0.5) * period_s < stop for start, stop in lost):
                continue
            if number >= first + together:
                first, block = number, self.samples(number * size, (number + together) * size)
            latest = max(latest, arrival(self.time((number + 1) * size)))
            offset = (number - first) * size
            yield Chunk(block[:, offset : offset + size], latest, EPOCH + latest)


@dataclass
class Stream:
    """Channel 1 after conditioning, with each item's time and clock."""

    samples: np.ndarray
    time: np.ndarray
    clock: np.ndarray
    locked: np.ndarray
    health: Health
    per_cycle: int

    def phasors(self, freq=50.0):
        """The time and the phasor against UTC of each whole cycle, by a plain DFT."""
        count = len(self.time) // self.per_cycle * self.per_cycle
        time = self.time[:count].reshape(-1, self.per_cycle)
        turned = self.samples[:count].reshape(time.shape) * np.exp(-2j * np.pi * freq * time)
        return time[:, 0], np.sqrt(2) * turned.mean(axis=1)

    def time_errors(self, freq=50.0):
        """How far each cycle's time is off, in seconds, as its angle shows."""
        time, phasors = self.phasors(freq)
        return time, np.angle(phasors * np.exp(-1j * np.radians(DEG))) / (2 * np.pi * freq)


def conditioner_for(card, pps=False, per_cycle=32, channel=None, **options):
    wiring = DeviceWiring((0,), (channel or ChannelSettings("VA"),), 1 if pps else None)
    health = Health()
    return Conditioner(
        card.samp_rate, round(card.freq), per_cycle, wiring, health, **options
    ), health


def condition(card, chunks, per_cycle=32, **options):
    conditioner, health = conditioner_for(card, per_cycle=per_cycle, **options)
    pieces = [piece for chunk in chunks for piece in conditioner.push(chunk)] + conditioner.flush()
    return stream_of(pieces, per_cycle * round(card.freq), health, per_cycle)


def stream_of(pieces, rate, health, per_cycle):
    times, clocks, locked = [], [], []
    for piece in pieces:
        if piece.time is not None:
            anchor, count = piece.time.second - EPOCH + piece.time.fraction, 0
        length = piece.samples.shape[1]
        times.append(anchor + np.arange(count, count + length) / rate)
        clocks += [piece.clock] * length
        locked += [piece.locked] * length
        count += length
    samples = np.hstack([piece.samples[0] for piece in pieces])
    return Stream(samples, np.hstack(times), np.array(clocks), np.array(locked), health, per_cycle)


@contextmanager
def alsa_card(folder, card, lost=()):
    """Plays ``card`` in real time into the ALSA device ``mains``. Yields the environment for it.

    The card's ``opened_at`` and its start are set as the device opens, to the system's time.
    """
    fifo = folder / "card.fifo"
    os.mkfifo(fifo)
    (folder / ".asoundrc").write_text(
        f'pcm.mains {{ type file; slave.pcm null; file "/dev/null"; infile "{fifo}"; format raw\n'
        '  hint.description "A card on paper" }\n'
    )
    done = threading.Event()

    def play():
        with suppress(BrokenPipeError), fifo.open("wb", buffering=0) as device:
            began = card.opened_at = time.time()
            card.start_s = began % 1
            for chunk in card.chunks(120, lost=lost, arrival=lambda due: due):
                if done.wait(max(began - card.start_s + chunk.arrival_s - time.time(), 0)):
                    return
                counts = np.clip(chunk.samples.T.astype(float) * 2**31, -(2**31), 2**31 - 1)
                device.write(counts.astype("<i4").tobytes())
            # At the end of the pipe ALSA would make up samples, as fast as it can.
            done.wait()

    player = threading.Thread(target=play, daemon=True)
    player.start()
    try:
        yield {**os.environ, "HOME": str(folder)}
    finally:
        done.set()
        os.close(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK))
        player.join(5)
