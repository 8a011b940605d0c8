# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers that the public modules, the blocks and the tools all use."""
