# SPDX-License-Identifier: GPL-3.0-or-later
"""A fault, inrush or overexcitation of a transformer, as a record of its six currents."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.checks import require_number
from ...base.keywords import keyword
from ...formats.record import uniform_record
from ...signals.record import Channel
from ..ct import FINE_SAMPLES_PER_CYCLE, CurrentTransformer
from ..line.fault import Simulation
from ..line.system import FAULT_TYPES
from ..recorder import antialias_gain, antialiased, load_noise
from .circuit import Network, TerminalFault, Transformer

PAPER_FAULTS = ("AG", "ABG", "CAG", "AB", "CA", "ABC")  # Bukh and others
EVENTS = (*FAULT_TYPES, "inrush", "overexcitation")
SIDES = ("hv", "lv")
ZONES = ("inside", "outside")
MOST_STEPS = 1_000_000  # of one simulation, which bounds its time
# Before the first sample, for the CTs and the anti-alias filter to reach their steady state.
_LEAD_CYCLES = 4


@dataclass(frozen=True, eq=False)
class TransformerSimulation(Simulation):
    """The channels are IA_HV to IC_LV, in primary A, counted into the transformer.

    Energising and overexcitation have no true phasors: they are NaN from the inception on.
    """

    transformer: Transformer
    """With its ``vector_group``, ``hv_rated`` and ``lv_rated``."""


def simulate_transformer(
    event: str | None = "AG",
    *,
    transformer: Transformer | None = None,
    side: str = "lv",
    zone: str = "inside",
    resistance_ohm: float = 0.0,
    energising: bool = False,
    remanence: float = 0.6,
    voltage_pu: float = 1.4,
    load_pu: float = 0.8,
    inception_deg: float = 0.0,
    inception_s: float = 0.1,
    duration_s: float = 0.3,
    nominal_freq: float = 50.0,
    samp_rate: float | None = None,
    antialias_hz: float | None = None,
    noise: float = 0.0,
    hv_ct: CurrentTransformer | None = None,
    lv_ct: CurrentTransformer | None = None,
    seed: int = 0,
) -> TransformerSimulation:
    """Simulates a Dyn5 transformer with a saturable core.

    Args:
        event: A fault (AG, BG, CG, AB, BC, CA, ABG, BCG, CAG or ABC), ``inrush`` or
            ``overexcitation``. None gives load alone.
        transformer: The unit and its sources. Default: 1.6 MVA, 10 kV to 400 V.
        side: The fault's terminals, ``hv`` or ``lv``.
        zone: Whether the fault is ``inside`` or ``outside`` the CTs.
        resistance_ohm: From each faulted phase to ground, or else between each pair of them.
        energising: Whether the HV breaker closes onto the fault, so that inrush flows too.
        remanence: For inrush: the flux left in the leg between A and B, as a share of rated flux.
            The next leg has the opposite, and the third has none.
        voltage_pu: For overexcitation: what the sources rise to, in one cycle.
        load_pu: At a power factor of 0.9. The LV side is open during inrush.
        inception_deg: Where the fault strikes or the breaker closes on the HV source's phase A
            voltage: 0 is its rising zero and 90 its peak.
        inception_s: When the event starts, from the first sample.
        samp_rate: Default: 24 samples a cycle, as in the paper.
        antialias_hz: Cut-off of a third-order Butterworth filter, 0 for none. Default: a third
            of the sampling rate, which passes the 5th harmonic.
        noise: RMS of white noise, as a share of the rated current.
        hv_ct: The CT of each HV phase. Default: an ideal one.
        lv_ct: Likewise.
    """
    unit = transformer or Transformer()
    name = None if event is None else _choice("event", event, EVENTS)
    on_hv, inside = _choice("side", side, SIDES) == "hv", _choice("zone", zone, ZONES) == "inside"
    require_number("nominal_freq", nominal_freq, 1, 1000)
    samp_rate = 24 * nominal_freq if samp_rate is None else samp_rate
    require_number("samp_rate", samp_rate, 4 * nominal_freq, 10_000 * nominal_freq)
    antialias_hz = samp_rate / 3 if antialias_hz is None else antialias_hz
    if antialias_hz:
        require_number("antialias_hz", antialias_hz, nominal_freq, 1e7)
    fine = math.ceil(FINE_SAMPLES_PER_CYCLE * nominal_freq / samp_rate)
    rate = fine * samp_rate
    require_number("duration_s", duration_s, 2 / samp_rate, MOST_STEPS / rate)
    require_number("inception_s", inception_s, 0, duration_s if name else 1e6)
    require_number("inception_deg", inception_deg, -360, 360)
    require_number("resistance_ohm", resistance_ohm, 0, 1e6)
    require_number("remanence", remanence, -0.9, 0.9)
    require_number("voltage_pu", voltage_pu, 1, 2)
    require_number("load_pu", load_pu, 0, 3)
    require_number("seed", seed, 0, 2**64)

    if energising and name not in (*FAULT_TYPES, "inrush"):
        raise ValueError(f"{keyword('energising')} needs a fault as the event, not {event}")

    fault = None
    if name in FAULT_TYPES:
        base_ohm = (unit.hv_kv if on_hv else unit.lv_kv) ** 2 / unit.rated_mva
        fault = TerminalFault(name, on_hv, inside, resistance_ohm / base_ohm)
    cycle = rate / nominal_freq
    network = Network(unit, load_pu, fault, 2 * np.pi / cycle)
    lead, steps = round(_LEAD_CYCLES * cycle), round(duration_s * samp_rate) * fine
    start = min(round(inception_s * rate), steps)
    before, after, angle = lead + start + 1, steps - start, math.radians(inception_deg)
    energising = name == "inrush" or energising
    if energising:
        currents = np.pad(network.energised(angle, remanence, after), ((0, 0), (before, 0)))
    else:
        rise = voltage_pu - 1 if name == "overexcitation" else 0
        voltage = 1 + rise * np.minimum(np.arange(1, after + 1) / cycle, 1)
        currents = network.disturbed(angle, before, voltage)

    rated = np.repeat([unit.hv_rated, unit.lv_rated], 3)
    currents *= np.sqrt(2) * rated[:, None]
    for rows, ct in ((slice(3), hv_ct), (slice(3, 6), lv_ct)):
        if ct:
            currents[rows] = ct.secondary(currents[rows], rate, nominal_freq)
    samples = antialiased(currents, rate, antialias_hz)[:, lead : lead + steps : fine]
    samples += load_noise(rated, samples.shape[1], noise, np.random.default_rng(seed))

    channels = [
        Channel(f"I{phase}_{winding}", "A", phase, winding, to_primary=1.0)
        for winding in ("HV", "LV")
        for phase in "ABC"
    ]
    gain = antialias_gain(antialias_hz, nominal_freq)
    steady = gain * rated * network.phasors(angle - 2 * np.pi * start / cycle)
    if energising:
        steady[0] = 0
    if energising or (name and not fault):
        steady[1] = np.nan
    started_s = start / rate if name else None
    record = uniform_record(samples, samp_rate, channels, nominal_freq)
    return TransformerSimulation(
        record=replace(
            record, trigger_s=started_s, station="Simulated transformer", source="simulation"
        ),
        phasors=steady[(np.arange(0, steps, fine) >= start).astype(int)].T,
        prefault=steady[0],
        fault=steady[1],
        filter_gain=gain,
        inception_s=started_s,
        cleared_s=None,
        transformer=unit,
    )


def _choice(what: str, given: str, choices: tuple[str, ...]) -> str:
    for choice in choices:
        if choice.lower() == str(given).lower():
            return choice
    raise ValueError(f"no {what} {given!r}. Choose from: {', '.join(choices)}")
