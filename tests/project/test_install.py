# SPDX-License-Identifier: GPL-3.0-or-later
"""Installing to a prefix, the doctor, and the commands and code in the docs."""

import json
import os
import re
import shutil
import subprocess

import pytest
from gnuradio.unipolar._tools import commands, doctor

from helpers import COMMAND, HANG_S, ROOT, command, python

BARE = {"PATH": "/usr/bin:/bin", "HOME": os.environ["HOME"]}


def shell(script, **options):
    return subprocess.run(
        ["bash", "-ec", script],
        capture_output=True,
        text=True,
        timeout=HANG_S,
        check=False,
        **options,
    )


@pytest.fixture
def prefix(tmp_path):
    """Staged with DESTDIR and then moved, so nothing in it can depend on where it was made."""
    stage = tmp_path / "stage"
    subprocess.run(
        ["cmake", "--install", ROOT / "build"],
        env=os.environ | {"DESTDIR": str(stage)},
        capture_output=True,
        check=True,
    )
    return next(stage.rglob("bin/gr_unipolar")).parent.parent.rename(tmp_path / "a prefix")


def test_an_install_works_with_no_variable_set_and_no_checkout(prefix):
    run = shell("bin/gr_unipolar demo", cwd=prefix, env=BARE)
    assert "The copy is identical." in run.stdout, run.stderr
    (extension,) = prefix.rglob("_native*.so")
    assert str(ROOT) not in shell(f"ldd '{extension}'", env=BARE).stdout
    assert not [path for path in prefix.rglob("*") if not path.resolve().is_relative_to(prefix)]
    assert len(list(prefix.glob("share/gnuradio/grc/blocks/*.block.yml"))) == len(
        list(ROOT.glob("grc/*.block.yml"))
    )


def test_the_doctor_is_content_with_this_build():
    assert "PROBLEM" not in command("doctor").stdout


def test_the_doctor_names_what_a_prefix_needs(prefix):
    """Where the module is also installed system-wide, that copy is found, and nothing is amiss."""
    is_installed = (
        shell("/usr/bin/python3 -c 'from gnuradio import unipolar'", env=BARE).returncode == 0
    )
    said = shell("bin/gr_unipolar doctor", cwd=prefix, env=BARE).stdout
    assert (f"export PYTHONPATH={prefix}/lib" in said) != is_installed
    assert (f"export GRC_BLOCKS_PATH={prefix}/share/gnuradio/grc/blocks" in said) != is_installed


@pytest.mark.parametrize(
    ("facts", "damage", "cause"),
    [
        ({"python_version": "3.2"}, (b"PyInit__native", b"PyInit__nativx"), "was built for 3.2"),
        (
            {"gnuradio": "3.10.1.0"},
            (b"libgnuradio-runtime", b"libgnuradio-missing"),
            "was built for 3.10.1.0",
        ),
        ({}, (b"__pybind11_internals_v", b"__pybind11_internals_v9"), "pybind11 ABI"),
    ],
    ids=["python", "gnuradio", "pybind11"],
)
def test_a_mismatch_is_named_by_the_import_and_by_the_doctor(prefix, facts, damage, cause):
    (record,), (extension,) = prefix.rglob("_build.json"), prefix.rglob("_native*.so")
    record.write_text(json.dumps(json.loads(record.read_text()) | facts))
    old, new = damage
    extension.write_bytes(re.sub(old + b"." * (len(new) - len(old)), new, extension.read_bytes()))
    for job in ("demo", "doctor"):
        run = shell(f"bin/gr_unipolar {job}", cwd=prefix, env=BARE)
        assert run.returncode == 1
        assert cause in run.stdout + run.stderr
        assert "Traceback" not in run.stderr


def test_the_doctor_evaluates_no_annotation_that_an_old_python_would_refuse():
    assert doctor.build_facts.__annotations__ == {"return": "dict[str, Any]"}


