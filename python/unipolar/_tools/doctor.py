# SPDX-License-Identifier: GPL-3.0-or-later
"""Why the module does not load, or a radio is not found, and the cure for each cause.

This module runs where nothing else does, so it uses only the standard library. It is also the
script behind `gr_unipolar doctor`.
"""

from __future__ import annotations  # the wrong Python may be too old for our annotations

import argparse
import importlib
import json
import os
import re
import subprocess
import sys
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


def failed_gnuradio(error: Exception) -> Finding:
    """GNU Radio is built for the NumPy of its own system, and NumPy 2 cannot stand in for 1."""
    copies = list(importlib.import_module("importlib.metadata").distributions(name="numpy"))
    if len({copy.version for copy in copies}) < 2:
        cure = f"run it with {build_facts()['python']}, or give the venv --system-site-packages"
        return Finding(f"{sys.executable} cannot import GNU Radio ({error})", cure)
    used = f"NumPy {copies[0].version} in {copies[0].locate_file('')}"
    cure = f"{sys.executable} -m pip uninstall numpy, or take that folder out of PYTHONPATH"
    return Finding(f"{used} hides the NumPy {copies[-1].version} that GNU Radio needs", cure)


def pybind11_abi(extension: Path) -> str:
    """The key under which an extension shares types. Two must match to work together."""
    found = re.search(rb"__pybind11_internals_(v\w+?)__\0", extension.read_bytes())
    return found[1].decode() if found else "unknown"


def check_build() -> Finding:
    """Names the first of Python, GNU Radio and pybind11 that is not what the build had."""
    built, python = build_facts(), "{}.{}".format(*sys.version_info)
    if python != built["python_version"]:
        text = f"this is Python {python}, but the module was built for {built['python_version']}"
        return Finding(text, f"run it with {built['python']}; if that is upgraded, {REBUILD}")
    try:
        gr = importlib.import_module("gnuradio.gr")
    except Exception as error:  # the wrong NumPy lets any kind of error out
        return failed_gnuradio(error)
    gnuradio, wanted = gr.version().lstrip("v"), built["gnuradio"]
    if gnuradio.split(".")[:3] != wanted.split(".")[:3]:
        return Finding(f"GNU Radio is {gnuradio}, but the module was built for {wanted}", REBUILD)
    theirs = pybind11_abi(Path(gr.gr_python.__file__))
    if theirs not in (ours := [pybind11_abi(path) for path in PACKAGE.glob("_native*.so")]):
        text = f"GNU Radio has pybind11 ABI {theirs}, and this build {', '.join(ours) or 'none'}"
        tools = "environment.yml" if IS_CONDA else "the system, not of pip or conda"
        return Finding(text, f"build with the pybind11 and the compiler of {tools}: {REBUILD}")
    return Finding(f"the build fits GNU Radio {gnuradio} and Python {python} at {sys.executable}")


def explain_import(error: Exception) -> str:
    """A failed import's message, with the cause and the cure."""
    if not (finding := check_build()).cure:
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
        return Finding("Python does not find the module", f"export PYTHONPATH={PACKAGE.parents[1]}")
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
    cure = f"export GRC_BLOCKS_PATH={prefix}/share/gnuradio/grc/blocks"
    return Finding("the blocks are outside GRC's path", cure if prefix else "./run install")


def check_home() -> Finding:
    """UHD looks for its settings in the home folder, and GNU Radio writes its own there."""
    cure = "set HOME to a folder that you can write; in a systemd service, give User="
    if not (home := os.environ.get("HOME")):
        return Finding("no home folder is set, so a script cannot open a radio", cure, fatal=False)
    if not os.access(home, os.W_OK):
        return Finding(f"the home folder {home} cannot be written, and GNU Radio needs to", cure)
    return Finding(f"the home folder {home} can be written")


def installing(on_debian: str, on_conda: str) -> str:
    installer = "conda install -c conda-forge" if IS_CONDA else "sudo apt install"
    return f"{installer} {on_conda if IS_CONDA else on_debian}"


def check_images() -> Finding:
    """UHD loads a B2xx's firmware from the host every time."""
    try:
        command = ["uhd_config_info", "--images-dir"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except FileNotFoundError:
        return Finding("UHD's tools are missing", installing("uhd-host", "uhd"), fatal=False)
    folder = answer.partition(":")[2].strip()
    cure = "sudo " * (not IS_CONDA) + "uhd_images_downloader"
    for kind, files in (("firmware", "usrp_b200_fw.hex"), ("FPGA image", "usrp_b2*_fpga.bin")):
        if not (folder and any(Path(folder).glob(files))):
            return Finding(f"UHD has no {kind} for a B2xx ({files})", cure, fatal=False)
    return Finding(f"UHD's images for a B2xx are in {folder}")


def check_socket_buffer() -> Finding:
    """On Ethernet, the socket is all that holds samples while the host is busy."""
    try:
        limit = int(SOCKET_BUFFER_LIMIT.read_text())
    except (OSError, ValueError):
        return Finding("the limit on socket buffers cannot be read here")
    text = f"a socket can buffer {limit / BYTES_PER_MS:.0f} ms of samples at 2 MS/s"
    if limit >= SOCKET_BUFFER_BYTES:
        return Finding(text)
    cure = f"sudo sysctl -w net.core.rmem_max={SOCKET_BUFFER_BYTES}"
    return Finding(f"{text}, so an N2xx or X3xx may overflow", cure, fatal=False)


def soapy_cure(driver: str) -> str:
    version = "" if IS_CONDA else "0.8"
    package = f"soapysdr{version}-module-" + {"lime": "lms7"}.get(driver, driver)
    if driver == "plutosdr":
        return f"install {package}, or build SoapyPlutoSDR where there is no such package"
    if driver in (*SOAPY_USB_IDS.values(), "uhd", "airspy", "bladerf"):
        return installing(package, package)
    return f"check its name, or look for a package such as {package}"


def check_usb() -> Finding:
    """Reads sysfs, so that no radio is opened."""
    radios = []
    for device in USB_DEVICES.glob("*/idVendor"):
        maker, product, bus, number = (
            device.with_name(name).read_text().strip()
            for name in ("idVendor", "idProduct", "busnum", "devnum")
        )
        identity, node = f"{maker}:{product}", USB_NODES / bus.zfill(3) / number.zfill(3)
        name = "USRP" if USRP_USB_IDS.fullmatch(identity) else SOAPY_USB_IDS.get(identity)
        if name and not os.access(node, os.R_OK | os.W_OK):
            return Finding(
                f"you have no permission to use the {name} at {node}",
                "install its driver's udev rules (a USRP's are in uhd-host), run 'sudo udevadm"
                " control -R', join its group (usrp or plugdev), and plug the radio in again",
                fatal=name == "USRP",  # a DVB-T stick may be there for television
            )
        radios += [name] if name else []
    return Finding(f"no radio on USB lacks permission (found: {', '.join(radios) or 'none'})")


if __name__ == "__main__":
    argparse.ArgumentParser(
        prog="gr_unipolar doctor",
        description="Find the usual causes of a failed import or a missing radio.",
        epilog="example: gr_unipolar doctor",
    ).parse_args(sys.argv[2:])
    findings = [check_build()]
    findings += [] if findings[0].cure else [check_import(), check_grc()]
    findings += [check_home(), check_images(), check_usb(), check_socket_buffer()]
    for text, cure, fatal in findings:
        print(f"{('PROBLEM' if fatal else 'note') if cure else 'ok':8}{text}")
        if cure:
            print(f"{'':8}cure: {cure}")
    sys.exit(any(finding.cure and finding.fatal for finding in findings))
