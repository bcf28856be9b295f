# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``gr_phasor`` command. Each module parses, calls the library and prints."""
