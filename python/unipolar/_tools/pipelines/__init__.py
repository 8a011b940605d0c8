# SPDX-License-Identifier: GPL-3.0-or-later
"""A source of samples or packets, the modem and a sink, run to their end."""
