# SPDX-License-Identifier: GPL-3.0-or-later
"""What a stretch of samples holds: its spectrum, its levels and its chip rate."""
