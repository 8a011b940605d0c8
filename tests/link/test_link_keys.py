# SPDX-License-Identifier: GPL-3.0-or-later
"""The key's file, and what an end does with frames that are not its peer's."""

import concurrent.futures
import stat

import pytest
from gnuradio import unipolar
from gnuradio.unipolar._blocks.link import frames, keys, notices
from hypothesis import given, settings
from hypothesis import strategies as st

from link_world import OTHER_KEY, OUR_KEY, World, chatter, numbers, state_size

both_kinds = pytest.mark.parametrize("half_duplex", [True, False], ids=["one frequency", "two"])


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CONFIG_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def recorded(world):
    past = []
    world.tamper = lambda frame: past.append(frame) or []
    return past


def test_the_first_link_makes_a_private_key_and_never_shows_it(home, caplog):
    first, second = unipolar.link(), unipolar.link(key="")
    path = home / ".config/gr-unipolar/link.key"
    assert (stat.S_IMODE(path.stat().st_mode), list(path.parent.iterdir())) == (0o600, [path])
    assert first._runner.key.secret == second._runner.key.secret == bytes.fromhex(path.read_text())
    (line,) = caplog.messages
    assert f"{path} (fingerprint {first._runner.key.fingerprint.hex()}). Copy that file" in line
    shown = line + repr(first._runner.key) + str(first.stats())
    assert path.read_text()[:8] not in shown
    assert repr(first._runner.key.secret) not in shown
    assert keys.load(home / "another").secret != first._runner.key.secret


def test_ends_that_start_together_get_one_key(home):
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        loaded = list(pool.map(keys.load, [None] * 8))
    assert (len({key.secret for key in loaded}), sum(key.is_new for key in loaded)) == (1, 1)


def test_the_clear_and_a_key_that_others_can_read_are_announced(home, caplog):
    unipolar.link(key="none")
    assert ("in the clear" in caplog.text, list(home.iterdir())) == (True, [])
    keys.load(home / "key").path.chmod(0o644)
    unipolar.link(key=home / "key")
    assert "chmod 600" in caplog.text


@pytest.mark.parametrize("form", ["{}", "\ufeff{}\r\n", "  {} \n\n"])
def test_a_key_that_an_editor_has_saved_is_the_same_key(tmp_path, form):
    (tmp_path / "key").write_text(form.format(OUR_KEY.secret.hex().upper()), encoding="utf-8")
    assert keys.load(tmp_path / "key").secret == OUR_KEY.secret


@pytest.mark.parametrize(
    "content", [b"", b"ab" * 31, b"ab" * 33, b"00" * 32, bytes(range(200, 232))]
)
def test_a_file_that_is_no_key_is_named_and_kept(tmp_path, content):
    (path := tmp_path / "key").write_bytes(content)
    with pytest.raises(ValueError, match=f"^{path} is no key: it must hold 64 [a-zA-Z ,]*$"):
        keys.load(path)
    assert path.read_bytes() == content


def test_with_no_home_or_with_a_key_for_a_name_the_error_names_the_flag(home, monkeypatch):
    monkeypatch.setenv("HOME", str(home / "missing"))
    monkeypatch.chdir(home)
    for name in (None, home / "missing/key", home, "ab" * 32, b"ab" * 16):
        with pytest.raises(ValueError, match="--key") as error:
            keys.load(name)
        assert "abab" not in str(error.value)
    assert not list(home.iterdir())


@pytest.mark.parametrize("key", [OUR_KEY, keys.Key()], ids=["key", "none"])
def test_only_the_key_none_shows_the_data(key):
    past = recorded(world := World(key=key))
    world.send(0, 100)
    world.run(1)
    assert world.delivered[0] == world.sent[0]
    assert any(world.sent[0][0][:12] in frame for frame in past) == key.is_clear


def test_no_nonce_is_used_twice_under_one_cipher(monkeypatch):
    used, seal = [], keys.Cipher.seal

    def noted(cipher, number, *rest):
        used.append((cipher._secret, number))
        return seal(cipher, number, *rest)

    monkeypatch.setattr(keys.Cipher, "seal", noted)
    world = World()
    for side in (0, 1, 1, 0):
        chatter(world, 12)
        world.restart(side)
    assert len(set(used)) == len(used) > 100


