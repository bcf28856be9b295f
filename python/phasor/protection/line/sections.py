# SPDX-License-Identifier: GPL-3.0-or-later
"""A line as the locator knows it: sections of overhead line or cable, from one of its ends on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...signals.line_model import LineModel
from ...signals.sequences import Phasors

_CABLE_UF_KM = 0.2  # the capacitance of a usual XLPE transmission cable


@dataclass(frozen=True)
class Section:
    model: LineModel
    cable: bool | None = None
    """None if that is not known."""
    z0_mutual: complex = 0j
    """The zero-sequence coupling to a parallel circuit, in primary Ω/km."""
    towers: tuple[int, int] | None = None
    """The numbers of the first and the last tower."""


@dataclass(frozen=True)
class SectionedLine:
    """Beyond its ends, the first and the last section go on."""

    sections: tuple[Section, ...]
    freq: float = math.nan
    """In Hz. ``at`` sets it, and ``along`` needs it."""
    states_charging: bool = False
    """Whether every susceptance was given, and none is assumed."""

    @cached_property
    def borders_km(self) -> NDArray[np.float64]:
        """From 0 to the line's length."""
        return np.cumsum([0, *(each.model.length_km for each in self.sections)])

    @cached_property
    def length_km(self) -> float:
        return float(sum(each.model.length_km for each in self.sections))

    @cached_property
    def uniform(self) -> LineModel:
        """The line of one section that has the same total impedances, as a relay is set."""
        z1, z0 = (complex(self.series(self.length_km, s)) / self.length_km for s in (1, 0))
        return self.sections[0].model.but(z1=z1, z0=z0, length_km=self.length_km)

    @property
    def impedance(self) -> complex:
        """Of the whole line in the positive sequence, in Ω."""
        return self.uniform.impedance

    @cached_property
    def quarter_wave_km(self) -> float:
        """A quarter of the positive sequence's wavelength, if the line went on as it is."""
        radians = sum(
            math.sqrt(model.z1.imag * model.susceptance(self.freq)) * model.length_km
            for model in (each.model for each in self.sections)
        )
        return self.length_km * math.pi / 2 / radians if radians else math.inf

    @property
    def is_coupled(self) -> bool:
        return any(each.z0_mutual for each in self.sections)

    @cached_property
    def reversed(self) -> SectionedLine:
        """The same line from its other end."""
        sections = (
            replace(each, towers=each.towers and each.towers[::-1]) for each in self.sections[::-1]
        )
        return replace(self, sections=tuple(sections))

    def at(self, freq: float, nominal_freq: float) -> SectionedLine:
        """The line at the measured frequency, with a susceptance for every section."""
        ratio, sections = freq / nominal_freq, []
        for each in self.sections:
            model = each.model.at(ratio)
            if model.b1_us is None:
                overhead_us = 1e6 * model.susceptance(freq)
                cable_us = 2 * math.pi * freq * _CABLE_UF_KM
                model = model.but(b1_us=cable_us if each.cable else overhead_us)
            mutual = complex(each.z0_mutual.real, each.z0_mutual.imag * ratio)
            sections.append(replace(each, model=model, z0_mutual=mutual))
        stated = all(each.model.b1_us is not None for each in self.sections)
        return SectionedLine(tuple(sections), freq, stated)

    def changed(self, **changes: Callable[[Any], Any]) -> SectionedLine:
        """A variant, in which a function changes each named constant of every section."""

        def variant(model: LineModel) -> LineModel:
            return model.but(**{name: new(getattr(model, name)) for name, new in changes.items()})

        sections = (replace(each, model=variant(each.model)) for each in self.sections)
        return replace(self, sections=tuple(sections))

    def series(self, km: ArrayLike, sequence: int) -> Any:
        """One sequence's series impedance from this end to ``km``, in Ω."""
        return sum(
            length * (each.model.z1 if sequence else each.model.z0)
            for each, length in self._lengths(0, km)
        )

    def mutual(self, km: ArrayLike) -> Any:
        """The zero-sequence mutual impedance from this end to ``km``, in Ω."""
        return sum(length * each.z0_mutual for each, length in self._lengths(0, km))

    def along(
        self, km: ArrayLike, voltage: Any, current: Any, sequence: int, from_km: ArrayLike = 0
    ) -> tuple[Phasors, Phasors]:
        """Takes one sequence's voltage and current at ``from_km``, and returns those at ``km``."""
        for each, length in self._lengths(from_km, km):
            voltage, current = each.model.along(length, voltage, current, sequence, self.freq)
        return voltage, current

    def section_at(self, km: float) -> tuple[Section, int | None]:
        """The section there, and its nearest tower if the towers are evenly spaced."""
        index = int(np.searchsorted(self.borders_km[1:-1], km))
        section = self.sections[index]
        if section.towers is None:
            return section, None
        tower = np.interp(km, self.borders_km[index : index + 2], section.towers)
        return section, round(float(tower))

    def _lengths(self, from_km: Any, to_km: Any) -> Iterator[tuple[Section, Any]]:
        """How much of each section lies between the two places."""
        if len(self.sections) == 1:
            yield self.sections[0], to_km - from_km
            return
        borders = [-np.inf, *self.borders_km[1:-1], np.inf]
        for each, start, end in zip(self.sections, borders, borders[1:], strict=False):
            yield each, np.clip(to_km, start, end) - np.clip(from_km, start, end)
