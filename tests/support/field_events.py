"""Records of the events that relays see in the field, from two circuits."""

import numpy as np
from gnuradio.phasor import Record
from scipy.signal import butter, sosfilt

from .circuits import STEPS, Circuit, abc, between

EARTH = [None] * 3
NAMES = ["IA", "IB", "IC", "VA", "VB", "VC"]


class Network(Circuit):
    def fault(self, place, kind, start_s, end_s=np.inf, ohms=0.1):
        star = f"fault {len(self.switches)}"
        for phase in kind.removesuffix("G"):
            self.switch(f"{place}.{phase}", star, between(start_s, end_s), 0.05)
        if kind.endswith("G"):
            self.resistors([star], [None], ohms)

    def breaker(self, name, start, end, open_s=(np.inf, np.inf), poles="ABC", spread_s=0.0):
        """Open between these times. ``abc(name)`` are its currents."""
        self.branch(name, abc(start), abc(f"{name} CT"), 1e-3)
        for count, phase in enumerate("ABC"):
            is_open = between(open_s[0], open_s[1] + count * spread_s)
            moves = phase in poles
            self.switch(
                f"{name} CT.{phase}",
                f"{end}.{phase}",
                lambda time, x, is_open=is_open, moves=moves: not (moves and is_open(time, x)),
            )

    def record(self, seconds, currents, voltages, stride=4, noise=2e-4, seed=0):
        """As a relay keeps it: filtered, at ``STEPS / stride`` samples a cycle, with noise."""
        waves = self.run(seconds, abc(currents) + abc(voltages))
        primed = np.hstack([waves[:, :STEPS], waves])
        waves = sosfilt(butter(2, 0.6 / stride, output="sos"), primed)[:, STEPS::stride]
        scales = np.abs(waves).reshape(2, -1).max(axis=1).repeat(3)[:, None]
        waves += noise * scales * np.random.default_rng(seed).standard_normal(waves.shape)
        arrays, rate = dict(zip(NAMES, waves, strict=True)), STEPS * self.freq / stride
        return Record.from_arrays(arrays, rate, 50 if self.freq < 55 else 60, units=list("AAAVVV"))


class Line(Network):
    """From the bus "near" over the places "start", "spot" and "end" to the bus "far".

    The breakers are "near breaker" and "far breaker". ``series`` and ``shunt`` are the shares
    of its reactance and of its capacitance that are compensated.
    """

    def __init__(
        self,
        freq=60.0,
        kv=500,
        km=250,
        spot=0.4,
        sources=(30, 50),
        load_deg=10,
        series=0.0,
        shunt=0.0,
        **breakers,
    ):
        super().__init__(freq)
        volts, z1, z0, ohms = kv * 1e3 / np.sqrt(3), 0.02 + 0.3j, 0.3 + 1.1j, 2e5 / km
        for end, source, deg in zip(("near", "far"), sources, (0, -load_deg), strict=True):
            emf = volts * np.exp(1j * np.radians(deg))
            z = source * (0.06 + 1j)
            self.branch(f"{end} source", EARTH, abc(end), z, 0.8 * z, emf)
            self.resistors(abc(end), EARTH, 30 * source)
        self.breaker("near breaker", "near", "bank" if series else "start", **breakers)
        self.breaker("far breaker", "far", "end", **breakers)
        for a, b, share in (("start", "spot", spot), ("spot", "end", 1 - spot)):
            self.branch(f"from {a}", abc(a), abc(b), z1 * km * share, z0 * km * share)
            self.capacitors(abc(a) + abc(b), EARTH * 2, 2 * ohms / share)
        if shunt:
            self.branch("reactor", abc("spot"), EARTH, ohms / shunt * (0.005 + 1j))
        if series:
            self._series_capacitor(series * km * z1.imag, 2000 * kv / 500)

    def _series_capacitor(self, ohms, rated_a):
        """A varistor holds its voltage to 2.3 times the rated peak."""
        self.capacitors(abc("bank"), abc("start"), ohms)
        limit = 2.3 * np.sqrt(2) * rated_a * ohms
        for start, end in zip(abc("bank"), abc("start"), strict=True):
            a, b = self.at(start), self.at(end)
            self.switch(start, end, lambda _, x, a=a, b=b: abs(x[a] - x[b]) > limit, ohms / 8, True)


