"""Printing. Users' text is never read as Rich markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from petersen import diagnostics


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 160)


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return "\n".join(map(diagnostics.printable, text.split("\n")))


def say(text: str = "", style: str = "") -> None:
    console().print(Text(printable(text), style), soft_wrap=True)


def print_problem(message: str) -> None:
    text = Text(printable(message if message.startswith(("error", "warning")) else f"error: {message}") + "\n")
    text.highlight_regex(r"(?m)^error:", "bold red")
    text.highlight_regex(r"(?m)^warning:", "bold yellow")
    text.highlight_regex(r"(?m)^ *(-->|\d* \||=)", "blue")
    console(stderr=True).print(text, soft_wrap=True)


def show_warning(message: Warning | str, *place: object, **more: object) -> None:
    text = str(message)
    print_problem(text if text.startswith("warning") else f"warning: {text}")


def print_json(data: object) -> None:
    """JSON has no infinity or NaN, so they become null."""
    print(json.dumps(json.loads(json.dumps(data), parse_constant=lambda name: None), indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str | float | Text]], title: str = "") -> None:
    rows = list(rows)
    table = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for index, header in enumerate(headers):
        numeric = any(isinstance(row[index], int | float) for row in rows)
        table.add_column(Text(printable(header)), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    console().print(table)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[float], None]]:
    """On a terminal only; it goes away when the work ends."""
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(f"{what} (a first run also compiles, for about 15 s)", total=None)
        yield lambda share: bar.update(task, description=what, total=1.0, completed=share)


def _cell(value: str | float | Text) -> Text:
    if isinstance(value, Text):
        return value
    return Text(printable(value) if isinstance(value, str) else f"{value:.5g}")
