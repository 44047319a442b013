"""Files that commands write. One that Petersen did not write, or that was edited since, is the user's own."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path

from petersen.cli.terminal import say
from petersen.diagnostics import InputError
from petersen.files import cache_folder, write_atomically


def _receipt(path: Path) -> Path:
    with path.open("rb") as stream:
        return cache_folder() / "written" / hashlib.file_digest(stream, "sha256").hexdigest()[:32]


def claim(force: bool, *paths: Path | None) -> None:
    """Before the work starts, refuse outputs that would be lost or would destroy something."""
    given = [path for path in paths if path is not None]
    if len({path.resolve() for path in given}) < len(given):
        raise InputError("two outputs have the same name")
    for path in given:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file to write")
        if path.is_file() and path.stat().st_size and not force and not _receipt(path).exists():
            raise InputError(f"{path} exists and is not an unchanged output of Petersen; pass --force to replace it")


def write(path: Path | None, writer: Callable[[Path], object], quiet: bool = False) -> None:
    if path is not None:
        writer(path)
        with contextlib.suppress(InputError):  # on a full disk, the next run asks for --force
            write_atomically(_receipt(path), b"")
        if not quiet:
            say(f"wrote {path}")
