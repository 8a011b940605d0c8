# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that measure a link. Their help text is in grc/."""
