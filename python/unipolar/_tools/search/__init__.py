# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds our signal in a recording: its channel, its sample type, its carrier and its rate."""
