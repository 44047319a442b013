"""Finding lists under a header: of parameters, components, rates, or one row for each cell."""

import itertools
from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import PureWindowsPath  # it takes either slash

from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.tables.sheet import Sheet

NAMING = ("symbol", "parameter", "component", "process", "name")


@dataclass(frozen=True, eq=False)
class Listing:
    header: dict[str, Spot]  # by role
    contents: dict[str, Spot]  # other headings, by their text
    rows: list[dict[str, Spot]]  # by role, or by the text of another heading
    title: str  # of its sheet or file, and whatever stands above it, in lower case

    @property
    def sheet(self) -> Sheet:
        return self.header[self.naming].sheet

    @property
    def naming(self) -> str:
        return next(role for role in (*NAMING, "subject") if role in self.header)

    @property
    def is_long_table(self) -> bool:
        return {"component", "process"} <= set(self.header) and bool({"value", "rate", "factor"} & set(self.header))


def find_listings(grid: list[list[Spot]], taken: Container[Spot]) -> Iterator[Listing]:
    for index, row in enumerate(grid):
        for present, group in itertools.groupby(row, lambda spot: bool(spot) and spot not in taken):
            heads = list(group)
            if present and len(heads) > 1 and isinstance(heads[0].value, str) and (header := _header(heads)):
                contents = {spot.text: spot for spot in heads if spot not in header.values()}
                rows = list(_rows(grid[index + 1 :], contents | header, heads, taken))
                sheet, above = heads[0].sheet, grid[index - 1][heads[0].column].text if index else ""
                title = f"{above} {sheet.name or PureWindowsPath(sheet.file).name}".lower()
                if rows:
                    yield Listing(header, contents, rows, title)


def _header(heads: list[Spot]) -> dict[str, Spot]:
    roles: dict[str, Spot] = {}
    for spot in heads:
        if isinstance(spot.value, str) and (role := words.role(spot.text)):
            roles.setdefault(role, spot)
    described = len(roles) > 1 or any(words.quantity(spot.text) for spot in heads)
    numbers = any(not isinstance(spot.value, str) or spot.text[0].isdigit() for spot in heads)
    named = any(role in NAMING and len(spot.text) < 20 for role, spot in roles.items()) or "subject" in roles
    typed_row = (
        words.role(heads[0].text) in ("parameter", "component") and not words.role(heads[1].text) and len(heads) > 2
    )
    if typed_row and not words.quantity(heads[1].text) and len(roles) < 3:
        return {}
    return roles if named and described and not numbers else {}


def _rows(
    grid: list[list[Spot]], columns: dict[str, Spot], heads: list[Spot], taken: Container[Spot]
) -> Iterator[dict[str, Spot]]:
    """One empty row, or a row with a title alone, only separates groups."""
    gap = 0
    for row in grid:
        cells = [row[head.column] for head in heads]
        written = [cell for cell in cells if cell]
        if len(written) > 1 and _header(written):
            return
        gap = 0 if written else gap + 1
        if gap > 1 or any(cell in taken for cell in cells):
            return
        if len(written) > 1 or (written and " " not in written[0].text):
            yield {key: row[head.column] for key, head in columns.items()}
