# SPDX-License-Identifier: GPL-3.0-or-later
"""The live page: what it keeps, its server, and its scripts."""
