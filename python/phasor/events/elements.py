# SPDX-License-Identifier: GPL-3.0-or-later
"""Classifies a segment by relay elements and an ordered table of rules."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from .disturbance import DIP, FAULT, INRUSH, INTERRUPTION, OTHER, SWELL, SWING, SWITCHING
from .features import Features
from .settings import EventSettings


@dataclass(frozen=True)
class Element:
    """Compares a field of ``Features`` with one of ``EventSettings``. NaN never picks up."""

    ansi: str
    feature: str
    setting: str
    under: bool = False
    healthy: float = 0.0
    """The feature's value in a healthy system, from which the margin is measured."""


ELEMENTS = {
    "disturbance": Element("50D", "superimposed", "disturbance"),
    "overcurrent": Element("50", "current", "overcurrent", healthy=1),
    "high overcurrent": Element("50-2", "current", "high_overcurrent", healthy=1),
    "extreme overcurrent": Element("50-3", "current_over_load", "extreme_overcurrent"),
    "open pole": Element("37", "open_pole", "undercurrent", under=True),
    "unbalance": Element("46", "unbalance", "negative_sequence"),
    "ground overcurrent": Element("50N", "residual_current", "ground_overcurrent"),
    "undervoltage": Element("27", "lowest_voltage", "undervoltage", under=True, healthy=1),
    "loop undervoltage": Element("27-1", "loop_voltage", "undervoltage", under=True, healthy=1),
    "deep undervoltage": Element("27-2", "loop_voltage", "deep_undervoltage", True, healthy=1),
    "loss of voltage": Element("27-3", "highest_voltage", "interruption", under=True),
    "overvoltage": Element("59", "highest_voltage", "overvoltage", healthy=1),
    "neutral displacement": Element("59N", "neutral_rise", "neutral_displacement"),
    "standing displacement": Element("59N-2", "neutral_voltage", "standing_displacement"),
    "second harmonic": Element("87H2", "second_harmonic", "second_harmonic"),
    "underimpedance": Element("21", "impedance_ohm", "impedance_ohm", under=True),
    "power swing": Element("68", "swing_reversals", "swing_reversals"),
    "breaker open": Element("52", "current_afterwards", "undercurrent", under=True),
    "cleared": Element("62", "cycles_to_clear", "clearing_cycles", under=True),
    "sustained": Element("48", "cycles", "starting_cycles"),
}


@dataclass(frozen=True)
class Rule:
    """``when`` lists elements, and true or false attributes of ``Features``. All must hold."""

    kind: str
    when: str
    doubt: str = ""
    """What the record lacks to make the verdict sure."""
    with_dip: bool = False
    """A dip that goes with it is an event too."""

    @cached_property
    def terms(self) -> dict[str, bool]:
        return {each.removeprefix("not "): each[:4] != "not " for each in self.when.split(", ")}

    @property
    def displaces_neutral(self) -> bool:
        return "neutral displacement" in self.terms or "standing displacement" in self.terms

    def holds(self, picked_up: Collection[str], features: Features) -> bool:
        return all(
            bool(name in picked_up if name in ELEMENTS else getattr(features, name)) == wanted
            for name, wanted in self.terms.items()
        )


_MAY_BE_MOTOR = "it may be a heavy load or a motor's start"
_MAY_BE_LOAD = "it may be an unbalanced load"
_MAY_BE_CT = "with no voltage to go by, a CT may be saturated in a fault"
_MAY_BE_INRUSH = "with no voltage to go by, it may be an inrush"
_MAY_OFFSET_LOAD = "it may be a fault whose resistance offsets that phase's load"
_IN_THE_SUPPLY = "it seems to be in the supply, and fed by the load's motors"
_NO_VOLTAGE = "with no voltage to go by, it may be a load"
_NO_PREFAULT = "nothing from before it is in the record"

_INRUSH = "disturbance, second harmonic, not deep undervoltage, not brief"
_BACKFEED = "reverse, not extreme overcurrent, not breaker open, not transmission"
_UNBALANCED = "disturbance, unbalance"
_TRIPPED = "ground overcurrent, cleared, breaker open, not brief"
_NO_MOTOR = "step, not sustained, not fades"

