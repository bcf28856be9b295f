# SPDX-License-Identifier: GPL-3.0-or-later
"""Classifies a segment by relay elements and an ordered table of rules."""

from collections.abc import Collection
from dataclasses import dataclass

from .disturbance import DIP, FAULT, INRUSH, INTERRUPTION, OTHER, SWELL, SWING, SWITCHING
from .features import Features
from .settings import EventSettings


@dataclass(frozen=True)
class Element:
    """Compares a field of ``Features`` with one of ``EventSettings``. NaN never picks up."""

    name: str
    feature: str
    setting: str
    under: bool = False
    healthy: float = 0.0
    """The feature's value in a healthy system, from which the margin is measured."""


ELEMENTS = {
    "50D": Element("disturbance", "superimposed", "disturbance"),
    "50": Element("overcurrent", "current", "overcurrent", healthy=1),
    "50H": Element("high overcurrent", "current", "overcurrent_high", healthy=1),
    "50HH": Element("highest overcurrent", "current_over_load", "overcurrent_highest"),
    "37": Element("open pole", "open_pole", "undercurrent", under=True),
    "46": Element("negative sequence", "unbalance", "negative_sequence"),
    "50N": Element("ground overcurrent", "residual_current", "ground_overcurrent"),
    "27": Element("undervoltage", "lowest_voltage", "undervoltage", under=True, healthy=1),
    "27F": Element("fault undervoltage", "fault_voltage", "undervoltage", under=True, healthy=1),
    "27FF": Element("deep undervoltage", "fault_voltage", "undervoltage_deep", True, healthy=1),
    "27I": Element("loss of voltage", "highest_voltage", "interruption", under=True),
    "59": Element("overvoltage", "highest_voltage", "overvoltage", healthy=1),
    "59N": Element("neutral displacement", "neutral_rise", "neutral_displacement"),
    "59NH": Element("standing displacement", "neutral_voltage", "neutral_displacement_standing"),
    "2H": Element("inrush restraint", "second_harmonic", "second_harmonic"),
    "21": Element("underimpedance", "impedance_ohm", "impedance_ohm", under=True),
    "68": Element("power swing", "swing_reversals", "swing_reversals"),
    "52": Element("breaker opened", "current_afterwards", "undercurrent", under=True),
    "62": Element("cycles to clear", "cycles_to_clear", "clearing_cycles", under=True),
    "48": Element("cycles sustained", "cycles", "starting_cycles"),
}


@dataclass(frozen=True)
class Rule:
    """``when`` lists the elements that must pick up, and after ``-`` those that must not.

    A word in it names a true or false attribute of ``Features``.
    """

    kind: str
    when: str
    doubt: str = ""
    """What the record lacks to make the verdict sure."""
    displaces_neutral: bool = False
    with_dip: bool = False
    """A dip that goes with it is an event too."""

    def holds(self, picked_up: Collection[str], features: Features) -> bool:
        for word in self.when.split():
            name = word.removeprefix("-")
            if bool(name in picked_up if name in ELEMENTS else getattr(features, name)) != (
                name == word
            ):
                return False
        return True


_MAY_BE_LOAD = "it may be a heavy load or a motor's start"
_MAY_BE_CT = "with no voltage to go by, a CT may be saturated in a fault"
_IN_THE_SUPPLY = "it seems to be in the supply, and fed by the load's motors"
_NO_VOLTAGE = "with no voltage to go by, it may be a load"
_NO_PREFAULT = "nothing from before it is in the record"

