"""Read and write checkpoint files. Every later release must go on reading version 1."""

import contextlib
import glob
import hashlib
import json
import math
import os
import re
import struct
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bnb.cover import Part
from bnb.result import Sample
from bnb.search.boxes import Boxes
from intervalad.engine import Floats

VERSION = 1

_FIRST_LINE = re.compile(rb"bnb checkpoint (\d+)\n")
_BLOCK_HEAD = struct.Struct("<QQ")
_DIGEST_BYTES = 32
_BLOCK_BYTES = 2**20


@dataclass
class Saved:
    """The content of a checkpoint. Values are those of a minimisation: negated for `maximize`.

    Attributes
    ----------
    cutoff
        The cover says nothing of points with a greater value.
    all_minimizers
        Whether the cover holds every minimiser, or only at least one.
    """

    identity: dict[str, str]
    n: int
    x: Floats | None
    lower: float
    upper: float
    counts: dict[str, int]
    time: float
    history: list[Sample]
    assumptions: list[str]
    cutoff: float
    all_minimizers: bool
    cover: list[Part]


def write(path: Path, saved: Saved) -> None:
    """Replace the file in one atomic move, once the new content is safe on the disk."""
    with _temporary(path) as temporary:
        with temporary.open("xb") as file:
            digest = hashlib.sha256()
            for piece in _encode(saved):
                file.write(piece)
                digest.update(piece)
            file.write(digest.digest())
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)


def prepare(path: Path) -> None:
    """Raise `OSError` unless a save can work, and clear away what a killed save has left."""
    with _temporary(path) as temporary:
        temporary.touch()
    for stale in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 32}.partial"):
        with contextlib.suppress(OSError):
            stale.unlink()


def read(path: Path) -> Saved:
    """Raise a `ValueError` that completes "the file ...", unless the whole file is sound."""
    with path.open("rb") as file:
        if not (first := _FIRST_LINE.fullmatch(file.readline(40))):
            raise ValueError("is damaged, or is no checkpoint")
        start, end = file.tell(), os.fstat(file.fileno()).st_size - _DIGEST_BYTES
        if int(first[1]) != VERSION:
            raise ValueError(
                f"has format version {int(first[1])}, and this release reads version {VERSION}: it "
                "needs a newer intervalad, or is damaged"
            )
        digest = hashlib.sha256(first[0])
        for position in range(start, end, _BLOCK_BYTES):
            digest.update(file.read(min(_BLOCK_BYTES, end - position)))
        if digest.digest() != file.read():
            raise ValueError("is damaged: its checksum is wrong")
        file.seek(start)
        try:
            return _decode(file, end)
        except (ValueError, LookupError, TypeError, struct.error) as error:
            raise ValueError(f"is damaged: {error!r}") from None


@contextlib.contextmanager
def _temporary(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def _encode(saved: Saved) -> Iterator[Any]:
    # JSON has no infinity, so floats are strings. `repr` gives the same float back.
    def text(value: float) -> str:
        return repr(float(value))

    header = {
        "identity": saved.identity,
        "n": saved.n,
        "x": None if saved.x is None else [text(value) for value in saved.x],
        **{name: text(getattr(saved, name)) for name in ("lower", "upper", "cutoff", "time")},
        **{name: int(count) for name, count in saved.counts.items()},
        "history": [[text(value) for value in sample] for sample in saved.history],
        "assumptions": saved.assumptions,
        "all_minimizers": bool(saved.all_minimizers),
        "parts": [[int(variable) for variable in part.variables] for part in saved.cover],
    }
    yield f"bnb checkpoint {VERSION}\n{json.dumps(header)}\n".encode()
    for index, part in enumerate(saved.cover):
        for chunk in part.chunks:
            if chunk.size:
                yield _BLOCK_HEAD.pack(index, chunk.size)
                yield from (np.ascontiguousarray(array, "<f8") for array in chunk[:3])


def _decode(file: BinaryIO, end: int) -> Saved:
    header = json.loads(file.readline())
    n, scopes = int(header["n"]), [tuple(map(int, scope)) for scope in header["parts"]]
    x = None if header["x"] is None else np.array([float(text) for text in header["x"]]).reshape(n)
    if not all(0 <= variable < n for scope in scopes for variable in scope):
        raise ValueError("a part has an unknown variable")
    chunks: list[list[Boxes]] = [[] for _ in scopes]
    while file.tell() < end:
        index, count = _BLOCK_HEAD.unpack(file.read(_BLOCK_HEAD.size))
        k = len(scopes[index])
        if file.tell() + 8 * (2 * k + 1) * count > end:
            raise ValueError("a block is cut short")
        rows = np.frombuffer(file.read(8 * (2 * k + 1) * count), "<f8").astype(float)
        rows = rows.reshape(2 * k + 1, count)
        if np.isnan(rows).any():
            raise ValueError("a box has a NaN")
        chunks[index].append(Boxes(rows[:k], rows[k:-1], rows[-1], np.zeros(count, np.intp)))
    floats = {name: float(header[name]) for name in ("lower", "upper", "cutoff", "time")}
    if any(map(math.isnan, floats.values())) or floats["lower"] > floats["upper"]:
        raise ValueError("its bracket is no interval")
    return Saved(
        identity=dict(header["identity"]),
        n=n,
        x=x,
        counts={name: int(header[name]) for name in ("nfev", "nit", "nboxes")},
        history=[Sample(*map(float, sample)) for sample in header["history"]],
        assumptions=[str(sentence) for sentence in header["assumptions"]],
        all_minimizers=header["all_minimizers"] is True,
        cover=[Part(*pair) for pair in zip(scopes, chunks, strict=True)],
        **floats,
    )
