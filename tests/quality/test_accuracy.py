"""Class A's limits, as shares of which the errors are judged: a quarter or half without noise."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from gnuradio import phasor

from support.files import real_record
from support.supplies import LAGS, SPECTRUM, noisy, supply, turns

SYSTEMS = [(50, 42.5, 10_000), (50, 49.7, 48_000), (50, 57.5, 10_240), (60, 51, 44_100)]
SYSTEMS += [(60, 60, 15_360), (60, 69, 10_000)]


def share(found, percents):
    """Of 5 % of the reading, or 0.05 % of 230 V."""
    expected = np.zeros(found.shape[-1])
    expected[list(percents)] = 2.3 * np.array(list(percents.values()))
    return (abs(found - expected) / np.maximum(0.05 * expected, 0.115)).max()


@pytest.mark.parametrize("with_noise", [False, True])
@pytest.mark.parametrize(("nominal", "freq", "rate"), SYSTEMS)
def test_harmonics_rms_and_unbalance_keep_their_limits(nominal, freq, rate, with_noise):
    cycles = turns(freq, rate, 1.5)
    x = supply(cycles, spectrum=SPECTRUM)
    between = {2: 1, 30: 0.5}
    for order, percent in between.items():
        x += supply((order + 0.5) * cycles, 2.3 * percent)
    found = phasor.power_quality(noisy(x) if with_noise else x, rate, nominal, nominal_volts=230)
    most = 1 if with_noise else 0.25
    assert len(found.time) >= 5
    assert not found.flagged.any()
    assert share(found.harmonics, {1: 100, **SPECTRUM}) < most
    assert share(found.interharmonics, between) < 2 * most
    rms = 2.3 * np.linalg.norm([100, *SPECTRUM.values(), *between.values()])
    assert found.rms == pytest.approx(rms, abs=0.23 * most)
    assert found.frequency == pytest.approx(freq, abs=0.01 * most)
    assert found.thd == pytest.approx(np.linalg.norm(list(SPECTRUM.values())), rel=0.003)
    assert found.unbalance.max() < 0.15 * most
    for order in 5, 50:
        error = (found.harmonic_deg[..., order] - np.degrees(0.7 * order) + 180) % 360 - 180
        assert abs(error).max() < (1.5 if with_noise else 0.1)


@pytest.mark.parametrize("rotation", [1, -1])
def test_unbalance_is_over_the_positive_sequence_in_either_rotation(rotation):
    cycles = turns(49.2, 10_000, 1)
    x = supply(cycles) + supply(cycles + 2 * LAGS, 230 * 0.03) + supply(cycles[:1], 230 * 0.01)
    found = phasor.power_quality(x[::rotation], 10_000, 50)
    assert found.unbalance == pytest.approx(3, abs=0.01)
    assert found.zero_unbalance == pytest.approx(1, abs=0.01)


def test_three_inputs_on_one_phase_have_no_unbalance():
    x = supply(turns(50, 10_000, 1)[:1]) * [[1], [1.01], [0.99]]
    assert np.isnan(phasor.power_quality(x, 10_000, 50).unbalance).all()


def test_windows_follow_a_ramp_and_the_frequency_of_ten_seconds_is_its_mean():
    x = supply(turns(49, 10_000, 20.3, 0.1)[:1])
    found = phasor.power_quality(x, 10_000, 50)
    assert share(found.interharmonics, {0: 0}) < 0.5
    assert share(found.harmonics, {1: 100}) < 0.25
    slow = phasor.power_quality(x, 10_000, 50, interval="10s")
    assert list(slow.time) == [10, 20]
    assert slow.frequency == pytest.approx([49.5, 50.5], abs=0.001)


@pytest.mark.parametrize(("rate", "highest"), [(400, 3), (1600, 13), (4000, 35), (5000, 43)])
def test_orders_that_the_rate_cannot_carry_are_nan_and_the_others_whole(rate, highest):
    x = supply(turns(50.1, rate, 2), spectrum={highest: 2})
    harmonics = phasor.power_quality(x, rate, 50).harmonics[:, 1:]
    assert harmonics[..., highest] == pytest.approx(4.6, rel=0.005)
    assert np.isnan(harmonics[..., highest + 1 :]).all()


def test_power_is_true_power_and_its_factor_counts_the_harmonics():
    cycles = turns(50.4, 6400, 1)
    volts, amperes = supply(cycles, 11), supply(cycles - 1 / 12, 100) + supply(5 * cycles, 30)
    waves = dict(zip(["VA", "VB", "VC", "IA", "IB", "IC"], [*volts, *amperes], strict=True))
    record = phasor.Record.from_arrays(waves, 6400, 50, units=["kV"] * 3 + ["A"] * 3)
    found = phasor.power_quality(record, nominal_volts=11_000)
    assert found.pairs == ("VA_IA", "VB_IB", "VC_IC", "VA_IA_total")
    counts = np.array([1, 1, 1, 3])[:, None]
    assert found.p_w / counts == pytest.approx(1.1e6 * np.cos(np.pi / 6), rel=1e-4)
    assert found.q_var / counts == pytest.approx(1.1e6 / 2, rel=1e-4)
    assert found.pf == pytest.approx(np.cos(np.pi / 6) * 100 / np.hypot(100, 30), rel=1e-4)
    assert not found.events


def test_a_converters_bias_is_left_out_but_a_currents_own_offset_is_not():
    x = supply(turns(49.9, 4000, 1)[:1], 900)
    assert phasor.power_quality(np.round(2048 + x), 4000, 50).rms == pytest.approx(900, rel=1e-3)
    record = phasor.Record.from_arrays({"VA": x[0], "IA": x[0] / 90 + 20}, 4000, 50)
    found = phasor.power_quality(record)
    assert found.rms[1] == pytest.approx(np.hypot(10, 20), rel=1e-4)
    assert found.harmonics[1, :, 0] == pytest.approx(20, rel=1e-4)


def modulated(nominal, volts, percent, shape, seconds):
    time = np.arange(seconds * 3840) / 3840
    size = np.sqrt(2) * volts * (1 + percent / 200 * shape(time))
    return (size * np.sin(2 * np.pi * nominal * time)).astype(np.float32)


@pytest.mark.parametrize(
    ("nominal", "volts", "hertz", "percent"),
    [
        (50, 230, 0.5, 2.325),
        (50, 230, 8.8, 0.250),
        (50, 230, 100 / 3, 2.128),
        (60, 120, 1.5, 1.126),
        (60, 120, 40, 4.393),
        (50, 120, 8.8, 0.321),
        (60, 230, 8.8, 0.250),
        (60, 7200, 8.8, 0.321),
    ],
)
def test_the_standards_sinusoidal_fluctuations_give_a_pinst_of_1(nominal, volts, hertz, percent):
    x = modulated(nominal, volts, percent, lambda time: np.sin(2 * np.pi * hertz * time), 20)
    found = phasor.power_quality(x, 3840, nominal)
    assert found.pinst[0, found.pinst_time > 12].max() == pytest.approx(1, rel=0.04)


def test_a_vts_secondary_volts_do_not_choose_the_lamp():
    x = modulated(50, 110, 0.250, lambda time: np.sin(2 * np.pi * 8.8 * time), 8)
    record = phasor.Record.from_arrays({"VA": x}, 3840, 50, units="V")
    record = replace(record, channels=(replace(record.channels[0], to_primary=100),))
    assert phasor.power_quality(record).pinst[0, -200:].max() == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize(
    ("nominal", "volts", "changes", "percent"), [(50, 230, 2, 2.191), (60, 120, 110, 0.844)]
)
def test_the_standards_rectangular_changes_give_a_pst_of_1(nominal, volts, changes, percent):
    x = modulated(nominal, volts, percent, lambda t: 1 - 2 * ((t + 7) * changes // 60 % 2), 600)
    found = phasor.power_quality(x, 3840, nominal, interval=600)
    assert found.pst.tolist() == [[pytest.approx(1, rel=0.025)]]
    assert list(found.pst_time) == list(found.time) == [600]


def test_real_mains_agree_with_pqopen_lib():
    from daqopen.channelbuffer import AcqBuffer
    from pqopen.powersystem import PowerSystem
    from scipy.signal import resample_poly

    x, rate = soundfile.read(real_record("ghuawhu__ENF-WHU-Dataset/092_ref.wav"), 400 * 31)
    x *= 230 / x.std()
    system = PowerSystem(zcd_channel=(buffer := AcqBuffer()), input_samplerate=25 * rate)
    system.add_phase(u_channel=buffer)
    for chunk in resample_poly(x, 25, 1, window=("kaiser", 10)).reshape(-1, 1000):
        buffer.put_data(chunk)
        system.process()
    found = phasor.power_quality(x, rate, 50, interval=10)
    for name, ours, most in ("Freq", found.frequency, 0.001), ("U1_rms", found.rms[0], 0.05):
        read = system.output_channels[name].read_agg_data_by_acq_sidx
        theirs = [read(100_000 * k, 100_000 * (k + 1))[0] for k in (1, 2)]
        assert ours[1:] == pytest.approx(theirs, abs=most)
