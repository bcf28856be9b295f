import numpy as np
import pmt
import pytest
from gnuradio import gr, phasor

from support.flowgraphs import connect, stream
from support.signals import polar, tone, tve

SEQUENCES = np.array([[polar(7, -100)], [polar(100, 30)], [polar(20, 75)]])
ALPHA = polar(1, 120)
PHASES = np.array([[1, 1, 1], [1, ALPHA**2, ALPHA], [1, ALPHA, ALPHA**2]]) @ SEQUENCES


def waveforms(freq=50.0, distortion=1.0):
    return [
        tone(abs(value), np.angle(value, deg=True), freq)
        + distortion
        * (tone(6, 120 * phase, 5 * freq) + tone(5, -120 * phase, 7 * freq) + 25 * phase)
        for phase, (value,) in enumerate(PHASES)
    ]


def test_clarke_gives_a_balanced_sets_peak_and_the_zero_sequence():
    phases = [tone(100, 30 - 120 * phase) + 4 for phase in range(3)]
    vector, zero = stream(phasor.clarke(), *phases, outputs=2)
    assert (
        tve(vector, np.sqrt(2) * polar(100, 30) * np.exp(2j * np.pi * np.arange(1280) / 64)) < 1e-6
    )
    assert tve(zero, 4) < 1e-5


@pytest.mark.parametrize("harmonic", [1, -1, 0, 7])
def test_park_makes_its_harmonic_stand_still(harmonic):
    rate = 1000 * np.pi
    vector = polar(3, 40) * np.exp(2j * np.pi * harmonic * 50 * np.arange(5000) / rate)
    assert tve(stream(phasor.park(rate, 50, harmonic), vector, max_items=333), polar(3, 40)) < 1e-6


def test_symmetrical_components_go_zero_positive_negative_and_back():
    assert tve(stream(phasor.symmetrical_components(), *PHASES, outputs=3), SEQUENCES) < 1e-5
    inverse = phasor.symmetrical_components(inverse=True)
    assert tve(stream(inverse, *SEQUENCES, outputs=3), PHASES) < 1e-5


@pytest.mark.parametrize(("harmonic", "gain"), [(1, 1), (5, 1), (-1, 0), (3, 0), (-5, 0)])
def test_a_quarter_cycle_stage_keeps_and_nulls_every_fourth_harmonic(harmonic, gain):
    vector = np.exp(2j * np.pi * harmonic * np.arange(200) / 64)
    (filtered,) = stream(phasor.gdsc_stage(3200, 50, divisor=4), vector)
    np.testing.assert_allclose(filtered[16:], gain * vector[16:], atol=1e-6)


def test_the_cascade_finds_the_sequences_in_a_distorted_set():
    sequences = stream(phasor.gdsc_sequence(3200, 50), *waveforms(), outputs=3)
    assert tve(sequences[:, 62:], SEQUENCES) < 1e-5


@pytest.mark.parametrize("stages", [2, 5])
@pytest.mark.parametrize("harmonic", [1, -1])
def test_the_cascade_is_clarke_single_stages_and_park(stages, harmonic):
    (vector,) = stream(phasor.clarke(), *waveforms())
    for stage in range(1, stages + 1):
        (vector,) = stream(phasor.gdsc_stage(3200, 50, 2**stage, harmonic), vector)
    (by_parts,) = stream(phasor.park(3200, 50, harmonic), vector) / np.sqrt(2)
    _, positive, negative = stream(phasor.gdsc_sequence(3200, 50, stages), *waveforms(), outputs=3)
    np.testing.assert_allclose(positive if harmonic == 1 else negative.conj(), by_parts, atol=1e-4)


@pytest.mark.parametrize("freq", [45, 55])
def test_the_cascade_can_follow_the_frequency(freq):
    block = phasor.gdsc_sequence(3200, 50, track_frequency=True)
    truth = SEQUENCES * np.exp(2j * np.pi * (freq - 50) * np.arange(1280) / 3200)
    sequences = stream(block, *waveforms(freq, distortion=0), outputs=3)
    assert tve(sequences[:, 640:], truth[:, 640:]) < 5e-3


def test_a_tag_on_all_three_phases_arrives_once():
    tag = gr.python_to_tag((9, pmt.intern("trip"), pmt.PMT_T, pmt.PMT_F))
    top, sinks = connect(phasor.gdsc_sequence(3200, 50), waveforms(), 3, [tag])
    top.run()
    assert [[tag.offset for tag in sink.tags()] for sink in sinks] == [[9]] * 3


def test_a_rate_that_the_stages_do_not_divide_is_refused():
    with pytest.raises(ValueError, match=r"multiple of 32 .* 1600 or 3200 S/s, or use fewer"):
        phasor.gdsc_sequence(2400, 50)
    with pytest.raises(ValueError, match=r"multiple of 8 .* 800 or 1200 S/s"):
        phasor.gdsc_stage(1000, 50, 8)
