# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures and the Qt display."""
