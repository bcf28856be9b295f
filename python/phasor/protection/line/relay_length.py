# SPDX-License-Identifier: GPL-3.0-or-later
"""A relay's line length and fault location in km. Many relays do not say which unit they mean."""

import math

from ...base.keywords import keyword
from ...signals.relay_data import KM_PER_MILE, RelayData

USUAL_OHM_KM = 0.4  # the reactance of an overhead line with one conductor a phase
_LEAST_OHM_KM = 0.2  # that of a compact line with wide bundles
_MOST_OHM_KM = 0.6  # that of a thin conductor on a wide tower, at 60 Hz
_LONGEST_CABLE_MILES = 50  # a cable has as many ohms a mile as such a compact line has a km
_LEAST_OVERHEAD_X0 = 2  # times X1; a cable's sheath keeps its X0 lower
_NO_LENGTHS = (1, 100)  # a relay is given these to make it answer per unit or in per cent


def length_of(relay: RelayData) -> tuple[float | None, str, str]:
    """Returns the length in km, in words, and why it may be wrong.

    A unit that is not stated is taken from the reactance, and only where one unit alone fits.
    """
    length, z1 = relay.length, relay.z1_ohm
    if length and relay.length_unit:
        return length, f"{length:g} km", ""
    if not (length and z1) or length in _NO_LENGTHS:
        return None, "", ""
    reactance = z1.imag / length
    if _MOST_OHM_KM < reactance <= _MOST_OHM_KM * KM_PER_MILE:
        ask = f"if it is not, give {keyword('length_km')}"
        doubt = f"the relay's length has no unit and is taken as miles ({ask})"
        return KM_PER_MILE * length, f"{length:g} miles", doubt
    is_overhead = (relay.z0_ohm or 0).imag > _LEAST_OVERHEAD_X0 * z1.imag
    is_overhead |= length > _LONGEST_CABLE_MILES
    if is_overhead and _LEAST_OHM_KM < reactance < _LEAST_OHM_KM * KM_PER_MILE:
        return length, f"{length:g} km", ""
    return None, "", ""


def relay_km(relay: RelayData | None, length_km: float | None) -> float | None:
    """Where the relay put the fault, on a line that is known to have this length."""
    if not (relay and relay.length and length_km) or relay.location is None:
        return None
    if relay.length_unit:
        return relay.location
    # The known length tells the unit, unless the relay's is neither.
    units = (
        km for km in (1, KM_PER_MILE) if math.isclose(relay.length * km, length_km, rel_tol=0.1)
    )
    is_share = relay.length in _NO_LENGTHS
    return relay.location * ((None if is_share else next(units, None)) or length_km / relay.length)


def relay_verdict(relay: RelayData | None, length_km: float | None) -> str | None:
    """Returns a text such as ``CAG T at 68.20 km (SEL-421)``."""
    if not relay or not (relay.event or relay.location is not None):
        return None
    text = relay.event or "a fault"
    if (km := relay_km(relay, length_km)) is not None:
        text += f" at {km:.2f} km"
    elif relay.location is not None and relay.length:
        text += f" at {100 * relay.location / relay.length:.1f} % of the line"
    elif relay.location is not None:
        text += f" at {relay.location:g} {relay.length_unit or 'in its own unit'}"
    return f"{text} ({relay.model})" if relay.model else text
