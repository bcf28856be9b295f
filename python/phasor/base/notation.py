# SPDX-License-Identifier: GPL-3.0-or-later
"""Impedances and ratios as engineers write them, in a flag or in a file."""

import cmath
import math
import re


def parse_impedance(written: str) -> complex:
    """Reads ``0.04+0.31j``, ``0.04+j0.31``, ``0.04+0.31i`` or ``0.313@82.6``."""
    text = "".join(written.split()).lower()
    real, j_first, imag = text.partition("+j")
    try:
        if polar := re.fullmatch(r"([^@∠</]+)[@∠</]([^°d]+)(?:°|deg|d)?", text):
            return cmath.rect(float(polar[1]), math.radians(float(polar[2])))
        return complex(f"{real}+{imag}j" if j_first else re.sub(r"i$", "j", text))
    except ValueError:
        raise ValueError(f"{written!r} is no impedance such as 0.04+0.31j or 0.313@82.6.") from None


def parse_ratio(written: str) -> float:
    """Reads ``320``, ``1600/5`` or ``1600:5``."""
    primary, _, secondary = written.replace(":", "/").partition("/")
    try:
        return float(primary) / float(secondary or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{written!r} is no ratio such as 320 or 1600/5.") from None
