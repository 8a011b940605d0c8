# SPDX-License-Identifier: GPL-3.0-or-later
"""The key that both ends share, its file, and the ciphers that are derived from it."""

import contextlib
import os
import re
import secrets
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

KEY_BYTES, NAME_BYTES, FINGERPRINT_BYTES, TAG_BYTES, _NONCE_BYTES = 32, 8, 4, 16, 12
# In place of a file's name, this asks for frames in the clear.
CLEAR = "none"
_KEY_TEXT = re.compile(r"\s*[0-9a-fA-F]{64}\s*", re.ASCII)
_MAX_FILE_CHARACTERS = 1000


@dataclass(frozen=True)
class Key:
    """The default is the key `none`, which everyone knows. `is_new` says that we made the file."""

    secret: bytes = field(default=bytes(KEY_BYTES), repr=False)
    path: Path | None = None
    is_new: bool = False

    @property
    def is_clear(self) -> bool:
        return not any(self.secret)

    def derive(self, purpose: bytes, salt: bytes, size: int) -> bytes:
        return HKDF(SHA256(), size, salt, b"gr-unipolar link 3 " + purpose).derive(self.secret)

    @property
    def fingerprint(self) -> bytes:
        return self.derive(b"fingerprint", b"", FINGERPRINT_BYTES)

    def __str__(self) -> str:
        return CLEAR if self.is_clear else f"{self.path} (fingerprint {self.fingerprint.hex()})"


class Cipher:
    """Seals what one end sends to another, or opens it. Each end is known by its random offer."""

    def __init__(self, key: Key, purpose: bytes, sender: bytes, receiver: bytes) -> None:
        derived = key.derive(purpose, sender + receiver, KEY_BYTES + NAME_BYTES)
        self._secret, self.name = derived[:KEY_BYTES], derived[KEY_BYTES:]
        self._is_clear = key.is_clear

    def seal(self, number: int, header: bytes, body: bytes) -> bytes:
        """The whole frame. No `number` may be used twice."""
        clear, hidden = (header + body, b"") if self._is_clear else (header, body)
        nonce = number.to_bytes(_NONCE_BYTES, "big")
        return clear + ChaCha20Poly1305(self._secret).encrypt(nonce, hidden, clear)

    def open(self, number: int, header_size: int, frame: bytes) -> bytes:
        """The frame's body, or no bytes if the frame is not authentic."""
        clear_size = max(len(frame) - TAG_BYTES, header_size) if self._is_clear else header_size
        clear, sealed = frame[:clear_size], frame[clear_size:]
        nonce = number.to_bytes(_NONCE_BYTES, "big")
        with contextlib.suppress(InvalidTag):
            hidden = ChaCha20Poly1305(self._secret).decrypt(nonce, sealed, clear)
            return clear[header_size:] + hidden
        return b""


def _default_path() -> Path:
    folder = Path(os.environ.get("XDG_CONFIG_HOME", ""))
    if not folder.is_absolute():
        home = Path(os.path.expanduser("~"))  # noqa: PTH111
        if not (home.is_absolute() and home.is_dir()):
            raise FileNotFoundError(0, "there is no home folder")
        folder = home / ".config"
    (folder := folder / "gr-unipolar").mkdir(0o700, parents=True, exist_ok=True)
    return folder / "link.key"


def _make(path: Path) -> bool:
    """Returns false if the file exists. The file appears whole, even if two ends start at once."""
    if os.path.lexists(path):
        return False
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:  # for the owner alone
        print(secrets.token_hex(KEY_BYTES), file=draft, flush=True)
        os.fsync(draft.fileno())
        with contextlib.suppress(FileExistsError):
            os.link(draft.name, path)
            return True
    return False


def load(name: str | os.PathLike[str] | None) -> Key:
    """Reads the file `name`, or the default file, and first makes it if it is missing."""
    if name == CLEAR:
        return Key()
    if not isinstance(name, str | os.PathLike | None) or _KEY_TEXT.fullmatch(str(name)):
        raise ValueError("--key or key= takes the name of a file, or none, and never a key itself")
    path = None
    try:
        path = Path(name).expanduser().absolute() if name else _default_path()
        is_new = _make(path)
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_MAX_FILE_CHARACTERS)
    except OSError as error:
        raise ValueError(
            f"cannot make or read {path or 'the default key'}: {error.strerror}."
            " Name a key's file with --key, or with the block's key="
        ) from None
    if not (_KEY_TEXT.fullmatch(text) and any(secret := bytes.fromhex(text))):
        raise ValueError(f"{path} is no key: it must hold 64 random hexadecimal digits, in ASCII")
    return Key(secret, path, is_new)
