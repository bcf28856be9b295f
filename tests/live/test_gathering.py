"""Samples go on as soon as they complete a frame, and the reader sleeps until then."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.phasor.live import acquisition, gathering
from gnuradio.phasor.live.feeds.feed import Chunk, Feed
from gnuradio.phasor.live.health import Health
from gnuradio.phasor.live.settings import ChannelSettings, DeviceWiring

RATE = 2000


class Device(Feed):
    """Sends blocks at ``pace`` times real time, on a clock of its own that only waiting moves."""

    samp_rate, has_crystal = RATE, True

    def __init__(self, block, pace):
        super().__init__(Health())
        self._number_channels(1)
        self.block, self.pace = block, pace
        self.now = self.sent = self.wakes = 0

    def sleep(self, seconds):
        self.now, self.wakes = self.now + seconds, self.wakes + 1

    def read(self):
        if self.sent >= 2 * RATE:
            return None
        if (wait_s := (self.sent + self.block) / RATE / self.pace - self.now) > 0:
            self.sleep(wait_s)
        start, self.sent = self.sent, self.sent + self.block
        samples = np.cos(2 * np.pi * np.arange(start, self.sent, dtype=np.float32) / 40)
        return [Chunk(samples[None], self.now, 1_800_000_000 + self.now)]


def opened(monkeypatch, device):
    for module in acquisition, gathering:
        monkeypatch.setattr(module, "steady_time", lambda: device.now)
    monkeypatch.setattr(gathering, "time", SimpleNamespace(sleep=device.sleep))
    return acquisition.Acquisition(device, DeviceWiring((0,), (ChannelSettings(),)), 50, 40)


@pytest.mark.parametrize("block", [1, 8, 20, 33])
@pytest.mark.parametrize(("frame_rate", "lookahead"), [(50, 0), (50, 59), (100, 38), (10, 1300)])
def test_no_frame_waits_longer_than_for_its_last_block(monkeypatch, block, frame_rate, lookahead):
    device = Device(block, pace=1)
    source = opened(monkeypatch, device)
    source.expect_frames(frame_rate, lookahead / RATE)
    handed_on = [
        np.full(chunk.samples.shape[1], device.now)
        for chunks in iter(source.read, None)
        for chunk in chunks
    ]
    source.close()
    items = np.arange(lookahead, 3900, RATE // frame_rate)
    items = items[items > 0.4 * RATE]
    # The resampler reads eight samples ahead.
    due_s = ((items + 8) // block + 1) * block / RATE
    assert np.hstack(handed_on)[items] == pytest.approx(due_s, abs=1.01 / RATE)
    # After the start, a frame costs a sleep and the blocks of its last 2 ms.
    assert device.wakes < 0.32 * RATE / block + 1.7 * max(frame_rate, 50) * (2.5 + 4 / block)


def test_a_replay_is_not_slowed_to_real_time(monkeypatch):
    device = Device(8, pace=10)
    source = opened(monkeypatch, device)
    while source.read() is not None:
        pass
    source.close()
    assert device.now < 0.4
