# SPDX-License-Identifier: GPL-3.0-or-later
"""The limits of dips, swells and interruptions, as shares of the healthy or declared voltage."""

DIP = 0.9  # a dip begins when any phase falls below this; IEC 61000-4-30, 5.4
SWELL = 1.1  # a swell begins when any phase rises above this; the same clause
INTERRUPTION = 0.1  # an interruption begins when all phases are below this; IEEE 1159
HYSTERESIS = 0.02  # each ends when the voltage is back by this much; IEC 61000-4-30, 5.4
