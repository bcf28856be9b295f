# SPDX-License-Identifier: GPL-3.0-or-later
"""What a channel's name and unit say about it, in the habits of many makers and languages."""

import re
from functools import lru_cache

from ..base.unit_prefixes import prefix_factor
from .record import Channel

CURRENT, VOLTAGE = "current", "voltage"
_remembered = lru_cache(maxsize=4096)  # the records of an archive repeat their channels

# Russian records mix Cyrillic letters with the Latin ones that look the same.
_LOOKALIKES = str.maketrans("АВСавс", "ABCabc")
_PREFIX = "(k|kilo|m|milli|mega|u|µ|μ|к|м|千|毫)?"
_UNITS = {
    CURRENT: re.compile(_PREFIX + "(a|а|amps?|ampere?s?|ampères?|amperios?|ампер|安培?)", re.I),
    VOLTAGE: re.compile(_PREFIX + "(v|в|volts?|voltios?|вольт|伏特?)", re.I),
}
_UNIT_REMARK = re.compile(
    r"^(pri|sec)\w*\.?\s+|[\s_,-]*[(\[]?(pri|sec|перв|втор|rms|peak|pk|ac)\w*\.?[)\]]?$", re.I
)
# Units that say nothing of the quantity, so that the name must.
_NO_UNIT = re.compile(r"[-_1%]?|n/?a|n?one|p\.?u\.?|о\.е\.?|counts?|lsb|raw|x? ?[iuv](n|nom)", re.I)
# A unit that was written in an encoding which is now lost.
_GARBLED = re.compile(r"[?\ufffd]+|k?[ÀÂ]|ê[ÀÂ]")
_WORDS = {
    CURRENT: re.compile(
        r"current|(?<![a-z])(cur|amp|strom|corr|courant|tok|ток|电流|ct(?![a-z])|c:)", re.I
    ),
    VOLTAGE: re.compile(
        r"voltage|(?<![a-z])(vol(t|$)|spann|tens|napr|напр|电压|[vp]t(?![a-z])|v:)", re.I
    ),
}
_SYMBOL = r"(?<![a-z])%s(?:l?[abcrstuvwy]|l|ab|ph)?[a-z]?(?![a-z])"
_SYMBOLS = {CURRENT: re.compile(_SYMBOL % "i", re.I), VOLTAGE: re.compile(_SYMBOL % "[uv]", re.I)}
# What a relay has computed: magnitudes, differential and restraint currents, and increments.
_DERIVED = re.compile(
    r"(?<![a-z])((mag(n|nitude)?|ang(le)?|i?diff?|deg|i_?op|id_?l?[abc123]|harm(onics?)?|stab"
    r"|i?rest(r|raint)?_?l?[abc]?)(?![a-z])|rms|differential|i?bias|istab|(icd|izd)_?[abc]\b|freq|thd"
    r"|[dδ]_?(iz?|[uv])_?l?[abc123]\b)"
    r"|диф|торм|差流|差动|制动|突变",
    re.I,
)
_RESIDUAL = re.compile(
    r"(?<![a-z0-9])3[iuv][0oо]|(?<![a-z])([iuv]_?[ng](?![a-z])|neutral(?![a-z])|resid)|零序|间隙",
    re.I,
)
# A relay may record the voltage at each of its contact inputs.
_CONTACT = re.compile(r"(?<![a-z])(in\d{3}|vdc)|直流|高频", re.I)
_FAR_END = re.compile(r"(?<![a-z])(rem(ot[eoa])?|far)(?![a-z])|对侧|同步|удал|против", re.I)
_PAIR = re.compile(
    r"(?<![a-z])(?:[uv][_ ]?|phase:? ?)l?([abcrst123])[-_]?l?([abcrst123])(?![a-z0-9])", re.I
)


@_remembered
def kind_of(channel: Channel) -> str | None:
    """``CURRENT``, ``VOLTAGE`` or None, by the unit, or by the name if there is no unit."""
    unit, name = _bare_unit(channel), _either(channel.name)
    if has_no_unit(channel):
        # A word outranks a letter, which may be a phase, as in "Stator current U".
        words, symbols = (
            [kind for kind, pattern in each.items() if pattern.search(name)]
            for each in (_WORDS, _SYMBOLS)
        )
        kinds = words if len(words) == 1 else symbols
    else:
        kinds = [kind for kind, pattern in _UNITS.items() if pattern.fullmatch(unit)]
    return kinds[0] if len(kinds) == 1 else None


def has_no_unit(channel: Channel) -> bool:
    unit = _bare_unit(channel)
    return bool(_NO_UNIT.fullmatch(unit) or _GARBLED.fullmatch(unit))


@_remembered
def unit_factor(channel: Channel) -> float:
    """Turns the channel's values into amperes or volts."""
    unit = _bare_unit(channel)
    for pattern in _UNITS.values():
        if match := pattern.fullmatch(unit):
            return prefix_factor(match[1] or "")
    return 1.0


@_remembered
def is_measured(channel: Channel) -> bool:
    """Whether it is a waveform of the power system, and no contact or result of the relay's."""
    return not (_DERIVED.search(channel.name) or _CONTACT.search(channel.name))


@_remembered
def is_residual(channel: Channel) -> bool:
    """Whether it is the sum of three phases, or a neutral's current or voltage."""
    return bool(_RESIDUAL.search(latin(channel.name)))


@_remembered
def is_far_end(channel: Channel) -> bool:
    return bool(_FAR_END.search(channel.name))


@_remembered
def pair_of(channel: Channel) -> tuple[str, str] | None:
    """For a voltage between two phases: those, such as ``"BC"``, and the rest of its name."""
    name, field = latin(channel.name), latin(channel.phase).strip()
    for match, rest in (
        (found := _PAIR.search(name), name.replace(found[0], "", 1) if found else ""),
        (_PAIR.fullmatch("u" + field), channel.circuit),
    ):
        for marks in ("abc", "rst", "123") if match else ():
            first, second = (marks.find(match[at].lower()) for at in (1, 2) if match)
            if first != second and min(first, second) >= 0:
                return "ABC"[first] + "ABC"[second], rest
    return None


def latin(name: str) -> str:
    return name.translate(_LOOKALIKES)


def _either(name: str) -> str:
    return f"{name} {latin(name)}"


def _bare_unit(channel: Channel) -> str:
    """Of a unit such as V/kV, for secondary and primary values, the first."""
    unit = _UNIT_REMARK.sub("", channel.unit.strip()).strip("[]() ")
    first, slash, second = unit.partition("/")
    if slash and any(each.fullmatch(first) and each.fullmatch(second) for each in _UNITS.values()):
        return first
    return unit
