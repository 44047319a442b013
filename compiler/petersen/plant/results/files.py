"""Results on disk: saved states and CSV files."""

import csv
import io
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.files import read_text, write_atomically

STATE_FORMAT = 1
CELLS_AT_ONCE = 10_000
PathLike = str | os.PathLike[str]


def write_state(path: PathLike, state: Mapping[str, float], time: float | None) -> None:
    content = {"format": STATE_FORMAT, "state": state} | ({"time": time} if time else {})
    write_atomically(Path(path), json.dumps(content, indent=1) + "\n")


def read_state(path: Path) -> tuple[dict[str, object], float | None]:
    """The values by name, and the time of the run that they are from."""
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        place = Location(str(path), getattr(error, "lineno", 0))
        raise InputError(Diagnostic("this is not a saved state: it is not valid JSON", place)) from None
    if (
        not isinstance(content, dict)
        or content.get("format") != STATE_FORMAT
        or not isinstance(content.get("state"), dict)
    ):
        raise InputError(Diagnostic(f"this is not a saved state of format {STATE_FORMAT}", Location(str(path))))
    time = content.get("time")
    return dict(content["state"]), time if isinstance(time, int | float) and abs(time) < 1e300 else None


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In blocks, so that `rows` need never be in memory together."""

    def blocks() -> Iterator[bytes]:
        lines, first = itertools.chain([header], rows), True
        while block := list(itertools.islice(lines, max(2, CELLS_AT_ONCE // len(header)))):
            yield csv_bytes(block, first)
            first = False

    write_atomically(Path(path), blocks())


def csv_bytes(rows: Iterable[Sequence[object]], first: bool = False) -> bytes:
    """For Excel: text that looks like a formula is marked as text, and a file that is not ASCII starts with a BOM."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_marked, rows))
    return text.getvalue().encode("utf-8-sig" if first and not text.getvalue().isascii() else "utf-8")


def _marked(row: Sequence[object]) -> list[object]:
    """A lone sign, such as the unit "-", is no formula."""
    return [f"'{cell}" if isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@" else cell for cell in row]
