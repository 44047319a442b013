"""Printing. Users' text is never read as Rich markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from petersen import blocks, diagnostics
from petersen.blocks import rounded
from petersen.cli.wrapping import column_blocks, longest_atom, total_width, wrapped, wrapped_problem


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 160)


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "\n".join(map(diagnostics.printable, text.split("\n")))


def say(text: str = "", style: str = "") -> None:
    """A terminal would cut a long line anywhere, even in a number. A file or a pipe gets it whole."""
    screen, text = console(), printable(text)
    screen.print(Text(wrapped(text, screen.width) if sys.stdout.isatty() else text, style), soft_wrap=True)


def print_problem(message: str) -> None:
    screen = console(stderr=True)
    message = printable(message if message.startswith(("error", "warning")) else f"error: {message}")
    text = Text((wrapped_problem(message, screen.width) if sys.stderr.isatty() else message) + "\n")
    text.highlight_regex(r"(?m)^error:", "bold red")
    text.highlight_regex(r"(?m)^warning:", "bold yellow")
    text.highlight_regex(r"(?m)^ *(-->|\d* \||=)", "blue")
    screen.print(text, soft_wrap=True)


class WarningPrinter:
    """Prints each text once. Python's own memory of them is lost whenever a library changes its filters."""

    def __init__(self) -> None:
        self._printed: set[str] = set()

    def __call__(self, message: Warning | str, *place: object, **more: object) -> None:
        text = str(message)
        if text not in self._printed:
            self._printed.add(text)
            print_problem(text if text.startswith("warning") else f"warning: {text}")


def print_json(data: object) -> None:
    """JSON has no infinity or NaN, so they become null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda name: None), indent=2))


def print_blocks(content: Iterable[blocks.Block]) -> None:
    for block in content:
        if isinstance(block, str):
            say(block)
        else:
            print_table(block.headers, block.rows, block.title, block.keys)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str | float | Text]], title: str = "", keys: int = 1
) -> None:
    """A table that is too wide comes in blocks of columns, each with the first `keys` of them."""
    rows, screen = list(rows), console()
    numeric = [any(not isinstance(row[k], str | Text) for row in rows) for k in range(len(headers))]
    lines = [list(map(_cell, row)) for row in (headers, *rows)]
    natural = _widths(lines)
    atoms = [max(longest_atom(cell.plain) for cell in column) for column in zip(*lines, strict=True)]
    if title:
        say(title, "italic")
    for widths in column_blocks(natural, atoms, keys, screen.width):
        cut = [[Text(wrapped(line[k].plain, size), line[k].style) for k, size in widths.items()] for line in lines]
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, width=total_width(_widths(cut)))
        for column, header in zip(widths, cut[0], strict=True):
            table.add_column(header, justify="right" if numeric[column] else "left", no_wrap=True)
        for line in cut[1:]:
            table.add_row(*line)
        screen.print(table, crop=False)


def fits(headers: Sequence[str], rows: Iterable[Sequence[str | float | Text]]) -> bool:
    """Whether a table can be printed in one block, with no cell wrapped."""
    return total_width(_widths([list(map(_cell, row)) for row in (headers, *rows)])) <= console().width


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float], None]]:
    """On a terminal only; it goes away when the work ends."""
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(f"{what} (a first run also compiles, for a few seconds)", total=None)
        yield lambda share: bar.update(task, description=what, total=1.0, completed=share)


def _cell(value: str | float | Text) -> Text:
    if isinstance(value, Text):
        return value
    return Text(printable(value) if isinstance(value, str) else rounded(value))


def _widths(lines: Sequence[Sequence[Text]]) -> list[int]:
    columns = zip(*lines, strict=True)
    return [max(cell_len(part) for cell in column for part in cell.plain.split("\n")) for column in columns]
