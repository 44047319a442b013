"""What comes with Petersen: its models, its examples and its own source."""

import functools
import hashlib
import os
import re
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, did_you_mean

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the data inside the package; a checkout keeps it at the top.
_DATA = _PACKAGE if (_PACKAGE / "matrices").is_dir() else _PACKAGE.parents[1]
MATRICES = _DATA / "matrices"
EXAMPLES = _DATA / "examples"
_NOT_CODE = ("__pycache__", MATRICES.name, EXAMPLES.name)


def library_names() -> list[str]:
    return sorted(path.stem for path in MATRICES.glob("*.toml"))


def find_matrix(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that a library name, or a path relative to `folder`, stands for."""
    text = os.fspath(name)
    if text in library_names():
        return MATRICES / f"{text}.toml"
    for spelling in (text, text.replace("\\", "/"), f"{text}.toml"):
        if os.path.isfile(path := folder / spelling):
            # Path drops the "./" of "./asm1", and what is left would stand for the library's model.
            return path.absolute() if str(path) in library_names() else path
    if os.path.isdir(folder / text):
        raise InputError(f"{folder / text} is a folder, not a matrix file")
    neighbours = [path.name for path in (folder / text).parent.glob("*.toml")]
    notes = did_you_mean(Path(text).name, library_names() + neighbours)
    raise InputError(
        Diagnostic(
            f"{folder / text} is neither a file nor a library model",
            notes=(*notes, f"the library has {', '.join(library_names())}"),
        )
    )


def _read_sources() -> dict[str, bytes]:
    """A digest of each file of code. It is the same in a wheel and in a checkout, also one with Windows' line ends."""
    sources = {}
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = [name for name in inner if name.isidentifier() and name not in _NOT_CODE]
        for path in (Path(folder, name) for name in names if re.fullmatch(r"\w[\w.]*\.(py|jinja)", name)):
            text = path.read_bytes().replace(b"\r\n", b"\n")
            sources[path.relative_to(_PACKAGE).as_posix()] = hashlib.sha256(text).digest()
    return sources


_SOURCES = _read_sources()  # now, because a process that outlives an upgrade still runs the old code


@functools.cache
def source_digest(*parts: str) -> str:
    """Changes whenever the code in these folders or files of the package does. "." is all of it."""
    wanted = {"version.py", *parts}
    names = sorted(name for name in _SOURCES if "." in wanted or name.partition("/")[0] in wanted)
    return hashlib.sha256(b"".join(name.encode() + _SOURCES[name] for name in names)).hexdigest()[:16]