def test_the_doctor_names_a_numpy_that_hides_the_systems(tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('another ABI')")
    (about := tmp_path / "numpy-99.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: numpy\nVersion: 99.0\n")
    said = shell(f"PYTHONPATH={tmp_path} '{COMMAND}' doctor").stdout
    assert f"PROBLEM NumPy 99.0 in {tmp_path} hides" in said


def test_with_no_home_a_radio_opens_and_the_doctor_names_the_folder(air, monkeypatch):
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    command("probe", "--device", air)
    assert "no home folder" in doctor.check_home().text
    monkeypatch.setenv("HOME", "/nonexistent")
    assert "/nonexistent cannot be written" in doctor.check_home().text


@pytest.mark.parametrize(("maker", "product"), [("2500", "0020"), ("0bda", "2838")])
def test_the_doctor_finds_a_usb_radio_that_cannot_be_opened(tmp_path, monkeypatch, maker, product):
    (tmp_path / "1-1").mkdir()
    for name, value in {
        "idVendor": maker,
        "idProduct": product,
        "busnum": "1",
        "devnum": "7",
    }.items():
        (tmp_path / "1-1" / name).write_text(value + "\n")
    monkeypatch.setattr(doctor, "USB_DEVICES", tmp_path)
    monkeypatch.setattr(doctor, "USB_NODES", tmp_path)
    assert "udev" in doctor.check_usb().cure
    (tmp_path / "001").mkdir()
    (tmp_path / "001/007").touch()
    assert not doctor.check_usb().cure


def test_the_doctor_finds_missing_images(tmp_path, monkeypatch):
    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path))
    assert "uhd_images_downloader" in doctor.check_images().cure
    (tmp_path / "usrp_n210_r4_fpga.bin").touch()
    assert "usrp_b200_fw.hex" in doctor.check_images().text
    (tmp_path / "usrp_b200_fw.hex").touch()
    assert "no FPGA image" in doctor.check_images().text
    (tmp_path / "usrp_b210_fpga.bin").touch()
    assert not doctor.check_images().cure


def test_the_doctor_finds_a_socket_buffer_too_small_for_an_n2xx(tmp_path, monkeypatch):
    limit = tmp_path / "rmem_max"
    monkeypatch.setattr(doctor, "SOCKET_BUFFER_LIMIT", limit)
    assert not doctor.check_socket_buffer().cure
    limit.write_text("212992\n")
    text, cure, fatal = doctor.check_socket_buffer()
    assert ("27 ms" in text, "net.core.rmem_max=50000000" in cure, fatal) == (True, True, False)
    limit.write_text("50000000\n")
    assert not doctor.check_socket_buffer().cure


@pytest.mark.parametrize(
    ("gnuradio", "uhd", "refusal"),
    [
        ("3.10.1.1", "4.1.0", ""),
        ("3.10.12.0", "4.10.0", ""),
        ("3.10.0.0", "4.1.0", "needs GNU Radio 3.10.1 or later, but found 3.10.0.0"),
        ("3.8.1.0", "3.15.0", "needs GNU Radio 3.10.1 or later, but found 3.8.1.0"),
        ("3.10.1.1", "4.0.0", "needs UHD 4.1 or later, but found 4.0.0"),
    ],
)
def test_cmake_refuses_what_is_older_than_ubuntu_22_04_has(tmp_path, gnuradio, uhd, refusal):
    (tmp_path / "uhd").mkdir()
    (tmp_path / "uhd/version.hpp").write_text(f'#define UHD_VERSION_ABI_STRING "{uhd}"\n')
    found = f"-DGnuradio_VERSION={gnuradio} -DUHD_INCLUDE_DIRS={tmp_path}"
    run = shell(f"cmake {found} -P cmake/MinimumVersions.cmake", cwd=ROOT)
    assert run.returncode == bool(refusal)
    assert refusal in " ".join(run.stderr.split())


@pytest.mark.parametrize("name", commands.COMMANDS)
@pytest.mark.quick("demo", "link", "probe", "figures")
def test_help_has_examples(name):
    assert re.search(rf"examples?:\s+gr_unipolar {name}", command(name, "--help").stdout)


def fenced(language):
    pages = (ROOT / "README.md", ROOT / "docs/tutorial.md")
    return [
        code
        for page in pages
        for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


@pytest.mark.parametrize("code", fenced("python"), ids=lambda code: code.splitlines()[-1][:20])
def test_the_code_in_the_docs_runs(code):
    assert python("-c", code).strip()


@pytest.mark.parametrize(
    "script", fenced("sh"), ids=lambda script: script.split()[1] + "-own" * ("mine" in script)
)
@pytest.mark.quick("demo", "modes", "ota-own")
def test_the_commands_in_the_docs_run(script, tmp_path):
    shutil.copy(ROOT / "README.md", tmp_path)
    (tmp_path / "run").symlink_to(ROOT / "run")
    (tmp_path / "mine.py").write_text("\n".join(fenced("py")))
    without_recursion = re.sub(r"^\./run test.*", "", script, flags=re.M)
    run = shell(without_recursion, cwd=tmp_path)
    assert run.returncode == 0, run.stdout + run.stderr


def test_every_link_in_the_docs_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
