# SPDX-License-Identifier: GPL-3.0-or-later
"""Phasors on the wire: JSON over ZMQ and MQTT, IEEE C37.118.2, and InfluxDB."""
