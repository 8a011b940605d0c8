# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph owns its radios in the ordinary way. Each script has a process of its own."""

import os

import pytest
from gnuradio import gr, unipolar

from helpers import ROOT, Collector, command, python, wait_until

PRELUDE = """
import gc, os, threading, time
from gnuradio import blocks, gr, unipolar
import pmt

def until(condition):
    while not condition():
        time.sleep(0.005)

def build(device, **receiving):
    flowgraph, heard = gr.top_block(), []
    sender, receiver = unipolar.usrp_tx(device), unipolar.usrp_rx(device, **receiving)
    flowgraph.connect(sender)
    flowgraph.msg_connect(receiver, "pdus", unipolar.pdu.Sink(lambda p, _: heard.append(p)), "pdus")
    return flowgraph, sender, receiver, heard
"""


@pytest.mark.parametrize("count", [6, pytest.param(200, marks=pytest.mark.slow)])
def test_dropped_flowgraphs_leave_no_thread_descriptor_or_claim(air, count):
    device = f"{air},model=x310,serial=one,claim_time=600,lock_time=0"
    script = f"""
gc.disable()

def point(number):
    flowgraph, sender, receiver, heard = build({device!r} + f",extra_loss_db={{number % 7}}")
    flowgraph.start()
    until(lambda: receiver.modem.nitems_read(0))
    sender.send(b"point")
    until(lambda: heard)
    if number % 5:  # the others are dropped while they run
        flowgraph.stop()
        flowgraph.wait()

def held():
    return len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd"))

point(1)
until(lambda: threading.active_count() == 1)
before = held()
for number in range({count}):
    point(number)
until(lambda: all(now <= then for now, then in zip(held(), before)))
print("freed", flush=True)
os._exit(0)  # so that Python's exit closes nothing
"""
    assert python("-c", PRELUDE + script) == "freed\n"
    assert command("probe", "--device", device).stderr == ""


def test_a_running_flowgraph_with_a_combiner_and_meters_can_be_dropped(air):
    script = f"""
flowgraph, sender, receiver, heard = build({air!r}, combiner=lambda a, b, _: a - b)
flowgraph.connect(unipolar.prbs_source(), unipolar.ber_meter())
strobe = blocks.message_strobe(pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(900, 7)), 1)
flowgraph.msg_connect(strobe, "strobe", sender, "pdus")
flowgraph.start()
until(lambda: heard)
del flowgraph, sender, receiver
until(lambda: threading.active_count() == 1)
print("freed")
"""
    assert "freed" in python("-c", PRELUDE + script).splitlines()


@pytest.mark.parametrize("model", ["b200", pytest.param("x310", marks=pytest.mark.slow)])
def test_an_unplugged_radio_aborts_no_flowgraph(air, model):
    script = f"""
flowgraph, sender, receiver, heard = build({air!r} + ",model={model},vanish_after=3")
flowgraph.start()
try:
    while True:
        sender.send(bytes(1000))
except RuntimeError as error:
    print(error)
until(receiver.failure)
print(sender.flush(), "no longer answers" in sender.failure())
for _ in range(2):
    flowgraph.stop()
    flowgraph.wait()
    flowgraph.start()
"""
    assert python("-c", PRELUDE + script) == "cannot go on without the radio\nFalse True\n"


def test_core_affinity_reaches_every_member_even_from_an_outer_block(air):
    core = max(os.sched_getaffinity(0))
    sender, receiver, got = unipolar.usrp_tx(air), unipolar.usrp_rx(air), Collector()
    outer = gr.hier_block2("outer", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
    outer.msg_connect(receiver, "pdus", got, "pdus")
    outer.set_processor_affinity([core])
    sender.set_processor_affinity([core])
    sender.set_log_level("error")
    assert sender.processor_affinity() == receiver.modem.processor_affinity() == [core]
    cores, flowgraph = [], gr.top_block()
    witness = unipolar.pdu.Sink(lambda *_: cores.append(os.sched_getaffinity(0)))
    witness.set_processor_affinity([core])
    outer.msg_connect(receiver, "pdus", witness, "pdus")
    flowgraph.connect(outer)
    flowgraph.connect(sender)
    flowgraph.start()
    wait_until(lambda: receiver.modem.nitems_read(0))
    sender.send(b"pinned")
    wait_until(lambda: got.payloads and cores)
    assert cores == [{core}]


def test_the_source_neither_scans_stacks_nor_counts_references():
    source = "".join(path.read_text() for path in (ROOT / "python").rglob("*.py"))
    assert "class usrp_tx" in source
    for name in ("_current_frames", "getrefcount", "get_objects", "gc.callbacks", "thread.name"):
        assert name not in source
