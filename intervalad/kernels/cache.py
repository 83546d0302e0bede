"""A folder of machine code, whose faults cost only time.

There is no index to fall out of step. Each key has one file, which is replaced atomically. It holds
the SHA-256 of its own name and of the rest, then a line of JSON, and then the object code.
"""

import contextlib
import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class ObjectCode(NamedTuple):
    """Machine code, and what is needed to link and call it."""

    code: bytes
    notes: dict[str, Any]


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    if chosen := os.environ.get("INTERVALAD_CACHE_DIR"):
        return Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            return Path(parent) / "intervalad"
    return Path(os.path.expanduser("~/.cache/intervalad"))


def _path(name: str, key: str) -> Path:
    plain, digest = re.sub(r"\W", "", name)[:40], hashlib.sha256(f"{name} {key}".encode())
    return cache_folder() / f"{plain}-{digest.hexdigest()[:40]}.kernel"


def load(name: str, key: str) -> ObjectCode | None:
    """None if the file is missing, unreadable or damaged."""
    path = _path(name, key)
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, rest = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, rest):
        return None
    notes, _, code = rest.partition(b"\n")
    return ObjectCode(code, json.loads(notes))


def save(name: str, key: str, compiled: ObjectCode) -> None:
    path = _path(name, key)
    rest = json.dumps(compiled.notes).encode() + b"\n" + compiled.code
    with contextlib.suppress(OSError):
        _write(path, _checksum(path, rest) + rest)


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name, so a whole file that is filed under another key fails too."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(16).hex()}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def is_writable() -> bool:
    """Whether a file can be written to the cache."""
    probe = cache_folder() / f"{os.urandom(16).hex()}.probe"
    try:
        _write(probe, b"")
        probe.unlink()
    except OSError:
        return False
    return True
