"""Reading text as people save it, and writing files whole or not at all."""

import atexit
import codecs
import contextlib
import filecmp
import functools
import locale
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, Location, warn

MOST_BYTES = 64 * 2**20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook, a Word file or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF file",
    b"{\\rtf": "a rich text file",
}
_BINARY = re.compile("[\x00-\x08]")
_SAVE_AS_TEXT = "save it as plain text, in UTF-8"
_RETRY_SECONDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4)


def read_text(path: str | os.PathLike[str], limit: int = MOST_BYTES) -> str:
    """The text of at most `limit` bytes, in UTF-8, UTF-16, UTF-32 or a Windows code page. Lines end in LF."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder, not a file")
    try:
        with open(path, "rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {_reason(error)}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(Diagnostic(f"{path} is {kind}, not a plain text file", notes=(_SAVE_AS_TEXT,)))
    try:
        text = _decode(data, path)
    except UnicodeDecodeError as error:
        message = f"{path} is not a text file, or is damaged: byte {error.start + 1} cannot be decoded"
        raise InputError(Diagnostic(message, notes=(_SAVE_AS_TEXT,))) from None
    if _BINARY.search(text):
        raise InputError(Diagnostic(f"{path} is not a text file: it holds binary data", notes=(_SAVE_AS_TEXT,)))
    return plain_lines(text)


def plain_lines(text: str) -> str:
    """Text without a byte-order mark or DOS end-of-file mark, and with LF line ends."""
    return re.sub("\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if wide := _wide_encoding(data[:4096]):
        return data.decode(wide)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if len(re.findall(b"[\xc2-\xc5\xce\xcf][\x80-\xbf]", data)) > data.decode("utf-8", "replace").count("\ufffd"):
            raise  # UTF-8 with a damaged place
    own = locale.getencoding().lower()
    page = own if own.startswith("cp") and own != "cp65001" else "cp1252"
    if page == "cp1252" and (odd := re.search(b"[\x80-\xff]{3}", data)):
        place = Location(str(path), data.count(b"\n", 0, odd.start()) + 1)
        message = "this file names no encoding; it is read as Western European, which looks wrong here"
        warn(message, place, _SAVE_AS_TEXT)
    return data.decode(page)


def _wide_encoding(sample: bytes) -> str | None:
    """Without a mark, UTF-16 and UTF-32 show in where the zero bytes of their ASCII characters fall."""
    zeros = [sample[start::4].count(0) for start in range(4)]
    characters = len(sample) // 4
    if characters and zeros[3] == characters and zeros[2] > characters / 2 > zeros[0]:
        return "utf-32-le"
    if characters and zeros[0] == characters and zeros[1] > characters / 2 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > len(sample) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def write_atomically(path: str | os.PathLike[str], data: str | bytes | Iterable[bytes]) -> None:
    """Write a file, text as UTF-8, so that a reader sees either the old content or all of the new."""
    target = Path(path)
    temporary = None
    try:
        data = data.encode() if isinstance(data, str) else data
        target = Path(os.path.realpath(target))  # a link keeps pointing at the new content
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = target.with_name(f".petersen-{os.urandom(8).hex()}.tmp")
        with open(temporary, "xb") as stream:
            stream.writelines([data] if isinstance(data, bytes) else data)
            stream.flush()
            os.fsync(stream.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)
        _replace(temporary, target)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        notes = ("if it is open in another program, close it there",) if isinstance(error, PermissionError) else ()
        raise InputError(Diagnostic(f"cannot write {path}: {_reason(error)}", notes=notes)) from None
    finally:
        if temporary:
            with contextlib.suppress(OSError):
                temporary.unlink()


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses to replace a file while a reader, another writer or a virus scanner has it open."""
    for pause in _RETRY_SECONDS:
        try:
            return os.replace(temporary, target)
        except PermissionError:
            with contextlib.suppress(OSError):
                if filecmp.cmp(temporary, target, shallow=False):
                    return None
            time.sleep(pause)
    return os.replace(temporary, target)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def cache_folder() -> Path:
    """A writable folder for compiled models: PETERSEN_CACHE, or the user's cache, or one for this process alone."""
    if chosen := os.environ.get("PETERSEN_CACHE"):
        folder = Path(os.path.expanduser(chosen)).absolute()
    else:
        import platformdirs

        folder = platformdirs.user_cache_path("petersen", appauthor=False)
    return folder if _is_writable(folder) else _private_folder()


def _is_writable(folder: Path) -> bool:
    # os.access ignores Windows' access lists, and tempfile retries almost for ever when they refuse.
    probe = folder / f".petersen-{os.urandom(8).hex()}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
    except OSError:
        return False
    with contextlib.suppress(OSError):
        probe.unlink()
    return True


@functools.cache
def _private_folder() -> Path:
    """Code is imported from the cache, so a name that another user could predict will not do."""
    try:
        folder = Path(tempfile.mkdtemp(prefix="petersen-"))
    except OSError:
        raise InputError("there is no folder to keep compiled models in: set PETERSEN_CACHE to one") from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
