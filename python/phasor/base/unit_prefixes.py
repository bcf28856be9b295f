# SPDX-License-Identifier: GPL-3.0-or-later
"""The prefixes of units, as files in several languages spell them."""

_SPELLINGS = {
    1e-12: "p",
    1e-9: "n nano н 纳",
    1e-6: "u µ μ micro мк 微",
    1e-3: "m milli м 毫",
    1e-2: "c",
    1e3: "k K kilo к К 千",
    1e6: "M mega М",
    1e9: "G",
}
UNIT_PREFIXES = {"": 1.0} | {
    prefix: factor for factor, prefixes in _SPELLINGS.items() for prefix in prefixes.split()
}
"""The factor of each prefix. Case tells milli from mega."""


def prefix_factor(prefix: str) -> float:
    """The factor of a prefix in the table, which may be in capitals where that is no other one."""
    return UNIT_PREFIXES.get(prefix) or UNIT_PREFIXES[prefix.lower()]
