"""The front end and the live source take a new calibration, and trust in the clock, as they run."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.streams.tags import Instant

from support.flowgraphs import connect
from support.signals import polar, tone, tve

X = tone(0.5, 30, samp_rate=4000)


def calibration(folder, scale=1, phase_deg=0, channel=1):
    path = folder / "card.toml"
    path.write_text(f"version = 1\n[channel.{channel}]\nscale = {scale}\nphase_deg = {phase_deg}\n")
    return path


def part(block, start, stop):
    stamp = (Instant(1_700_000_000) + start / 4000).to_pmt()
    top, (sink,) = connect(
        block, [X[start:stop]], tags=[gr.python_to_tag([0, pmt.intern("rx_time"), stamp])]
    )
    top.run()
    return sink


@pytest.mark.parametrize("phase_deg", [0, 3])
def test_a_rewritten_settings_file_takes_effect_and_keeps_the_angle(tmp_path, phase_deg):
    block = phasor.front_end(3200, 50, 4000, settings=calibration(tmp_path))
    before = part(block, 0, 613).data()
    block.set_settings(calibration(tmp_path, 200, phase_deg))
    phasors = phasor.estimate(np.r_[before, part(block, 613, None).data()], 3200, 50)
    assert tve(phasors[200 : len(before)], polar(0.5, 30)) < 1e-3
    assert tve(phasors[len(before) + 128 :], polar(100, 30 + phase_deg)) < 1e-3


def test_the_locked_tag_follows_the_trust_in_the_clock():
    block, said = phasor.front_end(3200, 50, 4000), []
    for start, trust in (0, False), (500, True), (1000, False):
        block.set_trust_clock(trust)
        found = part(block, start, start + 500).tags()
        said.append([pmt.to_bool(tag.value) for tag in found if str(tag.key) == "locked"])
    assert said == [[], [True], [False]]


def test_settings_that_do_not_fit_are_refused(tmp_path):
    block = phasor.front_end(3200, 50, 4000)
    with pytest.raises(ValueError, match="for channel 2, but front_end has 1"):
        block.configure(settings=calibration(tmp_path, channel=2))
    with pytest.raises(ValueError, match=r"cannot read .*absent\.toml"):
        block.configure(settings=tmp_path / "absent.toml")
    assert block.settings() is None


def test_the_live_source_obeys_a_message(tmp_path):
    phasor.Record.from_arrays({"VA": tone(1, 30, seconds=60)}, 3200, 50).write(tmp_path / "x.cfg")
    source, probe = phasor.live_source(3200, 50, str(tmp_path / "x.cfg")), blocks.probe_signal_c()
    source.to_basic_block()._post(
        pmt.intern("cmd"), pmt.to_pmt({"settings": str(calibration(tmp_path, 230))})
    )
    top = gr.top_block()
    top.connect(source, phasor.recursive_dft(3200, 50), probe)
    top.run()
    assert abs(probe.level()) == pytest.approx(230, 1e-3)
