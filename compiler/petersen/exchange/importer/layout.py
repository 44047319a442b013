"""Where the parts of a stoichiometric table lie, and which of its rows are processes."""

import re
from dataclasses import dataclass, field

from petersen.exchange.importer import words
from petersen.exchange.importer.bystanders import adds_up, numbers_components, uses_rates
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.kinds import Row, is_unit, kind_of, mentions
from petersen.exchange.importer.symbols import is_symbol, plain_name, spelling, split_unit
from petersen.tables.sheet import Sheet

_WIDEST_GAP = 2  # empty rows within a table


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
        """How much it looks like a stoichiometric table, with the weightiest sign first."""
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
    """Each row under the header goes to its list in `layout`. `first` is the first that has coefficients."""
    sorter = _RowSorter(layout)
    for index, row in enumerate(rows):
        if sorter.numbers_components(row):
            layout.left_out.append(("the components' numbers", row))
        elif index >= first:
            sorter.place(row)
            if sorter.ended:
                break
        elif index == first - 1 and _has_bare_parameters(layout, row):
            layout.processes.append(layout.headings.pop())
    while layout.processes and _is_nameless(layout, layout.processes[-1]):
        if _has_rate(layout, layout.processes[-1]):
            layout.doubtful.append(layout.processes[-1])
            break
        layout.left_out.append(("a side calculation", layout.processes.pop()))


class _RowSorter:
    """What a row is depends on what came before it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.gap = 0  # empty rows since the table last went on
        self.in_composition = False  # under a title that says so
        self.after_total = False
        self.ended = False

    def numbers_components(self, row: Row) -> bool:
        layout = self.layout
        return not self.in_composition and numbers_components(row, layout.components) and not _has_kinetics(layout, row)

    def place(self, row: Row) -> None:
        layout = self.layout
        label, cells, has_rate = _label(layout, row), _cells(layout, row), _has_rate(layout, row)
        opening = next((spot.text for spot in row if spot), "")
        is_content = self.in_composition or bool(words.quantity(label))
        if cells and all(row[k].text in (layout.header[k].text, "") for k in layout.components):
            layout.passed_over.append(row)  # the header again
        elif words.is_composition_title(opening) and all(kind_of(cell) == "text" for cell in cells):
            layout.passed_over.append(row)
            self.in_composition, self.gap = True, 0
        elif cells and not is_content and _is_total(layout, row, label):
            layout.left_out.append(("totals", row))
            self.gap, self.after_total = min(self.gap, 1), True
        elif cells and label and is_content and not has_rate:
            layout.composition.append((words.quantity(label) or label, row))
            self.gap = 0
        elif self.gap > _WIDEST_GAP or _begins_something_else(opening, label):
            self._place_past_the_end(row, label or opening)
        elif not cells and not has_rate:
            self._place_empty(row)
        else:
            self._place_filled(row)

    def _place_past_the_end(self, row: Row, label: str) -> None:
        """An end mark or a row of states may still be followed by the composition."""
        if re.match("(?i)end|state|initial", label):
            self.layout.passed_over.append(row)
            self.gap = _WIDEST_GAP + 1
        else:
            self.ended = True

    def _place_empty(self, row: Row) -> None:
        layout = self.layout
        if not any(row[: layout.components[-1]]):
            self.gap += 1
        if layout.composition:
            self.in_composition = False
        if sum(map(bool, row)) == 1:  # a section's title
            layout.passed_over.append(row)

    def _place_filled(self, row: Row) -> None:
        layout, has_rate = self.layout, _has_rate(self.layout, row)
        set_apart = self.gap > 0 or self.after_total
        fits = _fits(row, layout.components, self.gap)
        if set_apart and _is_nameless(layout, row):
            layout.left_out.append(("a side calculation", row))
        elif layout.composition or (self.gap and (not fits or (layout.rates and not has_rate))):
            self.ended = True
        elif not fits:
            layout.passed_over.append(row)
        else:
            if set_apart and has_rate and _may_be_scratch(layout, row):
                layout.doubtful.append(row)
            layout.processes.append(row)
            self.gap, self.after_total = 0, False


def _label(layout: Layout, row: Row) -> str:
    """That in the column of labels, or else the nearest text before the cells."""
    if layout.labels and (label := row[layout.labels[-1]].shown.text):
        return label
    before = reversed(row[: layout.components[0]])
    return next((spot.text for spot in before if kind_of(spot) in ("name", "text", "expression")), "")


def _cells(layout: Layout, row: Row) -> list[Spot]:
    return [row[k] for k in layout.components if row[k]]


def _has_rate(layout: Layout, row: Row) -> bool:
    return any(row[k] for k in layout.rates)


def _has_bare_parameters(layout: Layout, row: Row) -> bool:
    """A process whose cells are all names looks like one more row of headings."""
    kinds = {kind_of(cell) for cell in _cells(layout, row)}
    return kinds == {"name"} and bool(_label(layout, row)) and _has_rate(layout, row)


def _begins_something_else(opening: str, label: str) -> bool:
    return words.ends_table(opening) or words.ends_table(label) or words.role(opening) in ("name", "symbol")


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
    lacks_rate = bool(layout.rates) and not _has_rate(layout, row)
    return words.names_total(label) and (lacks_rate or len(label.split()) == 1)


def _is_nameless(layout: Layout, row: Row) -> bool:
    """With no label, number or kinetics, in a table whose first process has a label."""
    return _lacks_label(layout, row) and not _has_kinetics(layout, row)


def _lacks_label(layout: Layout, row: Row) -> bool:
    margin = [k for k in (*range(layout.components[0]), *layout.labels) if k not in layout.rates]
    first_has_one = bool(layout.processes) and any(layout.processes[0][k].shown for k in margin)
    return first_has_one and not any(row[k].shown for k in margin)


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
        cells = _cells(layout, row)
        if 2 * sum(map(is_unit, cells)) > len(cells):
            units = units or row
        elif 2 * sum(kind_of(cell) in ("text", "name") for cell in cells) > len(layout.components):
            repeated = any(
                row[k].text == layout.header[k].text or row[k].text.startswith("END") for k in layout.components
            )
            if not about and not repeated:
                about = row
    return units, about
