# SPDX-License-Identifier: GPL-3.0-or-later
"""The over-the-air test. docs/measuring.md describes the method."""
