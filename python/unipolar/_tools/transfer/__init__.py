# SPDX-License-Identifier: GPL-3.0-or-later
"""Files and streams over packets. docs/file-transfer.md specifies the formats."""
