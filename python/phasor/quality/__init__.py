# SPDX-License-Identifier: GPL-3.0-or-later
"""The power-quality meter, after class A of IEC 61000-4-30."""
