# SPDX-License-Identifier: GPL-3.0-or-later
"""Why the module does not load, or a radio is not found, and the cure for each cause.

This runs where nothing else does, so it uses only the standard library. It is also the
script behind `gr_unipolar doctor`.
"""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).absolute().parent.parent
VIRTUAL_USRP = PACKAGE / "uhd_modules" / "libunipolar-virtual-usrp.so"
IS_CONDA = Path(sys.base_prefix, "conda-meta").is_dir()
REBUILD = "delete build/, then run ./run install again"

USB_DEVICES = Path("/sys/bus/usb/devices")
USB_NODES = Path("/dev/bus/usb")
USRP_USB_IDS = re.compile("2500:....|3923:781[34]")
SOAPY_USB_IDS = {
    "0bda:2832": "rtlsdr",
    "0bda:2838": "rtlsdr",
    "1d50:6089": "hackrf",
    "1d50:6108": "lime",
    "0456:b673": "plutosdr",
}

SOCKET_BUFFER_LIMIT = Path("/proc/sys/net/core/rmem_max")
# UHD asks for this much on an N2xx, and warns if it gets less.
SOCKET_BUFFER_BYTES = 50_000_000
# At the default 2 MS/s, with 4 bytes to a sample.
BYTES_PER_MS = 8000


class Finding(NamedTuple):
    """One thing that was checked. A problem comes with its cure."""

    text: str
    cure: str = ""
    fatal: bool = True


def build_facts() -> dict[str, Any]:
    """What the build was made with."""
    facts: dict[str, Any] = json.loads((PACKAGE / "_build.json").read_text(encoding="utf-8"))
    return facts


def hidden_numpy() -> Finding | None:
    """GNU Radio is built for the NumPy of its own system, and NumPy 2 cannot stand in for 1."""
    copies = list(importlib.import_module("importlib.metadata").distributions(name="numpy"))
    if len({copy.version for copy in copies}) < 2:
        return None
    used, own = copies[0], copies[-1]
    return Finding(
        f"NumPy {used.version} in {used.locate_file('')} hides the NumPy {own.version} that "
        "GNU Radio needs",
        f"{sys.executable} -m pip uninstall numpy, or take that folder out of PYTHONPATH",
    )


def check_python() -> Finding:
    built, running = build_facts(), "{}.{}".format(*sys.version_info)
    if running != built["python_version"]:
        return Finding(
            f"this is Python {running}, but the module was built for {built['python_version']}",
            f"run it with {built['python']}; if that has been upgraded, {REBUILD}",
        )
    try:
        importlib.import_module("gnuradio.gr")
    except Exception as error:  # the wrong NumPy lets any kind of error out
        return hidden_numpy() or Finding(
            f"{sys.executable} cannot import GNU Radio ({error})",
            f"run it with {built['python']}, or make the venv with --system-site-packages",
        )
    return Finding(f"Python {running} at {sys.executable} has GNU Radio")


def check_gnuradio() -> Finding:
    built = build_facts()["gnuradio"]
    running = importlib.import_module("gnuradio.gr").version().lstrip("v")
    if running.split(".")[:3] != built.split(".")[:3]:
        return Finding(f"GNU Radio is {running}, but the module was built for {built}", REBUILD)
    return Finding(f"GNU Radio {running} is the one that the module was built for")


def pybind11_abi(extension: Path) -> str:
    """The key under which an extension shares types. Two must match to work together."""
    found = re.search(rb"__pybind11_internals_(v\w+?)__\0", extension.read_bytes())
    return found[1].decode() if found else "unknown"


def check_pybind11() -> Finding:
    theirs = pybind11_abi(Path(str(importlib.import_module("gnuradio.gr.gr_python").__file__)))
    ours = [pybind11_abi(path) for path in PACKAGE.glob("_native*.so")]
    if theirs not in ours:
        return Finding(
            f"GNU Radio has pybind11 ABI {theirs}, and this build {', '.join(ours) or 'none'}",
            f"build with the packages of environment.yml: {REBUILD}"
            if IS_CONDA
            else f"build with the system's pybind11-dev and g++, not pip's or conda's: {REBUILD}",
        )
    return Finding(f"pybind11 ABI {theirs} is GNU Radio's")