# The first rule that holds gives the verdict.
RULES = (
    Rule(SWING, "power swing, not unbalance, not step"),
    Rule(FAULT, "neutral displacement, not multiphase"),
    Rule(INRUSH, f"{_INRUSH}, not cleared, not sustained, not fades, not voltage", _MAY_BE_CT),
    Rule(INRUSH, f"{_INRUSH}, not cleared", with_dip=True),
    Rule(INRUSH, f"{_INRUSH}, not loop undervoltage, voltage"),
    Rule(SWITCHING, f"open pole, {_TRIPPED}, not loss of voltage", _MAY_OFFSET_LOAD, with_dip=True),
    Rule(SWITCHING, "open pole, disturbance, not loss of voltage", with_dip=True),
    Rule(SWITCHING, "open pole, transmission, not loss of voltage", with_dip=True),
    # Motors feed a fault in their supply.
    Rule(DIP, f"{_BACKFEED}, undervoltage, not unbalance, not overcurrent"),
    Rule(DIP, f"{_BACKFEED}, undervoltage, not unbalance, decays"),
    Rule(FAULT, f"{_BACKFEED}, step, disturbance, loop undervoltage, not ground overcurrent",
         _IN_THE_SUPPLY, with_dip=True),
    # These are faults on one or two phases.
    Rule(FAULT, f"{_UNBALANCED}, second harmonic, high overcurrent, not voltage", _MAY_BE_INRUSH),
    Rule(FAULT, f"{_UNBALANCED}, overcurrent, loop undervoltage"),
    Rule(FAULT, f"{_UNBALANCED}, transmission, not brief"),
    Rule(FAULT, f"{_UNBALANCED}, overcurrent, cleared, not brief"),
    Rule(FAULT, f"{_UNBALANCED}, extreme overcurrent"),
    Rule(FAULT, f"{_UNBALANCED}, loop undervoltage, not brief", "it may be in the supply"),
    Rule(FAULT, f"{_UNBALANCED}, cleared, not brief", _MAY_BE_LOAD),
    Rule(FAULT, f"{_UNBALANCED}, high overcurrent", _MAY_BE_LOAD),
    Rule(FAULT, f"{_UNBALANCED}, ground overcurrent, not brief", _MAY_BE_LOAD),
    Rule(FAULT, f"{_UNBALANCED}, step, symmetrical, not brief", _MAY_BE_LOAD),
    # These are faults on three phases, unless a motor starts.
    Rule(FAULT, "step, high overcurrent, underimpedance"),
    Rule(FAULT, "step, disturbance, loop undervoltage, transmission"),
    Rule(SWITCHING, "high overcurrent, not loaded, sustained, not deep undervoltage", "", True),
    Rule(FAULT, "step, overcurrent, loop undervoltage, cleared"),
    Rule(FAULT, "step, extreme overcurrent, cleared"),
    Rule(FAULT, f"{_NO_MOTOR}, high overcurrent, deep undervoltage"),
    Rule(FAULT, f"{_NO_MOTOR}, extreme overcurrent, loop undervoltage", _MAY_BE_MOTOR),
    Rule(FAULT, f"{_NO_MOTOR}, extreme overcurrent, not distribution", _MAY_BE_MOTOR),
    Rule(FAULT, "step, extreme overcurrent, not fades, not voltage", _NO_VOLTAGE),
    Rule(FAULT, "step, high overcurrent, cleared, loaded, not voltage", _NO_VOLTAGE),
    Rule(SWITCHING, f"{_NO_MOTOR}, overcurrent, loop undervoltage", "it may be a fault", True),
    Rule(SWITCHING, "disturbance, high overcurrent, lasting", with_dip=True),
    Rule(INTERRUPTION, "loss of voltage"),
    Rule(DIP, "undervoltage"),
    Rule(SWELL, "overvoltage"),
    Rule(SWITCHING, "step, lasting"),
    Rule(SWITCHING, "disturbance, lasting"),
    Rule(OTHER, "step"),
)  # fmt: skip
# These take their place for the segment with which a record starts.
_STANDING = "sinusoidal, not open pole"
RULES_WITHOUT_PREFAULT = (
    Rule(FAULT, "unbalance, multiphase, extreme overcurrent, loop undervoltage", _NO_PREFAULT),
    Rule(FAULT, "standing displacement, not ringing"),
    Rule(FAULT, "unbalance, high overcurrent, loop undervoltage", _NO_PREFAULT),
    Rule(FAULT, f"{_STANDING}, unbalance, high overcurrent, cleared", _NO_PREFAULT),
    Rule(FAULT, f"{_STANDING}, unbalance, ground overcurrent, transmission, breaker open",
         _NO_PREFAULT),
    Rule(FAULT, f"{_STANDING}, {_UNBALANCED}, transmission", _NO_PREFAULT),
    Rule(FAULT, f"{_STANDING}, disturbance, loop undervoltage, cleared", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal, disturbance, underimpedance, inductive", _NO_PREFAULT),
    Rule(DIP, "undervoltage, not loss of voltage, not open pole"),
)  # fmt: skip


@dataclass(frozen=True)
class Classification:
    rule: Rule
    picked_up: dict[str, float]
    """The value of each element that picked up."""
    doubt: str


def classify(features: Features, settings: EventSettings) -> Classification | None:
    """Applies the table, and tries it again with each marginal element the other way."""
    rules = RULES if features.prefault else RULES_WITHOUT_PREFAULT

    def first_rule(names: set[str]) -> Rule | None:
        return next((rule for rule in rules if rule.holds(names, features)), None)

    picked_up, marginal = {}, {}
    for name, element in ELEMENTS.items():
        value, setting = getattr(features, element.feature), getattr(settings, element.setting)
        if value < setting if element.under else value > setting:
            picked_up[name] = float(value)
        if abs(value - setting) < settings.doubt_margin * abs(setting - element.healthy):
            marginal[name] = f"the element {element.ansi} is at {value:.3g} against {setting:g}"
    if (rule := first_rule(set(picked_up))) is None:
        return None
    for name, text in () if rule.doubt else marginal.items():
        other = first_rule(set(picked_up) ^ {name})
        if (rule.kind == FAULT) != (other is not None and other.kind == FAULT):
            doubt = f"it may be {'no' if rule.kind == FAULT else 'a'} fault, since {text}"
            return Classification(rule, picked_up, doubt)
    return Classification(rule, picked_up, rule.doubt)
