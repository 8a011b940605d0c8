# SPDX-License-Identifier: GPL-3.0-or-later
"""What `gr_unipolar figures` simulates, draws and tabulates."""