class Feeder(Network):
    """A "supply", a "bus", and behind the "breaker" a feeder to a load at "spot".

    ``neutral`` is the impedance to earth in ohms, and ``charging_a`` the network's capacitive
    current in an earth fault.
    """

    def __init__(
        self, freq=50.0, kv=10, neutral=0.01, charging_a=20, load_a=100, source=0.8, km=3, **breaker
    ):
        super().__init__(freq)
        self.volts = volts = kv * 1e3 / np.sqrt(3)
        self.branch("grid", ["star"] * 3, abc("supply"), source * (0.05 + 0.5j), volts=volts)
        self.branch("transformer", abc("supply"), abc("bus"), source * (0.05 + 0.5j))
        self.branch("earthing", ["star"], [None], neutral)
        self.breaker("breaker", "bus", "head", **breaker)
        self.branch("line", abc("head"), abc("spot"), km * (0.25 + 0.35j), km * (0.5 + 1.2j))
        ohms = 3 * volts / charging_a
        for place, share in (("bus", 0.8), ("spot", 0.2)):
            self.capacitors(abc(place), EARTH, ohms / share)
            self.resistors(abc(place), EARTH, 25 * ohms / share)
        self.resistors(abc("bus"), ["others"] * 3, volts / 200)
        self.branch("load", abc("spot"), ["load star"] * 3, volts / load_a * (0.9 + 0.43j))

    def arc(self, node, start_s, end_s, strikes=0.9, ohms=5.0):
        """It strikes at this share of the healthy peak, and goes out at each current zero."""
        at, level = self.at(node), strikes * np.sqrt(2) * self.volts
        self.switch(node, None, lambda t, x: start_s <= t < end_s and abs(x[at]) > level, ohms)

    def load(self, amperes, start_s, end_s=np.inf, power_factor=0.9):
        name = f"load {len(self.switches)}"
        z = self.volts / amperes * np.exp(1j * np.arccos(power_factor))
        self.branch(f"{name} current", abc(name), [f"{name} star"] * 3, z)
        for start, end in zip(abc("spot"), abc(name), strict=True):
            self.switch(start, end, between(start_s, end_s))

    def bank(self, amperes, start_s):
        self.capacitors(abc("bank"), ["bank star"] * 3, self.volts / amperes)
        for start, end in zip(abc("spot"), abc("bank"), strict=True):
            self.switch(start, end, between(start_s), 0.5)

    def transformer(self, rated_a, start_s):
        """In delta and unloaded. Above 1.2 times the rated flux, a limb is a coil in air."""
        ohms, spot, ends = 3 * self.volts / rated_a, abc("spot"), abc("winding")
        for start, end in zip(spot, ends, strict=True):
            self.switch(start, end, between(start_s))
        others = ends[1:] + ends[:1]
        self.branch("iron", ends, others, ohms * (0.01 + 200j))
        self.branch("air", abc("limb"), others, ohms * (0.01 + 0.2j))
        knee = 1.2 * np.sqrt(6) * self.volts / (200 * ohms)
        for end, other, limb, iron in zip(ends, others, abc("limb"), abc("iron"), strict=True):
            a, b, flux = self.at(end), self.at(other), self.at(iron)

            def saturates(_, x, a=a, b=b, flux=flux):
                return abs(x[flux]) > knee and x[flux] * (x[a] - x[b]) > 0

            self.switch(end, limb, saturates)


class Generator(Network):
    """A small machine on a grid of 230 V. Each winding has a "tap", at a share from its neutral."""

    def __init__(self, taps=(0.5, 0.5, 0.5), neutral=2.0, load_a=5.0, freq=60.0):
        super().__init__(freq)
        volts, winding, grid = 230 / np.sqrt(3), 0.8 + 4j, 0.3 + 0.6j
        emfs = (volts + load_a * (winding + grid)) * np.exp(-2j * np.pi / 3 * np.arange(3))
        for phase, tap, emf in zip("ABC", taps, emfs, strict=True):
            at, end = [f"tap.{phase}"], [f"terminal.{phase}"]
            self.branch(f"inner {phase}", ["star"], at, tap * winding, volts=tap * emf)
            self.branch(f"outer {phase}", at, end, (1 - tap) * winding, volts=(1 - tap) * emf)
        self.resistors(["star"], [None], neutral)
        self.branch("grid", ["grid star"] * 3, abc("terminal"), grid, volts=volts)

    def both_sides(self, seconds, rng):
        """At 16 samples a cycle, with CTs at both ends of the windings that err by some percent."""
        sides = [f"{side} {phase}.A" for side in ("inner", "outer") for phase in "ABC"]
        waves = self.run(seconds, [*sides, *abc("terminal"), "star"])[:, :: STEPS // 16]
        currents = waves[:6] * rng.uniform(0.97, 1.03, (6, 1)) * np.repeat([-1, 1], 3)[:, None]
        rows = np.vstack([currents, waves[6:9] - waves[9]])
        rows += np.repeat([0.03, 0.03, 0.5], 3)[:, None] * rng.standard_normal(rows.shape)
        names = [f"{name}{side}" for side in "NT" for name in NAMES[:3]] + NAMES[3:]
        return Record.from_arrays(dict(zip(names, rows, strict=True)), 16 * self.freq, 60)
