"""Entries in the cache folder. The cache only saves time, so one that cannot be read or written is no error."""

import contextlib
import hashlib
from pathlib import Path

from petersen.diagnostics import InputError
from petersen.files import cache_folder, write_atomically


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def entry_path(name: str) -> Path | None:
    """None if no folder at all can be written."""
    try:
        return cache_folder() / name
    except InputError:
        return None


def read_entry(name: str) -> bytes:
    """Empty if it is missing. It may be damaged, so the caller checks it."""
    path = entry_path(name)
    try:
        return path.read_bytes() if path else b""
    except OSError:
        return b""


def write_entry(name: str, data: bytes) -> None:
    if path := entry_path(name):
        with contextlib.suppress(InputError):
            write_atomically(path, data)
