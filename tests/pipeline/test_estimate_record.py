"""``estimate_record``, and what it shares with the command: power, UTC and many channels."""

import inspect
import os
import pickle
import pty
import signal
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import comtrade
import numpy as np
import pandas
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Stretch

from support import merging_unit
from support.commands import GR_PHASOR, in_process
from support.network import until

START = datetime(2024, 5, 6, 7, 8, 9, 250_000, UTC)
TURNS = np.exp(-2j * np.pi * np.arange(3) / 3)
VOLTS, AMPS = 63.5 * TURNS, 400 * np.exp(-1j * np.pi / 6) * TURNS


def waves(phasors, time):
    return np.sqrt(2) * np.outer(phasors, np.exp(2j * np.pi * 50 * time)).real


def bay(rate=1600):
    samples = waves([*VOLTS, *AMPS], np.arange(rate // 5) / rate)
    arrays = dict(zip(["VA", "VB", "VC", "IA", "IB", "IC"], samples, strict=True))
    units = ["kV"] * 3 + ["A"] * 3
    return phasor.Record.from_arrays(arrays, rate, 50, units=units, start_time=START)


def with_a_gap(phasors):
    time = np.r_[0:200, 1003:1203] / 1600
    record = uniform_record(waves(phasors, time), 1600, [f"c{n}" for n in range(len(phasors))], 50)
    stretches = Stretch(0, 200, 1600, 0), Stretch(200, 400, 1600, time[200])
    return replace(record, time=time, stretches=stretches)


def running_dft(x, samp_rate, nominal_freq):
    cycle = round(samp_rate / nominal_freq)
    total = np.cumsum(x * np.exp(-2j * np.pi * np.arange(len(x)) / cycle))
    return np.sqrt(2) / cycle * (total - np.r_[np.zeros(cycle), total[:-cycle]])


def test_it_gives_the_commands_file_at_a_rate_that_does_not_fit(tmp_path):
    bay(1234).write(path := tmp_path / "in.cfg")
    flags = "--method", "mimic_dft", "--option", "tau_cycles=1.5", "--channels", "IA,VB"
    in_process("estimate", path, *flags, "-o", tmp_path / "a.csv")
    found = phasor.estimate_record(path, "mimic_dft", channels=["IA", "VB"], tau_cycles=1.5)
    found.write(tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    saved = pandas.read_csv(tmp_path / "a.csv", index_col="time_s")
    assert list(saved) == list(found.to_pandas())
    np.testing.assert_allclose(found.time, np.arange(246) / 1234)
    np.testing.assert_allclose(found["IA"][40:], AMPS[0], rtol=1e-3)
    assert len(repr(found).splitlines()) <= 3
    with pytest.raises(ValueError, match="is an input"):
        found.write(path)


@pytest.mark.parametrize("method", ["recursive_dft", running_dft])
def test_angles_keep_their_reference_over_a_gap_with_any_method(method):
    found = phasor.estimate_record(with_a_gap(AMPS), method, sequence=True)
    known = np.isfinite(found.phasors[0])
    assert np.flatnonzero(~known).tolist() == [*range(31), *range(200, 231)]
    np.testing.assert_allclose(found.phasors[:, known].T, [[0, AMPS[0], 0]] * 338, atol=0.01)
    assert len(found.plot().axes) == 3


def test_a_function_that_fails_gets_one_line():
    with pytest.raises(ValueError, match="<lambda> must return a complex phasor"):
        phasor.estimate_record(bay(), lambda x, *_: x)


def test_the_command_runs_a_function_from_a_file_and_draws_it(tmp_path):
    (tmp_path / "mine.py").write_text("import numpy as np\n" + inspect.getsource(running_dft))
    bay().write(tmp_path / "in.cfg")
    flags = "--method", f"{tmp_path}/mine.py:running_dft", "--plot", tmp_path / "a.svg"
    in_process("estimate", tmp_path / "in.cfg", *flags, "-o", tmp_path / "a.npz")
    np.testing.assert_allclose(
        np.load(tmp_path / "a.npz")["phasors"][-1], [*VOLTS, *AMPS], rtol=1e-4
    )
    assert "mine.py:running_dft" in (tmp_path / "a.svg").read_text()


def test_more_channels_than_a_machine_has_buffers_each_get_their_own_phasor():
    phasors = np.arange(1, 2101) * np.exp(1j * np.arange(2100))
    found = phasor.estimate_record(with_a_gap(phasors), "smart_dft", rate=50)
    np.testing.assert_allclose(found.phasors[:, [5, -1]].T, [phasors] * 2, rtol=1e-3)
    assert found.frequency[-1] == pytest.approx(50, abs=0.01)


def test_a_pmu_of_more_channels_than_there_are_buffers_is_refused_at_once(tmp_path, monkeypatch):
    (tmp_path / "shmmni").write_text("4096\n")
    monkeypatch.setattr("gnuradio.phasor.pipeline.pmu._SEGMENTS", tmp_path / "shmmni")
    with_a_gap(np.ones(1300)).write(tmp_path / "in.cfg")
    with pytest.raises(
        ValueError, match=r"shmmni allows a PMU 1016 channels, not 1300.*--channels"
    ):
        in_process("pmu", tmp_path / "in.cfg", "-o", tmp_path / "a.csv")


def test_power_is_in_watts_for_each_phase_and_in_total_and_lagging_is_positive(tmp_path):
    bay().write(tmp_path / "in.cfg")
    for name in "a.csv", "a.npz":
        in_process("estimate", tmp_path / "in.cfg", "--power", "-o", tmp_path / name)
    last, va = pandas.read_csv(tmp_path / "a.csv").iloc[-1], 63_500 * 400
    expected = np.array([va * np.sqrt(0.75), va / 2, np.sqrt(0.75)])
    for pair, times in ("VB_IB", 1), ("VA_IA_total", [3, 3, 1]):
        found = [last[f"{pair}_{key}"] for key in ("p_w", "q_var", "pf")]
        np.testing.assert_allclose(found, expected * times, rtol=1e-4)
    saved = np.load(tmp_path / "a.npz")
    assert list(saved["pairs"]) == ["VA_IA", "VB_IB", "VC_IC", "VA_IA_total"]
    np.testing.assert_allclose(saved["q_var"][-1], np.array([1, 1, 1, 3]) * va / 2, rtol=1e-4)


def test_power_pairs_single_channels_by_their_phase_or_asks():
    table = phasor.estimate_record(bay(), channels="IB,VA,IA,VB", power=True).to_pandas()
    assert [name for name in table if name.endswith("_pf")] == ["VA_IA_pf", "VB_IB_pf"]
    with pytest.raises(ValueError, match="power cannot pair 0 channels of voltage"):
        phasor.estimate_record(bay(), channels="IA,IB", power=True)


@pytest.mark.parametrize("voltages", ["VAB,VBC,VCA", "VAB,VBC", "VA,VB,VC"])
@pytest.mark.parametrize("currents", ["IA,IC", "IA,IB,IC"])
def test_three_wires_give_their_total_power_from_two_cts_and_between_phases(voltages, currents):
    volts = VOLTS * [1, 0.8, 1.1j**0.1] + 9
    amps = np.r_[AMPS[0], -AMPS[0] - 0.6 * AMPS[2], 0.6 * AMPS[2]]
    names = ["VA", "VB", "VC", "VAB", "VBC", "VCA", "IA", "IB", "IC"]
    samples = waves([*volts, *(volts - np.roll(volts, -1)), *amps], np.arange(320) / 1600)
    units = ["kV"] * 6 + ["A"] * 3
    record = phasor.Record.from_arrays(
        dict(zip(names, samples, strict=True)), 1600, 50, units=units
    )
    found = phasor.estimate_record(record, channels=f"{voltages},{currents}", power=True)
    p, q = found.to_pandas().filter(regex="total_(p_w|q_var)").iloc[-1]
    assert complex(p, q) == pytest.approx(1000 * volts @ amps.conj(), rel=1e-4)


def test_sequence_groups_channels_by_their_names_or_says_which_to_choose(caplog):
    for channels in "IA,IB,IC", "IB,IA,IC", "IA,VA,IB,VB,IC,VC":
        found = phasor.estimate_record(bay(), channels=channels, sequence=True)
        assert found["I_positive"][-1] == pytest.approx(AMPS[0], rel=1e-4)
    assert not caplog.text
    with pytest.raises(ValueError, match="channels='1,2,3'"):
        phasor.estimate_record(bay(), channels="IA,VA,VB,VC", sequence=True)


def test_what_cannot_apply_is_refused_and_not_ignored():
    with pytest.raises(ValueError, match="samp_rate is for opening a file"):
        phasor.estimate_record(bay(), samp_rate=1000)
    with pytest.raises(ValueError, match=r"nominal_freq must be .*, not '60'"):
        phasor.estimate_record(bay(), nominal_freq="60")
    with pytest.raises(ValueError, match="a later end"):
        phasor.estimate_record(bay()).plot(span_s=(0.2, 0.1))


def test_a_captures_stream_can_be_chosen_and_drawn(tmp_path):
    sent = [merging_unit.packets(merging_unit.stream(name), 137, 900) for name in ("A", "B")]
    merging_unit.write_capture(tmp_path / "bus.pcap", sorted(sent[0] + sent[1]))
    found = phasor.estimate_record(tmp_path / "bus.pcap", stream="B", channels="IA")
    time, drawn = found.plot().axes[0].lines[0].get_data()
    expected = np.sqrt(2) * (found["IA"][-1] * np.exp(2j * np.pi * 50 * time)).real
    assert abs(found["IA"][-1]) == pytest.approx(400, rel=1e-3)
    assert len(time) > 700
    np.testing.assert_allclose(drawn, expected, atol=1)


def test_a_result_can_go_to_another_process():
    found = pickle.loads(pickle.dumps(phasor.estimate_record(bay(1234))))
    assert found["IA"][-1] == pytest.approx(AMPS[0], rel=1e-3)
    assert found.plot().axes


def test_utc_cannot_date_a_record_without_a_date(tmp_path, caplog):
    replace(bay(), start_time=None).write(tmp_path / "in.cfg", data_format="BINARY")
    in_process("estimate", tmp_path / "in.cfg", "--utc", "-o", tmp_path / "a.npz")
    assert "no date" in caplog.text
    assert not np.load(tmp_path / "a.npz")["locked"].any()


@pytest.mark.parametrize(("quality", "locked"), [(0, 1), (15, 0), (None, 0)])
def test_utc_columns_follow_the_released_ones_and_carry_the_records_clock(
    tmp_path, quality, locked
):
    replace(bay(), time_quality=quality).write(tmp_path / "in.cfg")
    for name in "a.csv", "a.npz", "a.cfg":
        in_process("pmu", tmp_path / "in.cfg", "-o", tmp_path / name)
    table, saved = pandas.read_csv(tmp_path / "a.csv"), np.load(tmp_path / "a.npz")
    assert list(table)[-5:] == ["rocof_hz_s", "unix_s", "locked", "valid", "transient"]
    for columns in table, saved:
        np.testing.assert_allclose(
            columns["unix_s"] - START.timestamp(), table["time_s"], atol=1e-6
        )
        np.testing.assert_array_equal(columns["valid"], table["freq_hz"].notna())
        assert set(columns["locked"]) == {locked}
    written = comtrade.load(str(tmp_path / "a.cfg"))
    assert written.status_channel_ids == ["locked", "valid", "transient"]
    np.testing.assert_array_equal(written.status[1], table["valid"])
    code = (tmp_path / "a.cfg").read_text().splitlines()[-1][0]
    assert code == {0: "0", 15: "F", None: "B"}[quality]


def test_a_live_npz_is_saved_when_its_terminal_hangs_up(tmp_path):
    ours, theirs = pty.openpty()
    flags = "--samp-rate", "1600", "--nominal-freq", "50", "-o", tmp_path / "a.npz"
    streams = {"stdin": subprocess.PIPE, "stdout": theirs, "stderr": theirs}
    with subprocess.Popen([*GR_PHASOR, "estimate", "-", *flags], **streams) as process:
        os.close(theirs)
        process.stdin.write(waves([0.5], np.arange(3200) / 1600).astype("<f4").tobytes())
        process.stdin.flush()
        shown = bytearray()
        until(lambda: shown.extend(os.read(ours, 4096)) or b"0.500000" in shown)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert abs(np.load(tmp_path / "a.npz")["phasors"][-1, 0]) == pytest.approx(0.5, rel=1e-3)


def test_the_plots_of_a_large_record_show_the_faulted_feeder_and_its_bus():
    time = np.arange(640) / 1600
    faulted = time >= 0.2
    arrays = dict(zip(["Bus Va", "Bus Vb", "Bus Vc"], waves(VOLTS, time), strict=True))
    arrays["Bus Va"] *= 1 - 0.4 * faulted
    for feeder in range(1, 9):
        currents = waves(AMPS * (9 - feeder) / 4, time)
        currents[0] *= 1 + faulted * (12 if feeder == 7 else 0.02)
        arrays |= {f"Feeder {feeder} I{p}": x for p, x in zip("abc", currents, strict=True)}
    record = phasor.Record.from_arrays(arrays, 1600, 50, units=["kV"] * 3 + ["A"] * 24)
    for figure in record.plot(), phasor.estimate_record(record).plot():
        legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
        assert [each.get_texts()[0].get_text() for each in legends] == ["Feeder 7 Ia", "Bus Va"]