# The first rule that holds gives the verdict.
RULES = (
    Rule(SWING, "68 -46 -step"),
    Rule(FAULT, "59N -multiphase", displaces_neutral=True),
    Rule(INRUSH, "50D 2H -27FF -62 voltage", with_dip=True),
    Rule(INRUSH, "50D 2H -27F decays lasting voltage"),
    Rule(INRUSH, "50D 2H -62 -voltage", _MAY_BE_CT),
    Rule(SWITCHING, "37 50D -27I", with_dip=True),
    Rule(SWITCHING, "37 line -27I", with_dip=True),
    # Motors feed a fault in their supply.
    Rule(DIP, "27 reverse -46 -50H -52 -line"),
    Rule(DIP, "27 reverse -46 decays -50HH -52 -line"),
    Rule(FAULT, "50D 27F step reverse -50HH -50N -52 -line", _IN_THE_SUPPLY, with_dip=True),
    # These are faults on one or two phases.
    Rule(FAULT, "46 50D 50 27F"),
    Rule(FAULT, "46 50D line -brief"),
    Rule(FAULT, "46 50D 50H 62"),
    Rule(FAULT, "46 50D 50 62 -brief"),
    Rule(FAULT, "46 50HH -48"),
    Rule(FAULT, "46 50D 27F -brief", "the current hardly rises, so the fault may be in the supply"),
    Rule(FAULT, "46 50D 62 -brief", "it may be an unbalanced load"),
    Rule(FAULT, "46 50D 50H", "it may be an unbalanced load"),
    Rule(FAULT, "46 50D 50N -brief", "it may be a load on one phase"),
    # These are faults on three phases.
    Rule(FAULT, "step 50H 21"),
    Rule(FAULT, "step 50D 27F line"),
    Rule(FAULT, "step 50 27F 62"),
    Rule(FAULT, "step 50H 27FF -48 -fades"),
    Rule(FAULT, "step 50HH 62"),
    Rule(FAULT, "step 50HH 27F -48 -fades", _MAY_BE_LOAD),
    Rule(FAULT, "step 50HH -48 -fades -distribution", _MAY_BE_LOAD),
    Rule(FAULT, "step 50HH -fades -voltage", _NO_VOLTAGE),
    Rule(FAULT, "step 50H 62 load -voltage", _NO_VOLTAGE),
    Rule(FAULT, "step 50 62 52 load -brief -voltage", _NO_VOLTAGE),
    Rule(SWITCHING, "step 50H 27F -48 -fades", "it may be a distant fault", with_dip=True),
    Rule(SWITCHING, "50D 50H lasting", with_dip=True),
    Rule(INTERRUPTION, "27I"),
    Rule(DIP, "27"),
    Rule(SWELL, "59"),
    Rule(SWITCHING, "step lasting"),
    Rule(SWITCHING, "50D lasting"),
    Rule(OTHER, "step"),
)
# These take their place for the segment with which a record starts.
RULES_WITHOUT_PREFAULT = (
    Rule(FAULT, "59NH -ringing", displaces_neutral=True),
    Rule(FAULT, "46 50H 27FF", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 46 50H 27F", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 46 50H 62 -37", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 46 50N line 52 -37", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 46 50D line -37", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 50D 27F 62 -37", _NO_PREFAULT),
    Rule(FAULT, "sinusoidal 50D 21 inductive", _NO_PREFAULT),
    Rule(DIP, "27 -27I"),
)


@dataclass(frozen=True)
class Classification:
    rule: Rule | None
    """None if nothing happens."""
    picked_up: dict[str, float]
    """The value of each element that picked up."""
    doubt: str

    @property
    def kind(self) -> str | None:
        return self.rule.kind if self.rule else None

    @property
    def kinds(self) -> list[str]:
        if self.rule is None:
            return []
        return (
            [self.rule.kind, DIP]
            if self.rule.with_dip and "27" in self.picked_up
            else [self.rule.kind]
        )


def classify(features: Features, settings: EventSettings) -> Classification:
    """Applies the table, and tries it again with each marginal element the other way."""
    rules = RULES if features.prefault else RULES_WITHOUT_PREFAULT

    def first_rule(codes: set[str]) -> Rule | None:
        return next((rule for rule in rules if rule.holds(codes, features)), None)

    picked_up, marginal = {}, {}
    for code, element in ELEMENTS.items():
        value, setting = getattr(features, element.feature), getattr(settings, element.setting)
        if value < setting if element.under else value > setting:
            picked_up[code] = float(value)
        if abs(value - setting) < settings.doubt_margin * abs(setting - element.healthy):
            marginal[code] = f"{element.name} ({code}) is at {value:.3g} against {setting:g}"
    rule = first_rule(set(picked_up))
    doubt = rule.doubt if rule else ""
    for code, text in marginal.items() if rule and not doubt else ():
        other = first_rule(set(picked_up) ^ {code})
        if rule and (rule.kind == FAULT) != (other is not None and other.kind == FAULT):
            doubt = f"it may be {'no' if rule.kind == FAULT else 'a'} fault, since {text}"
    return Classification(rule, picked_up, doubt)
