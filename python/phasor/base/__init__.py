# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of values, messages to the user, and files that appear whole."""
