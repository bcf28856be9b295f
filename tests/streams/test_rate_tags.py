# SPDX-License-Identifier: GPL-3.0-or-later
"""A block that is set to other rates than its source gives no numbers, and says why once."""

import numpy as np
import pytest
from gnuradio import blocks, filter, gr, phasor

from support.signals import polar, tone, tve

RATE, FREQ = 4800, 60
LINE = 0.1 + 0.4j, 0.3 + 1.2j, 100


@pytest.fixture
def source(tmp_path):
    samples = {"VA": tone(100, 30, FREQ, samp_rate=RATE)}
    phasor.Record.from_arrays(samples, RATE, FREQ).write(tmp_path / "x.cfg")
    return phasor.record_source(RATE, FREQ, tmp_path / "x.cfg")


def output_of(*chain):
    """The last block's first output. The block before it feeds all of its inputs."""
    top, (*before, last) = gr.top_block(), chain
    if len(before) > 1:
        top.connect(*before)
    for port in range(last.input_signature().min_streams()):
        top.connect(before[-1], (last, port))
    outputs = last.output_signature()
    kinds = {4: blocks.vector_sink_f, 8: blocks.vector_sink_c, 1: blocks.vector_sink_b}
    sinks = [kinds[outputs.sizeof_stream_item(port)]() for port in range(outputs.min_streams())]
    for port, sink in enumerate(sinks):
        top.connect((last, port), sink)
    top.run(200)
    return np.array(sinks[0].data()) if sinks else None


def errors(caplog):
    return [each.getMessage() for each in caplog.records if each.levelname == "ERROR"]


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ((RATE, 50), "is set to 50 Hz nominal, but its input has 60 Hz nominal"),
        ((3840, FREQ), "is set to 3840 S/s, but its input has 4800 S/s"),
        ((4000, 50), "is set to 4000 S/s and 50 Hz nominal, but its input has 4800 S/s and 60 Hz"),
    ],
)
@pytest.mark.parametrize(
    "make",
    [
        phasor.recursive_dft,
        phasor.mimic,
        phasor.synchrophasor,
        lambda *rates: phasor.estimator("smart_dft", *rates),
        lambda rate, freq: phasor.front_end(16 * freq, freq, rate),
    ],
)
def test_a_block_set_otherwise_gives_nan_and_one_error(source, make, rates, message, caplog):
    found = output_of(source, make(*rates))
    assert found.size
    assert np.isnan(found).all()
    (error,) = errors(caplog)
    assert message in error


def test_relays_sinks_and_the_recorder_check_too(source, tmp_path, caplog):
    def again():
        return phasor.record_source(RATE, FREQ, tmp_path / "x.cfg")

    output_of(source, phasor.distance_relay(RATE, 50, *LINE))
    output_of(again(), phasor.differential_relay(RATE, 50, "Yd11", 1, 1))
    output_of(again(), phasor.fault_recorder(RATE, 50, tmp_path, ["VA"]))
    sink = phasor.csv_sink(RATE, 50, tmp_path / "x.csv", names=["VA"])
    output_of(again(), phasor.recursive_dft(RATE, FREQ), sink)
    names = [error.split()[0] for error in errors(caplog)]
    assert names == ["distance_relay", "differential_relay", "fault_recorder", "csv_sink"]
    assert np.isnan(np.genfromtxt(tmp_path / "x.csv", delimiter=",", skip_header=1)[:, 1]).all()


@pytest.mark.parametrize(
    ("make", "rate", "is_checked"),
    [
        (lambda: blocks.keep_one_in_n(4, 5), 960, False),
        (lambda: filter.fir_filter_fff(2, [1]), 2400, True),
        (lambda: filter.rational_resampler_fff(2, 5), 1920, True),
        (lambda: filter.interp_fir_filter_fff(2, [1, 1]), 9600, True),
        (lambda: phasor.front_end(1920, FREQ, RATE), 1920, True),
        (lambda: filter.mmse_resampler_ff(0, 1.25), 3840, False),
        (lambda: filter.pfb.arb_resampler_fff(0.8), 3840, False),
    ],
)
def test_a_resampler_changes_the_rate_that_is_expected(
    source, tmp_path, make, rate, is_checked, caplog
):
    found = output_of(source, make(), phasor.recursive_dft(rate, FREQ))
    assert abs(found[len(found) // 2]) == pytest.approx(100, rel=0.01)
    assert not errors(caplog)
    if is_checked:
        source = phasor.record_source(RATE, FREQ, tmp_path / "x.cfg")
        assert np.isnan(output_of(source, make(), phasor.recursive_dft(RATE, FREQ))).all()
        assert f"its input has {rate} S/s" in errors(caplog)[0]


@pytest.mark.parametrize("sink_rate", [30, 60])
def test_a_pmu_states_its_frame_rate(source, tmp_path, sink_rate, caplog):
    pmu = phasor.synchrophasor(RATE, FREQ, frame_rate=30, channels=1)
    output_of(source, pmu, phasor.csv_sink(sink_rate, FREQ, tmp_path / "x.csv", names=["VA"]))
    assert len(errors(caplog)) == (sink_rate != 30)


def test_a_block_gives_numbers_once_it_is_set_right(source, tmp_path):
    block = phasor.recursive_dft(RATE, 50)
    output_of(source, block)
    block.set_nominal_freq(FREQ)
    found = output_of(phasor.record_source(RATE, FREQ, tmp_path / "x.cfg"), block)
    assert tve(found[2 * RATE // FREQ :], polar(100, 30)) < 1e-3


def test_a_sink_marks_what_the_estimators_before_it_have_not_settled(source, tmp_path):
    chain = phasor.mimic(RATE, FREQ), phasor.recursive_dft(RATE, FREQ), blocks.copy(8)
    output_of(source, *chain, phasor.csv_sink(RATE, FREQ, tmp_path / "x.csv", names=["VA"]))
    table = np.genfromtxt(tmp_path / "x.csv", delimiter=",", names=True)
    assert table["valid"].argmax() == RATE // FREQ
    np.testing.assert_allclose(table["VA_mag"][table["valid"] == 1], 100, rtol=1e-3)