@both_kinds
@pytest.mark.parametrize("key", [OUR_KEY, keys.Key()], ids=["key", "none"])
def test_no_cut_and_no_changed_bit_passes(half_duplex, key):
    past = recorded(world := World(half_duplex=half_duplex, key=key))
    world.run(2)
    world.send(0, 20)
    world.is_cut[0] = True
    world.run(0.02)
    call, data, end = past[0], past[-1], world.ends[1]
    before = end._receiver.ack, end._pairing.session, dict(end._pairing._callers)
    for frame in (call, data):
        whole = int.from_bytes(frame, "big")
        for bit in range(8 * len(frame)):
            end.receive((whole ^ 1 << bit).to_bytes(len(frame), "big"))
            end.receive(frame[: bit // 8])
        end.receive(frame + b"\0")
    assert (end._receiver.ack, end._pairing.session, end._pairing._callers) == before
    assert end.deliver() == []
    end.receive(data)
    assert end.deliver() == world.sent[0]


@both_kinds
@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_replayed_reflected_and_foreign_frames_deliver_nothing_and_end_no_session(
    half_duplex, seed
):
    past = []
    for key in (OUR_KEY, OTHER_KEY):
        earlier = World(seed + 1, half_duplex=half_duplex, key=key)
        earlier.tamper = lambda frame: past.append(frame) or []
        chatter(earlier, 10)
    world = World(seed, half_duplex=half_duplex)
    world.tamper = lambda frame: past.append(frame) or []
    world.run(2)
    for _ in range(15):
        chatter(world, 1)
        for end in world.ends:
            end._own_tags.clear()  # so that only the ciphers can refuse a reflection
            for frame in world.random.sample(past, 10):
                end.receive(frame)
    world.run(10)
    assert world.delivered == world.sent
    assert [(end.status()["up"], end.status()["peer_changes"]) for end in world.ends] == [
        (True, 0)
    ] * 2


@both_kinds
def test_a_whole_recorded_session_does_nothing_to_an_end_that_seeks_a_peer(half_duplex):
    past = recorded(world := World(half_duplex=half_duplex))
    chatter(world, 20)
    world.run(3)
    world.tamper = lambda _: []
    world.restart(0)
    world.is_cut[:2] = True, True
    world.run(10)
    for end in world.ends:
        session = end._pairing.session
        for frame in past:
            end.receive(frame)
            assert (end.deliver(), end.status()["up"]) == ([], False)
        assert end._pairing.session == session


def test_endless_calls_fill_no_memory():
    world = World(half_duplex=True)
    end, sizes = world.ends[0], []
    for _ in range(2):
        for _ in range(300):
            greeting = frames.Greeting(world.random.randbytes(16))
            call = frames.Frame(1, frames.Ack(), greeting=greeting, turn=frames.Turn())
            end.receive(world.ends[1]._pairing.seal(call))
        sizes.append(state_size(end))
    assert sizes[1] <= sizes[0] + 8


@both_kinds
def test_a_third_end_with_the_key_waits_until_the_peer_is_gone(half_duplex):
    world = World(half_duplex=half_duplex)
    world.run(2)
    world.add(None, OUR_KEY)
    for _ in range(3):
        chatter(world, 25)
        world.is_cut[1] = True
        world.run(3)
        world.is_cut[1] = False
    world.run(8)
    assert (world.delivered, world.ends[0].status()["peer_changes"]) == (world.sent, 0)
    assert not world.ends[3].status()["up"]
    before, world.ends[1] = world.ends[0].status(), None
    world.run(10)
    (notice,) = notices.about_change(before, world.ends[0].status(), OUR_KEY)
    assert (world.ends[3].status()["up"], "the peer has changed" in notice) == (True, True)


@both_kinds
def test_a_restart_is_a_change_of_peer_and_an_outage_is_none(half_duplex):
    world = World(half_duplex=half_duplex)
    world.run(2)
    world.is_cut[:2] = True, True
    chatter(world, 30)
    world.is_cut[:2] = False, False
    world.run(3)
    assert (len(numbers(world, 0)), world.ends[0].status()["peer_changes"]) == (
        len(world.sent[0]),
        0,
    )
    world.restart(1)
    world.run(2)
    assert [end.status()["peer_changes"] for end in world.ends] == [1, 0]


@pytest.mark.parametrize("cause", ["key", "unheard", "taken", "settings", "release", ""])
def test_an_end_that_hears_frames_says_why_it_is_down(cause, tmp_path):
    world, side = World(half_duplex=True), 0
    if cause == "key":
        world.keys[1] = OTHER_KEY
        world.restart(1)
    elif cause == "taken":
        world.run(2)
        world.add(OUR_KEY, None)
        side = 2
    elif cause == "unheard":
        world.is_cut[0] = True
    else:
        world.ends[1] = None
        heard = {"settings": World().ends[0].poll()[0][0], "release": b"UL\2" + bytes(40)}
        world.ends[0].receive(heard.get(cause, b"no link's"))
    before = world.ends[side].status()
    world.run(8)
    stats, key = world.ends[side].status(), keys.load(tmp_path / "key")
    said = "".join(notices.about_change(before, stats, key))
    assert (stats["up"], stats["cause"]) == (False, cause)
    assert (said.startswith(f"down, {cause}"), str(key.path) in said) == (
        bool(cause),
        cause == "key",
    )
