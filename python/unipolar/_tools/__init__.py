# SPDX-License-Identifier: GPL-3.0-or-later
"""What only the gr_unipolar command needs."""
