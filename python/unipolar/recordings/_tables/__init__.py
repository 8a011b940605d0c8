# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of numbers, as text or in arrays: their layout, their labels and their times."""
