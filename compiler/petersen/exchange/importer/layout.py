"""Where the parts of a stoichiometric table lie, and which of its rows are processes."""

import re
from dataclasses import dataclass, field

from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.kinds import Row, is_unit, kind_of
from petersen.exchange.importer.symbols import is_symbol, spelling, split_unit
from petersen.tables.sheet import Sheet


@dataclass
class Layout:
    header: Row
    components: list[int]
    processes: list[Row]
    composition: list[tuple[str, Row]]
    headings: list[Row]  # the other header rows
    passed_over: list[Row]  # section titles, and the state of a worked example
    labels: list[int]
    rates: list[int]  # factors
    extras: dict[str, int] = field(default_factory=dict)  # by role
    transposed: bool = False
    mentioned: int = 0  # components that the rates use

    @property
    def sheet(self) -> Sheet:
        return self.header[0].sheet

    @property
    def size(self) -> int:
        return len(self.processes) * len(self.components)

    @property
    def has_signs(self) -> bool:
        cells = [row[k].text for row in self.processes for k in self.components]
        return any(re.match(r"\?$|=?[(\s]*[-−–]\s*[\w(.]", cell) for cell in cells)

    @property
    def score(self) -> tuple[float, ...]:
        heads = [self.header[k].text for k in self.components]
        symbols = [spelling(split_unit(head)[0]) for head in heads if is_symbol(split_unit(head)[0])]
        familiar = sum(bool(re.match(r"[SXC][_A-Z,]|[A-Z][A-Z]?\d", name)) for name in symbols)
        corner = [words.role(self.header[k].text) for k in self.labels]
        sound = len(set(heads)) == len(heads) and "component" not in corner and "parameter" not in corner
        size = len(self.processes) * len(set(symbols))
        return (
            self.has_signs,
            bool(self.mentioned),
            bool(self.rates),
            sound,
            familiar > len(heads) / 2,
            size,
            self.mentioned,
        )


def sort_rows(layout: Layout, rows: list[list[Spot]], first: int) -> None:
    in_composition, gap, columns = False, 0, layout.components
    heads = [layout.header[k].text for k in columns]
    for index, row in enumerate(rows):
        label = next(
            (spot.text for spot in reversed(row[: columns[0]]) if kind_of(spot) in ("name", "text", "expression")), ""
        )
        if layout.labels:
            label = row[layout.labels[-1]].shown.text or label
        cells, has_rate = [row[k] for k in columns if row[k]], any(row[k] for k in layout.rates)
        opening = next((spot.text for spot in row if spot), "")
        if index < first:
            if index >= first - 1 and label and has_rate and all(kind_of(c) == "name" for c in cells) and cells:
                layout.processes.append(layout.headings.pop())  # its cells are bare parameters
        elif cells and all(row[k].text in (head, "") for k, head in zip(columns, heads, strict=True)):
            layout.passed_over.append(row)
        elif words.is_composition_title(opening) and all(kind_of(cell) == "text" for cell in cells):
            in_composition, gap = True, 0
            layout.passed_over.append(row)
        elif cells and label and not has_rate and (in_composition or words.quantity(label)):
            layout.composition.append((words.quantity(label) or label, row))
            gap = 0
        elif (
            words.ends_table(opening) or words.ends_table(label) or words.role(opening) in ("name", "symbol") or gap > 2
        ):
            if not re.match("(?i)end|state|initial", label or opening):
                break
            layout.passed_over.append(row)
            gap = 3
        elif not cells and not has_rate:
            if not any(row[: columns[-1]]):
                gap += 1
            if layout.composition:
                in_composition = False
            if sum(map(bool, row)) == 1:
                layout.passed_over.append(row)
        elif layout.composition or (gap and layout.rates and not has_rate) or not _fits(row, columns, gap):
            if layout.composition or gap:
                break
            layout.passed_over.append(row)
        else:
            layout.processes.append(row)
            gap = 0


def _fits(row: Row, columns: list[int], gap: int) -> bool:
    """A row of units or words is no process, and after a gap neither is one without a sign."""
    cells = [row[k] for k in columns if row[k]]
    wordy = 2 * sum(kind_of(cell) == "text" or is_unit(cell) for cell in cells) > max(2, len(cells))
    return not wordy and (not gap or any(re.match(r"\?|=?[(\s]*[-−–]", cell.text) for cell in cells))


def heading_rows(layout: Layout) -> tuple[Row | None, Row | None]:
    """The rows of units and of descriptions, where there are any."""
    units = about = None
    for row in [*layout.headings, *layout.passed_over]:
        cells = [row[k] for k in layout.components if row[k]]
        if 2 * sum(map(is_unit, cells)) > len(cells):
            units = units or row
        elif 2 * sum(kind_of(cell) in ("text", "name") for cell in cells) > len(layout.components):
            repeated = any(
                row[k].text == layout.header[k].text or row[k].text.startswith("END") for k in layout.components
            )
            if not about and not repeated:
                about = row
    return units, about
