"""What comes with Petersen: its models, its examples and its own source."""

import functools
import hashlib
import os
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, did_you_mean

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the data inside the package; a checkout keeps it at the top.
_DATA = _PACKAGE if (_PACKAGE / "matrices").is_dir() else _PACKAGE.parents[1]
MATRICES = _DATA / "matrices"
EXAMPLES = _DATA / "examples"


def library_names() -> list[str]:
    return sorted(path.stem for path in MATRICES.glob("*.toml"))


def find_matrix(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that a library name, or a path relative to `folder`, stands for."""
    text = os.fspath(name)
    if text in library_names():
        return MATRICES / f"{text}.toml"
    for spelling in (text, text.replace("\\", "/"), f"{text}.toml"):
        if os.path.isfile(folder / spelling):
            return folder / spelling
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


@functools.cache
def source_digest(*folders: str) -> str:
    """Changes whenever the code in these folders of the package does."""
    found = (path for folder in folders for path in (_PACKAGE / folder).rglob("*") if path.suffix in (".py", ".jinja"))
    texts = (path.read_bytes() for path in [_PACKAGE / "version.py", *sorted(found)])
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]
