"""Where the parts of a stoichiometric table lie, and which of its rows are processes."""

import re
from dataclasses import dataclass, field

from petersen.exchange.importer import words
from petersen.exchange.importer.bystanders import adds_up, numbers_components, uses_rates
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.kinds import Row, is_unit, kind_of, mentions
from petersen.exchange.importer.symbols import is_symbol, plain_name, spelling, split_unit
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
    left_out: list[tuple[str, Row]] = field(default_factory=list)  # rows of numbers, and what each was taken for
    doubtful: list[Row] = field(default_factory=list)  # processes that may be side calculations
    prose: list[int] = field(default_factory=list)  # columns after the rate that were taken for descriptions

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
    heads, after_total = [layout.header[k].text for k in columns], False
    for index, row in enumerate(rows):
        label = next(
            (spot.text for spot in reversed(row[: columns[0]]) if kind_of(spot) in ("name", "text", "expression")), ""
        )
        if layout.labels:
            label = row[layout.labels[-1]].shown.text or label
        cells, has_rate = [row[k] for k in columns if row[k]], any(row[k] for k in layout.rates)
        opening = next((spot.text for spot in row if spot), "")
        if not in_composition and numbers_components(row, columns) and not _has_kinetics(layout, row):
            layout.left_out.append(("the components' numbers", row))
        elif index < first:
            if index >= first - 1 and label and has_rate and all(kind_of(c) == "name" for c in cells) and cells:
                layout.processes.append(layout.headings.pop())  # its cells are bare parameters
        elif cells and all(row[k].text in (head, "") for k, head in zip(columns, heads, strict=True)):
            layout.passed_over.append(row)
        elif words.is_composition_title(opening) and all(kind_of(cell) == "text" for cell in cells):
            in_composition, gap = True, 0
            layout.passed_over.append(row)
        elif cells and not in_composition and not words.quantity(label) and _is_total(layout, row, label):
            layout.left_out.append(("totals", row))
            gap, after_total = min(gap, 1), True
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
        elif (gap or after_total) and _is_nameless(layout, row):
            layout.left_out.append(("a side calculation", row))
        elif layout.composition or (gap and layout.rates and not has_rate) or not _fits(row, columns, gap):
            if layout.composition or gap:
                break
            layout.passed_over.append(row)
        else:
            if (gap or after_total) and has_rate and _may_be_scratch(layout, row):
                layout.doubtful.append(row)
            layout.processes.append(row)
            gap, after_total = 0, False
    while layout.processes and _is_nameless(layout, layout.processes[-1]):
        if any(layout.processes[-1][k] for k in layout.rates):
            layout.doubtful.append(layout.processes[-1])
            break
        layout.left_out.append(("a side calculation", layout.processes.pop()))


def _has_kinetics(layout: Layout, row: Row) -> bool:
    """A number, a heading or a sum of other rates in the rate's column does not count."""
    symbols = {plain_name(split_unit(layout.header[k].text)[0]) for k in layout.components}
    cells = [row[k] for k in layout.rates if row[k]]
    return any(mentions(cell, layout.header) & symbols for cell in cells) or any(
        kind_of(cell) in ("name", "expression") and not words.role(cell.text) and not adds_up([cell]) for cell in cells
    )


def _is_total(layout: Layout, row: Row, label: str) -> bool:
    if not layout.processes:
        return False
    if adds_up([row[k] for k in layout.components]) or label.casefold() in ("total", "sum", "σ"):
        return True
    if _has_kinetics(layout, row):
        return False
    rates = (process[k] for process in layout.processes for k in layout.rates)
    if words.role(label) == "total" or uses_rates([row[k] for k in layout.components], rates):
        return True
    has_rate = any(row[k] for k in layout.rates)
    return words.names_total(label) and ((bool(layout.rates) and not has_rate) or len(label.split()) == 1)


def _is_nameless(layout: Layout, row: Row) -> bool:
    """With no label, number or kinetics, in a table whose first process has a label."""
    return _lacks_label(layout, row) and not _has_kinetics(layout, row)


def _lacks_label(layout: Layout, row: Row) -> bool:
    margin = [k for k in (*range(layout.components[0]), *layout.labels) if k not in layout.rates]
    return [any(each[k].shown for k in margin) for each in (*layout.processes[:1], row)] == [True, False]


def _may_be_scratch(layout: Layout, row: Row) -> bool:
    """Its rate is a bare number, or it is a formula and the row has no label."""
    rates = [row[k] for k in layout.rates if row[k]]
    if any(spot.formula or spot.text.startswith("=") for spot in rates):
        return _lacks_label(layout, row)
    return all(kind_of(spot) == "number" for spot in rates)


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
