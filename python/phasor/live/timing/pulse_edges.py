# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the edges of pulses to a fraction of a sample, also through AC coupling."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...signals.resampling import Interpolator

_WORKING_RATE = 96e3  # S/s; a faster input is averaged down to this
_BLOCK_S = 0.2  # that is searched at a time
_SETTLED_S = 150e-6  # on either side of an edge, within which the converter's ringing is over
_APART_S = 2e-3  # closer edges count as one
_SMALLEST = 1e-3  # of full scale: the least height of an edge
_ABOVE_NOISE = 9.0  # median steps between samples, which are six standard deviations of noise
_AS_STEEP = 0.7  # a pulse's two edges are alike to this share, wherever they fall between samples
_MOST_IN_A_BLOCK = 8  # edges
_FINER = 8  # points a sample, at which an edge is interpolated


@dataclass(frozen=True)
class Edge:
    time_s: float
    """When the signal was half way, on the device's time scale."""
    height: float
    """Negative for a falling edge."""


class EdgeFinder:
    """Takes one channel, a chunk at a time. Its first sample lies at ``start_s``."""

    def __init__(self, samp_rate: float, start_s: float) -> None:
        self._group = max(int(samp_rate / _WORKING_RATE), 1)
        self._samp_rate, self._start_s = samp_rate, start_s
        rate = samp_rate / self._group
        self._guard = max(round(_SETTLED_S * rate), 4)
        self._apart = max(round(_APART_S * rate), 4 * self._guard)
        self._margin = self._apart + self._guard
        self._wanted = (round(_BLOCK_S * rate) + 2 * self._margin) * self._group
        self._interpolate = Interpolator(1.0)
        guard = self._guard
        self._fine = np.linspace(3 * guard, 5 * guard, 2 * guard * _FINER + 1)
        # These weights fit a line to the samples that lead up to an edge, and read it there.
        self._to_edge = np.linalg.pinv(np.vander(np.arange(-4 * guard, -guard), 2))[1]
        self._chunks: list[NDArray[np.float32]] = []
        self._held = self._first = 0

    def push(self, samples: NDArray[np.float32]) -> list[Edge]:
        """The edges that are complete with these samples."""
        self._chunks.append(samples)
        self._held += len(samples)
        if self._held < self._wanted:
            return []
        raw, group = np.concatenate(self._chunks), self._group
        signal = raw[: len(raw) // group * group]
        if group > 1:
            signal = signal.reshape(-1, group).mean(axis=1)
        edges = [
            Edge(self._start_s + (self._first + (at + 0.5) * group - 0.5) / self._samp_rate, height)
            for at, height in self._find_between_gaps(signal)
        ]
        used = (len(signal) - 2 * self._margin) * group
        self._chunks, self._held, self._first = [raw[used:]], len(raw) - used, self._first + used
        return edges

    def _find_between_gaps(self, signal: NDArray[np.float32]) -> list[tuple[float, float]]:
        """An edge near missing samples cannot be placed, and is left out."""
        known = np.isfinite(signal)
        if known.all():
            return self._find(signal)
        if not known.any():
            return []
        bridged = np.interp(np.arange(len(signal)), np.flatnonzero(known), signal[known])
        reach = 4 * self._guard
        return [
            (at, height)
            for at, height in self._find(bridged.astype(np.float32))
            if known[round(at) - reach : round(at) + reach + 1].all()
        ]

    def _find(self, signal: NDArray[np.float32]) -> list[tuple[float, float]]:
        half = self._guard // 2
        steps = np.zeros(len(signal), np.float32)
        steps[half:-half] = signal[2 * half :] - signal[: -2 * half]
        sizes = np.abs(steps)
        some = sizes[::8].copy()
        some.partition(len(some) // 2)
        threshold = max(_ABOVE_NOISE * float(some[len(some) // 2]), _SMALLEST)
        found = []
        for _ in range(_MOST_IN_A_BLOCK):
            peak = int(sizes.argmax())
            if sizes[peak] <= threshold:
                break
            near = slice(max(peak - self._apart, 0), peak + self._apart)
            # Of a narrow pulse's two edges, take the first.
            at = near.start + int((sizes[near] >= _AS_STEEP * sizes[peak]).argmax())
            at += int(sizes[at : at + half + 1].argmax())
            if self._margin <= at < len(signal) - self._margin:
                found += self._measure(signal, at, math.copysign(1, steps[at]))
            sizes[near] = 0
        return sorted(found)

    def _measure(
        self, signal: NDArray[np.float32], at: int, sign: float
    ) -> list[tuple[float, float]]:
        """Where the signal crosses half way between the lines fitted before and after the edge."""
        guard = self._guard
        around = sign * signal[at - 4 * guard : at + 4 * guard + 1].astype(float)
        edge = self._interpolate(around[None], self._fine)[0].astype(float)
        low, high = self._to_edge @ around[: 3 * guard], self._to_edge @ around[: 5 * guard : -1]
        if high - low < (edge.max() - low) / 2:
            high = edge.max()
        middle = (low + high) / 2
        crossings = np.flatnonzero((edge[:-1] < middle) & (edge[1:] >= middle))
        if not len(crossings):
            return []
        n = crossings[np.abs(crossings - guard * _FINER).argmin()]
        fraction = (middle - edge[n]) / (edge[n + 1] - edge[n])
        return [(float(at - guard + (n + fraction) / _FINER), float(sign * (high - low)))]
