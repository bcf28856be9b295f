# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses what a plot shows of an input with more channels than it can hold."""

import logging
from collections.abc import Sequence

from ..base.keywords import keyword
from ..signals.bays import bays_of
from ..signals.nominal import nominal_freq_of
from ..signals.record import Channel, RecordData, Recording

log = logging.getLogger(__name__)

_MAX_PANELS = 4
_MAX_LINES = 9
# A set of currents that changes by less than this share of the most is a bystander.
_BYSTANDER = 0.5


def panels_of(
    channels: Sequence[Channel],
    recording: Recording | None = None,
    rows: Sequence[int] = (),
    nominal_freq: float | None = None,
) -> list[list[int]]:
    """Which channels to draw together. They are the ``rows`` of the recording, if there is one.

    Each unit gets a panel if all then fit. Otherwise each set does in which something happens.
    """
    by_unit: dict[str, list[int]] = {}
    for place, channel in enumerate(channels):
        by_unit.setdefault(channel.unit, []).append(place)
    panels = [places[:_MAX_LINES] for places in by_unit.values()][:_MAX_PANELS]
    if sum(map(len, panels)) == len(channels):
        return panels
    lively = []
    if isinstance(recording, RecordData):
        lively = _lively_sets(recording.select([row + 1 for row in rows]), nominal_freq)
    panels = lively[:_MAX_PANELS] or panels
    log.warning(
        "the plot shows %d of %d channels%s. Choose with %s.",
        sum(map(len, panels)),
        len(channels),
        ", those that change most" if lively else "",
        keyword("channels"),
    )
    return panels


def _lively_sets(record: RecordData, nominal_freq: float | None) -> list[list[int]]:
    """The currents that change most and their voltages, then other currents that change."""
    try:
        bays = bays_of(record, nominal_freq or nominal_freq_of(record))
    except ValueError:
        return []
    if not bays:
        return []
    first, *others = bays
    if first.currents:
        least = _BYSTANDER * first.currents.merit
        more = [bay.currents for bay in others if bay.currents and bay.currents.merit >= least]
    else:
        more = [bay.voltages for bay in others if bay.voltages]
    return [list(each.phases.rows) for each in (first.currents, first.voltages, *more) if each]
