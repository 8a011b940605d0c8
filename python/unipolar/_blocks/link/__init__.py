# SPDX-License-Identifier: GPL-3.0-or-later
"""A reliable link on one frequency or two. docs/link.md specifies the protocol.

Only block.py knows of threads, GNU Radio or the time of day. The protocol's other
files are state machines that are given a clock.
"""
