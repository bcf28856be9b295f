"""iio: against the real kernel and iiod. ``scripts/test-iio`` installs QEMU and runs this."""

import os
import time
from contextlib import closing

import numpy as np
import pytest
from gnuradio.phasor.live.feeds import iio_device
from gnuradio.phasor.pipeline.inputs import Input, acquire

from support.commands import gr_phasor, refusal
from support.iio_machine import iio_machine
from support.live_runs import columns
from support.signals import polar, tve

RMS = 5 / np.sqrt(2)

pytestmark = pytest.mark.skipif(
    not os.environ.get("PHASOR_IIO_VM"), reason="it boots a virtual machine: run scripts/test-iio"
)


@pytest.fixture(scope="module")
def uri():
    with iio_machine() as uri:
        yield uri


@pytest.mark.parametrize("flags", [[], ["--samp-rate", 2000]])
def test_every_scan_format_gives_volts(uri, flags):
    table = columns(gr_phasor("pmu", f"iio:mixed,uri={uri}", "--duration", 1, *flags).stdout)
    assert table["valid"][5:].all()
    assert table["freq_hz"][5:] == pytest.approx(50, abs=0.005)
    reference = table["voltage1"][5:] / np.abs(table["voltage1"][5:]) * polar(1, 120)
    for n, within in enumerate([3e-4, 1e-4, 1e-4, 1e-4, 2**-7, 1e-3]):
        assert tve(table[f"voltage{n}"][5:] / reference, polar(RMS, -120 * n)) < within


def test_a_rate_in_kilosamples_is_understood(uri):
    done = gr_phasor("pmu", f"iio:ads131e08,uri={uri}", "--duration", 0.5)
    assert columns(done.stdout)["freq_hz"][5:] == pytest.approx(50, abs=0.005)
    assert "not at" not in done.stderr


def test_a_converter_without_a_pace_of_its_own_needs_a_rate_and_a_trigger(uri):
    polled = f"iio:polled,uri={uri}"
    assert refusal("pmu", polled).endswith("its driver states no rate. Give --samp-rate.")
    assert refusal("pmu", polled, "--samp-rate", 1000).endswith("and choose from: pacer")
    # The kernel remembers the trigger.
    for address in f"{polled},trigger=pacer", polled:
        done = gr_phasor("pmu", address, "--samp-rate", 1000, "--duration", 0.5)
        assert columns(done.stdout)["voltage0_mag"][5:] == pytest.approx(RMS, rel=1e-3)


def test_a_wrong_name_or_rate_gets_one_line(uri):
    assert "Choose from: mixed, ads131e08, polled" in refusal("pmu", f"iio:ad7606,uri={uri}")
    assert "cannot be set to 3000" in refusal("pmu", f"iio:mixed,uri={uri}", "--samp-rate", 3000)


def test_the_kernels_silent_overflow_is_found_to_the_sample(uri, monkeypatch):
    monkeypatch.setattr(iio_device, "_BUFFERS", 30)
    with closing(acquire(Input(f"iio:mixed,uri={uri}", ["voltage2"], 4000, duration=9))) as opened:
        assert opened.health.gaps == 0
        # The kernel, iiod and the socket hold up to a second of samples between them.
        time.sleep(1.8)
        chunks = [chunk for ready in iter(opened.read, None) for chunk in ready]
    samples = np.hstack([chunk.samples[0] for chunk in chunks])
    assert 0.5 < opened.health.lost_s < 2
    # Offset and angle are the same before the gap and after it.
    cycles = samples[: len(samples) // 80 * 80].reshape(-1, 80)
    phasors = cycles @ np.exp(-2j * np.pi * np.arange(80) / 80) * np.sqrt(2) / 80
    phasors = phasors[np.isfinite(phasors)]
    assert tve(phasors, polar(RMS, -240)) < 0.02
    assert np.nanmax(np.abs(cycles.mean(axis=1))) < 0.01
