# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance relay's settings and their defaults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.checks import require_number
from ...signals.relay_data import RelayData, RelayZone

METHOD = "partial_sum_dft"
REACH = (0.8, 1.2, 2.0)  # of the line; the textbook settings
DELAY_S = (0.0, 0.4, 1.0)  # the textbook grading
MIN_CURRENT_A = 50.0  # primary; 5 % of a usual CT
MOST_ZONES = 8  # more than any relay has


@dataclass(frozen=True)
class Zones:
    """Each zone's reach as a share of the line, and its delay in seconds."""

    reach: Sequence[float] = REACH
    delay_s: Sequence[float] | None = None
    """None takes the first of the default delays."""
    min_current_a: float = MIN_CURRENT_A
    ground_reach: Sequence[float] | None = None
    """Of the loops to ground. None takes ``reach``."""

    def __post_init__(self) -> None:
        reach = tuple(np.atleast_1d(self.reach).tolist())
        given = DELAY_S[: len(reach)] if self.delay_s is None else self.delay_s
        delays = tuple(np.atleast_1d(given).tolist())
        if not 1 <= len(reach) <= MOST_ZONES or len(delays) != len(reach):
            raise ValueError(
                f"each of 1 to {MOST_ZONES} zones needs a reach and a delay, but there are "
                f"{len(reach)} reaches and {len(delays)} delays"
            )
        for share, delay in zip(reach, delays, strict=True):
            require_number("a zone's reach, as a share of the line such as 0.8,", share, 0.01, 10)
            require_number("a zone's delay in seconds", delay, 0, 60)
        if list(reach) != sorted(reach):
            raise ValueError(
                f"each zone must reach as far as the one before, but they reach {reach}"
            )
        require_number("min_current_a", self.min_current_a, 1e-6, 1e6)
        object.__setattr__(self, "reach", reach)
        object.__setattr__(self, "delay_s", delays)
        object.__setattr__(self, "ground_reach", tuple(self.ground_reach or reach))


def relays_zones(relay: RelayData, nominal_freq: float) -> tuple[Zones, str] | None:
    """Returns the forward zones of a relay's settings, and what they are in words.

    A zone is left out unless it reaches farther than the one before.
    """
    kept: list[RelayZone] = []
    for zone in relay.zones:
        if 0.01 <= zone.reach <= 10 and (not kept or zone.reach > kept[-1].reach):
            kept.append(zone)
    if not kept or kept[0].number != 1:
        return None
    usual = [*DELAY_S, *[DELAY_S[-1]] * MOST_ZONES]
    delays = [
        usual[at] if zone.delay_cycles is None else min(zone.delay_cycles / nominal_freq, 60)
        for at, zone in enumerate(kept)
    ]
    zones = Zones(
        [zone.reach for zone in kept], delays, ground_reach=[zone.ground_reach for zone in kept]
    )
    words = (
        f"Z{zone.number} {100 * zone.reach:.0f} %"
        + (
            ""
            if zone.ground_reach == zone.reach
            else f" ({100 * zone.ground_reach:.0f} % to ground)"
        )
        + f" after {delay:.3g} s"
        for zone, delay in zip(kept, delays, strict=True)
    )
    return zones, ", ".join(words)
