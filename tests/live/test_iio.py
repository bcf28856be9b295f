"""The parts of iio: that need no kernel. ``test_iio_kernel.py`` has the rest."""

import numpy as np
import pytest
from gnuradio.phasor.live.feeds.iio_timestamps import TimestampGaps
from hypothesis import given
from hypothesis import strategies as st

from support.commands import free_port, refusal

PERIOD_NS = 250_000


@given(
    seed=st.integers(0, 10**6),
    gaps=st.dictionaries(st.integers(1, 9), st.integers(1, 20_000), max_size=3),
    batch=st.integers(4, 50),
)
def test_timestamps_give_each_scan_its_number_however_late_some_are(seed, gaps, batch):
    random, steps = np.random.default_rng(seed), np.ones(240, int)
    for place, lost in gaps.items():
        steps[20 * place + random.integers(8)] += lost
    numbers = np.cumsum(steps) - 1
    late_ns = random.uniform(0, 0.2, 240) + 2.5 * (np.arange(240) % 20 == 15)
    stamps = 1_800_000_000 * 10**9 + np.maximum.accumulate((numbers + late_ns) * PERIOD_NS).astype(
        int
    )
    finder, counted, due = TimestampGaps(4000), [], 0
    for at in range(0, 240, batch):
        for lost, samples in finder.push(stamps[at : at + batch], numbers[None, at : at + batch]):
            counted += range(due + lost, due := due + lost + samples.size)
    assert len(counted) > 230
    assert counted == numbers[: len(counted)].tolist()


def test_timestamps_that_a_driver_shares_among_scans_are_not_used():
    assert not TimestampGaps(4000).fits(np.repeat([0, 10 * PERIOD_NS], 10))


CONTEXT = """<?xml version="1.0" encoding="utf-8"?>
<context name="xml">
  <device id="iio:device0" name="ad7606-8">
    <channel id="voltage0" type="input">
      <scan-element index="0" format="le:S16/16&gt;&gt;0"/>
    </channel>
  </device>
  <device id="iio:device1" name="mcp3208"><channel id="voltage0" type="input"/></device>
</context>"""


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("ad7606-8,uri=xml:{xml}", "its driver states no rate. Give --samp-rate."),
        ("mcp3208,uri=xml:{xml}", "its driver has no buffer. Choose from: ad7606-8"),
        ("ad7607,uri=xml:{xml}", "there is no device 'ad7607'. Choose from: ad7606-8"),
        ("ad7606-8,uri=xml:{xml},trigger=t", "there is no trigger 't'. Make one"),
        ("ad7606-8,uri=ip:127.0.0.1:{port}", "no iiod answers at ip:127.0.0.1:"),
        ("ad7606-8,uri=ip:", "names no host"),
        ("ad7606-8,url=ip:pi", "has no setting 'url'"),
    ],
)
def test_a_converter_that_cannot_be_read_gets_one_line(tmp_path, address, cause):
    pytest.importorskip("iio")
    (tmp_path / "context.xml").write_text(CONTEXT)
    address = address.format(xml=tmp_path / "context.xml", port=free_port())
    assert cause in refusal("pmu", f"iio:{address}")
