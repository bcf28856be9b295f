# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the windows of one unbroken run of samples."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ..signals.resampling import Resampler
from ..signals.sequences import to_sequences
from .readings import Floats, Readings
from .settings import LAMPS, MeterSettings
from .spectrum import SpectrumAnalyser
from .stream_buffer import StreamBuffer
from .supply import SupplyMonitor
from .windows import LONGEST_PERIOD, PROBE_REACH_CYCLES, SLOW_PER_CYCLE, Window, WindowTracker

TICK_S = 600  # of UTC, at each of which the windows start anew; IEC 61000-4-30, 4.5
ROUNDING_S = 1e-6  # a time so little before a tick lies on it
_LEAST_POSITIVE = 0.05  # of the zero sequence; with less, the three inputs share one phase
_KEPT_CYCLES = 2  # before a window, for its first half-cycle RMS


class TraceMeter:
    """Its first sample lies at ``time_s``, and time 0 lies ``epoch_s`` after a tick of UTC.

    The supply and the voltages' squares are also resampled to a slow stream, in whose samples the
    windows' positions count.
    """

    def __init__(
        self,
        samp_rate: float,
        settings: MeterSettings,
        monitor: SupplyMonitor,
        time_s: float,
        epoch_s: float,
    ) -> None:
        self.time_s, self._epoch_s = time_s, epoch_s
        self._settings, self._monitor = settings, monitor
        freq, voltages = settings.nominal_freq, settings.voltages
        self._slow_rate = SLOW_PER_CYCLE * freq
        self._step = samp_rate / self._slow_rate
        self._samples = StreamBuffer(len(settings.channels))
        self._to_slow = Resampler(samp_rate, self._slow_rate, len(settings.supply) + len(voltages))
        self._tracker = WindowTracker(freq, settings.cycles, len(settings.supply))
        self._analyser = SpectrumAnalyser(samp_rate, freq, settings.cycles)
        # Both lamps are followed until the voltage has chosen one.
        self._flickermeters = {
            lamp: [_native.flickermeter(self._slow_rate, freq, lamp) for _ in voltages]
            for lamp in LAMPS
        }
        self._pinst = {lamp: StreamBuffer(len(voltages)) for lamp in LAMPS}
        self._start = self._analyser.reach / self._step
        self._last_crossings = np.full(len(settings.channels), -np.inf)
        self._last: Window | None = None

    @property
    def samples_wanted(self) -> int:
        """How many more samples complete the next window."""
        reach = (self._start + self._tracker.reach) * self._step + self._to_slow.reach
        return math.ceil(reach) + 1 - self._samples.stop

    def measure(
        self, samples: NDArray[np.float32], bandwidth_hz: float, last: bool = False
    ) -> Readings | None:
        """Takes the next samples, and returns the windows that they complete."""
        cycles = self._settings.cycles
        end = (self._samples.stop + samples.shape[1] - self._analyser.reach - 1) / self._step
        if last:
            padding = (self._tracker.reach + 2 * SLOW_PER_CYCLE) * self._step
            samples = np.pad(samples, ((0, 0), (0, math.ceil(padding))), constant_values=np.nan)
        self._push(samples)
        windows, window = [], self._last
        while self.samples_wanted <= 0:
            window = self._tracker.window_at(self._start)
            stop = window.start + cycles * window.period
            # A window without samples beyond it is less exact, and serves only if it is alone.
            if stop + (PROBE_REACH_CYCLES * window.period if self._last else 0) > end:
                break
            windows.append(window)
            self._last = window
            tick_s = (float(self._seconds(window.start)) + self._epoch_s + ROUNDING_S) % TICK_S
            self._start = min(stop, window.start + (TICK_S + ROUNDING_S - tick_s) * self._slow_rate)
        readings = self._readings(windows, bandwidth_hz) if windows else None
        if last and (window := self._last or window):
            for start in np.arange(self._start, end, cycles * window.period):
                self._follow_the_rest(window._replace(start=start))
        kept = self._start - _KEPT_CYCLES * LONGEST_PERIOD * SLOW_PER_CYCLE
        self._samples.forget_before(kept * self._step - self._analyser.reach)
        self._tracker.forget_before(self._start)
        for each in self._pinst.values():
            each.forget_before(self._start)
        return readings

    def _seconds(self, positions: Floats | float) -> Floats:
        return self.time_s + np.divide(positions, self._slow_rate)

    def _push(self, samples: NDArray[np.float32]) -> None:
        supply, voltages = self._settings.supply, self._settings.voltages
        self._samples.append(samples)
        both = samples[[*supply, *voltages]]
        np.square(both[len(supply) :], out=both[len(supply) :])
        slow = self._to_slow.process(both)
        self._tracker.push(slow[: len(supply)])
        for lamp, meters in self._flickermeters.items():
            pinst = [meter.process(x) for meter, x in zip(meters, slow[len(supply) :], strict=True)]
            self._pinst[lamp].append(np.reshape(pinst, (len(meters), slow.shape[1])))

    def _readings(self, windows: list[Window], bandwidth_hz: float) -> Readings:
        settings = self._settings
        starts, periods, is_measured = map(np.array, zip(*windows, strict=True))
        stops = starts + settings.cycles * periods
        start_s, end_s = self._seconds(starts), self._seconds(stops)
        first = starts * self._step - self._samples.first
        spectra = self._analyser(self._samples.values, first, periods * self._step, bandwidth_hz)
        rows = range(len(settings.channels))
        rms = np.sqrt([self._mean_product(row, row, starts, stops) for row in rows]).T
        crossings, half_rms = self._half_cycles(starts, periods, np.angle(spectra.phasors))
        flagged, event_s = self._follow_supply(start_s, is_measured, crossings, half_rms)
        # Subgroups of a window that is not whole cycles long would be leakage.
        for array in spectra:
            array[~is_measured] = np.nan

        power = np.zeros((2, len(windows), len(settings.pairs)))
        for place, pair in enumerate(settings.pairs):
            for v, i, factor in zip(pair.voltages, pair.currents, pair.factors, strict=True):
                fundamental = spectra.phasors[:, v] * spectra.phasors[:, i].conj()
                power[0, :, place] += factor * self._mean_product(v, i, starts, stops)
                power[1, :, place] += factor * fundamental.imag
        unbalance, zero_unbalance = _unbalance(spectra.phasors[:, settings.supply].T)
        unknown = np.full((len(windows), len(settings.voltages)), np.nan, np.float32)
        return Readings(
            start_s=start_s,
            end_s=end_s,
            frequency=np.where(is_measured, self._slow_rate / periods, np.nan),
            rms=rms,
            rms_min=np.fmin.reduce(half_rms, axis=2),
            rms_max=np.fmax.reduce(half_rms, axis=2),
            phasors=spectra.phasors * np.exp(-2j * np.pi * settings.nominal_freq * end_s)[:, None],
            harmonics=spectra.harmonics,
            harmonic_deg=spectra.harmonic_deg,
            interharmonics=spectra.interharmonics,
            unbalance=unbalance,
            zero_unbalance=zero_unbalance,
            active_power=power[0],
            reactive_power=power[1],
            pinst=self._pinst_at(starts, periods),
            pst=unknown,
            plt=unknown,
            event_s=event_s,
            flagged=flagged | np.isnan(spectra.phasors[:, settings.used]).any(axis=1),
        )

    def _mean_product(self, one: int, other: int, starts: Floats, stops: Floats) -> Floats:
        samples, first = self._samples.values, self._samples.first
        edges = starts * self._step - first, stops * self._step - first
        return _native.mean_products(samples[one], samples[other], *edges)

    def _half_cycles(
        self, starts: Floats, periods: Floats, radians: Floats
    ) -> tuple[Floats, Floats]:
        """The RMS of the cycle before each zero crossing of each channel's fundamental.

        Returns the crossings and the values, ``[window, channel, half cycle]``. A window's values
        are those of the cycles that begin in it, and NaN for one that the window before has given.
        """
        lead = (0.25 - np.nan_to_num(radians) / (2 * np.pi)) % 0.5
        cycles = lead[..., None] + np.arange(1, 2 * self._settings.cycles + 2) / 2
        periods = periods[:, None, None]
        crossings = starts[:, None, None] + cycles * periods
        rms = np.empty_like(crossings)
        for row in range(rms.shape[1]):
            stops = crossings[:, row]
            rms[:, row] = np.sqrt(self._mean_product(row, row, stops - periods[:, 0], stops))
        given = np.vstack([self._last_crossings, crossings[:-1, :, -1]])
        rms[crossings < given[..., None] + periods / 4] = np.nan
        self._last_crossings = crossings[-1, :, -1]
        return crossings, rms

    def _follow_supply(
        self, start_s: Floats, is_measured: NDArray[np.bool_], crossings: Floats, rms: Floats
    ) -> tuple[NDArray[np.bool_], Floats]:
        settings = self._settings
        if not settings.voltages:
            return np.zeros(len(start_s), bool), np.zeros((len(start_s), 3))
        volts = rms[:, settings.supply] * settings.volts_per_unit
        times = self._seconds(crossings[:, settings.supply])
        return self._monitor.follow(start_s, is_measured, times, volts)

    def _follow_the_rest(self, window: Window) -> None:
        """Looks for events in the last samples, which fill no window."""
        starts, periods, is_measured = (np.array([each]) for each in window)
        radians = 2 * np.pi * (0.25 - (self._last_crossings - window.start) / window.period)
        half_cycles = self._half_cycles(starts, periods, np.nan_to_num(radians, posinf=0)[None])
        self._follow_supply(self._seconds(starts), is_measured, *half_cycles)

    def _pinst_at(self, starts: Floats, periods: Floats) -> Floats:
        volts = self._monitor.first_reference
        lamp = self._settings.lamp_for(volts)
        if not math.isnan(volts):
            self._flickermeters = {lamp: self._flickermeters[lamp]}
        halves = np.arange(2 * self._settings.cycles) / 2
        items = (starts[:, None] + periods[:, None] * halves).astype(int) - self._pinst[lamp].first
        return self._pinst[lamp].values[:, items].swapaxes(0, 1)


def _unbalance(phases: NDArray[np.complexfloating]) -> Floats:
    """The negative and the zero sequence in percent of the positive, in either phase rotation."""
    if len(phases) != 3:
        return np.full((2, phases.shape[1]), np.nan)
    zero, *rotating = np.abs(to_sequences(phases))
    positive = np.maximum(*rotating)
    positive[~(positive > _LEAST_POSITIVE * zero)] = np.nan
    return 100 * np.array([np.minimum(*rotating), zero]) / positive
