# SPDX-License-Identifier: GPL-3.0-or-later
import os
import tempfile
import uuid
import weakref
import zlib

import numpy as np
import pytest
from gnuradio import gr
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
# A link makes its key in this folder, which must not be the user's own.
_CONFIGURATION = tempfile.TemporaryDirectory()
os.environ["XDG_CONFIG_HOME"] = _CONFIGURATION.name


@pytest.fixture
def random(request):
    """The same numbers on every run, and others for every test and every UNIPOLAR_SEED."""
    name = request.node.name + os.environ.get("UNIPOLAR_SEED", "")
    return np.random.default_rng(zlib.crc32(name.encode()))


@pytest.fixture
def air():
    """Device arguments for a virtual USRP on an air of this test's own, which waits for it."""
    return f"type=virtual,air=test{uuid.uuid4().hex},pace=fast"


@pytest.fixture
def original(tmp_path, random):
    path = tmp_path / "original"
    path.write_bytes(random.bytes(10_000))
    return path


@pytest.fixture
def copy(tmp_path):
    return tmp_path / "copy"


@pytest.fixture(autouse=True)
def flowgraphs_end_with_their_test(monkeypatch):
    """One that a failed test leaves running would slow the next tests."""
    started, start = weakref.WeakSet(), gr.top_block.start

    def noted(flowgraph, *arguments):
        started.add(flowgraph)
        start(flowgraph, *arguments)

    monkeypatch.setattr(gr.top_block, "start", noted)
    yield
    for flowgraph in started:
        flowgraph.stop()
        flowgraph.wait()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        quick = item.get_closest_marker("quick")
        if quick and item.callspec.id not in quick.args:
            item.add_marker("slow")
    # The longest come first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: item.path.stem not in ("test_fuzz", "test_sanitizers", "test_soak"))