def first_mismatch() -> Iterator[Finding]:
    """Each check makes sense only if those before it passed."""
    for check in (check_python, check_gnuradio, check_pybind11):
        finding = check()
        yield finding
        if finding.cure:
            return


def explain_import(error: Exception) -> str:
    """A failed import's message, with the cause and the cure."""
    *_, finding = first_mismatch()
    if not finding.cure:
        finding = Finding(str(error), f"if a library is missing or has changed, {REBUILD}")
    return f"gnuradio.unipolar cannot load: {finding.text}. Cure: {finding.cure}"


def check_import() -> Finding:
    """In a new process, which sees the search path as a user's script does."""
    command = [sys.executable, "-c", "from gnuradio import unipolar"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode == 0:
        return Finding("'from gnuradio import unipolar' works")
    reason = (result.stderr.strip().splitlines() or ["it crashed"])[-1]
    if "cannot import name 'unipolar'" in reason:
        return Finding(
            "Python does not find the module", f"export PYTHONPATH={PACKAGE.parent.parent}"
        )
    return Finding(reason, REBUILD)


def check_grc() -> Finding:
    preferences = importlib.import_module("gnuradio.gr").prefs()
    paths = [os.environ.get("GRC_BLOCKS_PATH", "")]
    paths += [preferences.get_string("grc", f"{k}_blocks_path", "") for k in ("local", "global")]
    paths.append(str(Path(sys.prefix, "share/gnuradio/grc/blocks")))  # conda's GRC looks there too
    for folder in filter(None, os.pathsep.join(paths).split(os.pathsep)):
        if (Path(folder).expanduser() / "unipolar_packet_rx.block.yml").exists():
            return Finding(f"GRC finds the blocks in {folder}")
    prefix = next((path for path in PACKAGE.parents if (path / "share/gnuradio").is_dir()), None)
    if prefix is None:
        return Finding("the blocks are outside GRC's path", "./run install")
    return Finding(
        "the blocks are outside GRC's path",
        f"export GRC_BLOCKS_PATH={prefix}/share/gnuradio/grc/blocks",
    )


def check_home() -> Finding:
    """UHD looks for its settings in the home folder, and GNU Radio writes its own there."""
    cure = "set HOME to a folder that you can write; in a systemd service, give User="
    if not (home := os.environ.get("HOME")):
        return Finding("no home folder is set, so a script cannot open a radio", cure, fatal=False)
    if not os.access(home, os.W_OK):
        return Finding(f"the home folder {home} cannot be written, and GNU Radio needs to", cure)
    return Finding(f"the home folder {home} can be written")


def installing(on_debian: str, on_conda: str) -> str:
    return (
        f"conda install -c conda-forge {on_conda}" if IS_CONDA else f"sudo apt install {on_debian}"
    )


def check_pyuhd() -> Finding:
    """Looked for and not imported, since it may clash with gr-uhd."""
    if importlib.util.find_spec("uhd") is None:
        return Finding(
            "UHD's Python module is missing, and probe and ota need it",
            installing("python3-uhd", "uhd"),
            fatal=False,
        )
    return Finding("UHD's Python module is installed")


def check_images() -> Finding:
    """UHD loads a B2xx's firmware from the host every time."""
    try:
        command = ["uhd_config_info", "--images-dir"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except FileNotFoundError:
        return Finding("UHD's tools are missing", installing("uhd-host", "uhd"), fatal=False)
    folder = answer.partition(":")[2].strip()
    images = {path.name for path in Path(folder).glob("usrp_b2*")} if folder else set()
    if "usrp_b200_fw.hex" not in images:
        missing = "firmware (usrp_b200_fw.hex)"
    elif not any(name.endswith("_fpga.bin") for name in images):
        missing = "FPGA image (such as usrp_b200_fpga.bin)"
    else:
        return Finding(f"UHD's images for a B2xx are in {folder}")
    return Finding(
        f"UHD has no {missing}, which a B2xx needs",
        "sudo " * (not IS_CONDA) + "uhd_images_downloader",
        fatal=False,
    )


def check_socket_buffer() -> Finding:
    """On Ethernet, the socket is all that holds samples while the host is busy."""
    try:
        limit = int(SOCKET_BUFFER_LIMIT.read_text())
    except (OSError, ValueError):
        return Finding("the limit on socket buffers cannot be read here")
    text = f"a socket can buffer {limit / BYTES_PER_MS:.0f} ms of samples at 2 MS/s"
    if limit >= SOCKET_BUFFER_BYTES:
        return Finding(text)
    return Finding(
        f"{text}, so an N2xx or X3xx may overflow",
        f"sudo sysctl -w net.core.rmem_max={SOCKET_BUFFER_BYTES}",
        fatal=False,
    )


def soapy_cure(driver: str) -> str:
    version = "" if IS_CONDA else "0.8"
    package = f"soapysdr{version}-module-" + {"lime": "lms7"}.get(driver, driver)
    if driver == "plutosdr":
        return f"install {package}, or build SoapyPlutoSDR where there is no such package"
    if driver in (*SOAPY_USB_IDS.values(), "uhd", "airspy", "bladerf"):
        return installing(package, package)
    return f"check its name, or look for a package such as {package}"


def usb_devices() -> Iterator[tuple[str, Path]]:
    """Each one's vendor:product and node. From sysfs, so nothing is opened."""
    for vendor in USB_DEVICES.glob("*/idVendor"):
        maker, product, bus, number = (
            (vendor.parent / name).read_text().strip()
            for name in ("idVendor", "idProduct", "busnum", "devnum")
        )
        yield f"{maker}:{product}", USB_NODES / bus.zfill(3) / number.zfill(3)


def check_usb() -> Finding:
    counts = {"USRPs": 0, "other radios": 0}
    for identity, node in usb_devices():
        if USRP_USB_IDS.fullmatch(identity):
            kind, name, cure = "USRPs", "USRP", "install UHD's udev rules (Debian's uhd-host)"
        elif driver := SOAPY_USB_IDS.get(identity):
            kind, name, cure = "other radios", driver, "install its driver's udev rules"
        else:
            continue
        counts[kind] += 1
        if not os.access(node, os.R_OK | os.W_OK):
            return Finding(
                f"you have no permission to use the {name} at {node}",
                f"{cure}, run 'sudo udevadm control -R', join the group that owns it"
                " (usrp or plugdev), and plug the radio in again",
                fatal=kind == "USRPs",  # a DVB-T stick may be there for television
            )
    found = " and ".join(f"{count} {kind}" for kind, count in counts.items())
    return Finding(f"USB has {found}, and none lacks permission")


def examine() -> list[Finding]:
    findings = list(first_mismatch())
    checks: list[Callable[[], Finding]] = [] if findings[-1].cure else [check_import, check_grc]
    checks += [check_home, check_pyuhd, check_images, check_usb, check_socket_buffer]
    return findings + [check() for check in checks]


def doctor() -> int:
    """Print every finding. Returns the exit status."""
    findings = examine()
    for text, cure, fatal in findings:
        print(f"{('PROBLEM' if fatal else 'note') if cure else 'ok':8}{text}")
        if cure:
            print(f"{'':8}cure: {cure}")
    return int(any(finding.cure and finding.fatal for finding in findings))


if __name__ == "__main__":
    argparse.ArgumentParser(
        prog="gr_unipolar doctor",
        description="Find the usual causes of a failed import or a missing radio.",
        epilog="example: gr_unipolar doctor",
    ).parse_args(sys.argv[2:])
    sys.exit(doctor())
