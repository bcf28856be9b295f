"""The comparison on many records' fault currents, and the study of hard signals."""

import json

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.comparison.on_faults import fault_currents
from gnuradio.phasor.comparison.studies import run_study
from gnuradio.phasor.simulation.hard_signals import FAMILIES, hard_signals

from support.commands import gr_phasor, refusal
from support.files import real_record


@pytest.mark.parametrize("freq", [60, 59])
def test_the_later_steady_phasor_is_the_one_that_was_simulated(freq):
    run = phasor.simulate("BC", freq=freq)
    currents = list(fault_currents(run.record, 32))
    assert [abs(each.truth[0]) for each in currents] == pytest.approx(abs(run.fault[1:3]), rel=0.01)
    for each in currents:
        assert each.is_steady
        dft = phasor.estimate(each.samples, 1920, 60, "subcycle")[-1]
        assert abs(dft / each.truth[-1] - 1) < 0.06


def test_a_current_that_decays_is_counted_apart():
    record = phasor.simulate("AG").record
    age = np.maximum(np.arange(record.samples.shape[1]) / 32 - 60 * record.trigger_s, 0)
    record.samples[0] *= 0.75 + 0.25 * np.exp(-age / 1.5)
    (row,) = phasor.compare_on_faults([record, phasor.simulate("AG").record], "subcycle").rows
    assert row["still_cycles_to_5_percent"] < 1
    assert row["changing_cycles_to_5_percent"] > 2


def test_the_command_takes_a_folder_and_names_what_it_leaves_out(tmp_path):
    phasor.simulate(None).record.write(tmp_path / "load.cfg")
    assert "no record has a fault current" in refusal("compare", tmp_path)
    assert "only for a record" in refusal("compare", tmp_path, "--start", 1)
    phasor.simulate("AG").record.write(tmp_path / "fault.cfg")
    (tmp_path / "broken.cfg").write_text("nothing")
    done = gr_phasor("compare", tmp_path, "--methods", "recursive_dft,subcycle", "--json")
    result = json.loads(done.stdout)
    assert result["title"] == "1 fault current in 1 of 3 records"
    assert "broken.cfg" in result["doubts"][0]
    dft, subcycle = (row["median_cycles_to_5_percent"] for row in result["rows"])
    assert subcycle < 1 < dft


def test_subcycle_settles_within_a_cycle_on_a_real_fault_that_is_steady():
    path = real_record("zhangsonggui__comtradeOfPython/xtz.cfg")
    (row,) = phasor.compare_on_faults(path, "subcycle").rows
    assert row["still_cycles_to_5_percent"] < 1


@pytest.mark.parametrize("family", [name for name in FAMILIES if not name.startswith("CT")])
def test_a_hard_signals_truth_is_what_a_late_fit_finds(family):
    signals = hard_signals(family, 10, 48, noise=0)
    time = np.arange(signals.samples.shape[1])[-48:] / 48
    # Against the truth's own angle, so that a frequency off nominal is followed.
    turning = np.exp(1j * (2 * np.pi * time + np.angle(signals.truth[:, -48:])))
    errors = []
    for case, turn in enumerate(np.sqrt(2) * turning):
        offset = [np.ones(48)] if family in ("inrush", "harmonics") else [np.ones(48), time]
        columns = np.column_stack([turn.real, -turn.imag, *offset])
        real, imag = np.linalg.lstsq(columns, signals.samples[case, -48:], rcond=None)[0][:2]
        size = abs(signals.truth[case, -24])
        errors.append(abs(real + 1j * imag - size) / max(size, 0.5))
    assert np.median(errors) < 0.06


def test_in_the_study_only_flux_fit_reads_through_a_saturated_ct():
    rows = run_study("hard-signals", "cosine,flux_fit", samples_per_cycle=16).rows
    errors = {(row["case"], row["method"]): row["median_tve_percent"] for row in rows}
    assert errors["plain fault", "cosine"] < 1
    assert errors["CT, Ks 2.5 to 6", "flux_fit"] < 5
    assert errors["CT, Ks 2.5 to 6", "cosine"] > 30
