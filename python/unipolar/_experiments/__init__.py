# SPDX-License-Identifier: GPL-3.0-or-later
"""Measurements, simulated and over the air, and the tables and plots that show them."""
