# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares estimators: candidates, measures and studies."""
