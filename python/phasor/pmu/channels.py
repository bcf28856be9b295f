# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides which of an input's channels are the PMU's phases."""

from collections.abc import Sequence
from os.path import commonprefix

from .settings import default_phases

_VOLTS = ("v", "kv", "mv", "volt", "volts", "в", "кв")


def phase_rows(names: Sequence[str], units: Sequence[str], phases: int | None = None) -> list[int]:
    """The first one or three voltages, since a current may be absent; else the first channels.

    They share one unit. Unless ``phases`` is given, it is 3 if there are as many.
    """
    unit = next((unit for unit in units if unit.casefold() in _VOLTS), units[0])
    rows = [row for row, other in enumerate(units) if other.casefold() == unit.casefold()]
    phases = phases or default_phases(len(rows))
    if len(rows) < phases:
        raise ValueError(
            f"three phases need three channels of one unit, but there is only "
            f"{' and '.join(names[row] for row in rows)}"
        )
    return rows[:phases]


def positive_sequence_name(phase_names: Sequence[str]) -> str:
    """VA, VB and VC give V_positive."""
    stem = commonprefix(list(phase_names)).strip(" _-.:")  # noqa: RUF071
    return f"{stem}_positive" if stem else "positive"
