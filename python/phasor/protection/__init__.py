# SPDX-License-Identifier: GPL-3.0-or-later
"""Relay elements and fault analysis: for study and the laboratory, not for tripping breakers."""
