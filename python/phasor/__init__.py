# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-system waveforms to phasors, as GNU Radio blocks and as functions on arrays."""

from importlib import import_module
from typing import Any

# Each name loads on first use, so that no user waits for a library that only others need.
_EXPORTS = {
    "estimators": (
        "METHODS",
        "adaptive_mimic",
        "clarke",
        "dc_removal",
        "estimate",
        "estimate_frequency",
        "estimator",
        "gdsc_sequence",
        "gdsc_stage",
        "kalman",
        "mimic",
        "modified_sine",
        "park",
        "recursive_dft",
        "symmetrical_components",
    ),
    "records.record": ("Record", "RecordError"),
    "records.reading": ("read",),
    "records.source": ("record_source",),
    "records.csv_sink": ("csv_sink",),
    "network": ("c37118_sink", "zmq_sink", "zmq_source"),
    "pmu": ("synchrophasor", "synchrophasors"),
    "live": ("front_end", "live_source"),
    "plots.phasor_diagram": ("phasor_diagram",),
    "simulation.line": ("simulate",),
    "simulation.transformer": ("simulate_transformer",),
    "protection.transformer_differential": ("differential", "differential_relay"),
    "protection.line_distance": ("distance", "distance_relay"),
    "protection.location": ("locate",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
