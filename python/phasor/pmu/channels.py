# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which of an input's channels give the frequency, and names their sequence components."""

from collections.abc import Sequence
from os.path import commonprefix

from ..signals.phase_sets import CURRENT, VOLTAGE, kind_of, likely_sets
from ..signals.record import Channel
from .settings import default_phases


def frequency_row(units: Sequence[str]) -> int:
    """The first voltage, since a current may be absent; else the first channel."""
    return next((row for row, unit in enumerate(units) if kind_of(Channel("", unit)) == VOLTAGE), 0)


def phase_rows(names: Sequence[str], units: Sequence[str], phases: int | None = None) -> list[int]:
    """Phases A, B and C of the first set of voltages or, with no voltage at all, of currents.

    Where the names spell out no set, the first one or three channels with the unit of
    ``frequency_row`` stand in, but never a current for a voltage. Unless ``phases`` is given, it
    is 3 if there are as many.
    """
    channels = [Channel(name, unit) for name, unit in zip(names, units, strict=False)]
    kind = VOLTAGE if VOLTAGE in map(kind_of, channels) else CURRENT
    if sets := likely_sets(channels, kind):
        return list(sets[0].rows[: phases or 3])
    unit = units[frequency_row(units)]
    rows = [row for row, other in enumerate(units) if other.casefold() == unit.casefold()]
    if kind == VOLTAGE:
        # Channels without units, such as a board's, may still be named as currents.
        rows = [row for row in rows if kind_of(channels[row]) != CURRENT]
    phases = phases or default_phases(len(rows))
    if len(rows) < phases:
        raise ValueError(
            f"three phases need three channels of one unit, but there is only "
            f"{' and '.join(names[row] for row in rows)}"
        )
    return rows[:phases]


def sequence_name(phase_names: Sequence[str], sequence: str) -> str:
    """VA, VB and VC with "positive" give V_positive."""
    stem = commonprefix(list(phase_names)).strip(" _-.:")  # noqa: RUF071
    return f"{stem}_{sequence}" if stem else sequence
