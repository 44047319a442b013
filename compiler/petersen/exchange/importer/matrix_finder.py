"""Finding the stoichiometric table in a sheet: its header, and its component, label and rate columns."""

import itertools
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

from petersen.exchange.importer import words
from petersen.exchange.importer.bystanders import adds_up, is_prose, numbers_components, side_role
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.kinds import Row, counts_up, is_unit, kind_of, mentions
from petersen.exchange.importer.layout import Layout, sort_rows
from petersen.exchange.importer.symbols import is_symbol, plain_name, split_unit

_MOST_HEADER_ROWS = 6
_MOST_CANDIDATES = 60
_SAMPLE = 12


def find_layouts(grid: list[list[Spot]], transposed: bool) -> Iterator[Layout]:
    tried = 0
    for index, row in enumerate(grid):
        heads = [spot for spot in row if isinstance(spot.value, str) and is_symbol(split_unit(spot.text)[0])]
        if len(heads) >= 2 and tried < _MOST_CANDIDATES and any(not words.role(spot.text) for spot in heads):
            tried += 1
            yield from _layouts_under(grid, index, transposed)


def _layouts_under(grid: list[list[Spot]], top: int, transposed: bool) -> Iterator[Layout]:
    header, sample = grid[top], [row for row in grid[top + 1 : top + 1 + _MOST_HEADER_ROWS + _SAMPLE] if any(row)]

    def is_column(k: int) -> bool:
        head = header[k]
        return bool(head) and isinstance(head.value, str) and kind_of(head) != "number" and not words.role(head.text)

    spacers = {k for k, head in enumerate(header) if not head.shown and not any(row[k] for row in sample)}
    for is_run, group in itertools.groupby((k for k in range(len(header)) if k not in spacers), is_column):
        if is_run and (layout := _layout(grid, top, list(group))):
            layout.transposed = transposed
            yield layout


def _layout(grid: list[list[Spot]], top: int, columns: list[int]) -> Layout | None:
    """The table whose header is the row `top`, if its components are among `columns`."""
    header, first = grid[top], top + 1
    while first < len(grid) and not _has_coefficients(grid[first], columns):
        first += 1
        if first - top > _MOST_HEADER_ROWS:
            return None
    rows = _first_processes(grid[first : first + _SAMPLE], columns)
    if not rows:
        return None
    sample = _Sample(grid[top:first], rows, {plain_name(split_unit(header[k].text)[0]) for k in columns})
    columns = _component_columns(sample, columns)
    if not any(kind_of(row[k]) in ("number", "expression") for row in rows for k in columns):
        return None

    near = _neighbours(header, rows, columns)
    roles = {k: words.role(header[k].shown.text) for k in near if not _is_index(rows, k)}
    sides = _side_columns(sample, near, roles)
    headed = [k for k in near if words.role(header[k].shown.text) == "rate"]
    rates, prose = _rate_columns(sample, headed, roles, sides)
    roles |= {k: role for k, role in sides.items() if role == "about" and roles.get(k) in ("", "rate")}
    labels, extras = _labels_and_extras(sample, columns[0], roles, rates)
    headings = [*_headings_above(grid[:top], columns), *grid[top + 1 : first]]
    layout = Layout(header, columns, [], [], headings, [], labels, rates, extras, prose=prose)
    sort_rows(layout, grid[top + 1 :], first - top - 1)
    layout.mentioned = _count_mentioned(layout, sample.symbols)
    if not (layout.mentioned or headed or any(roles.get(k) for k in rates)):
        layout.rates = []
    return layout if layout.processes and (len(columns) > 1 or layout.mentioned) else None


@dataclass(frozen=True)
class _Sample:
    """The top of a table. Headings that no word list knows still give themselves away by what stands under them."""

    headings: Sequence[Row]  # the header, and the rows between it and the first process
    rows: Sequence[Row]
    symbols: set[str]  # of what may be components

    @property
    def header(self) -> Row:
        return self.headings[0]

    def cells(self, column: int) -> list[Spot]:
        return [row[column] for row in self.rows]

    def is_label(self, column: int) -> bool:
        kinds = [kind_of(cell.shown) for cell in self.cells(column)]
        return "empty" not in kinds[:2] and 2 * sum(kind in ("name", "text") for kind in kinds) > len(kinds)

    def is_rate(self, column: int) -> bool:
        cells = self.cells(column)
        with_components = [cell for cell in cells if mentions(cell, self.header) & self.symbols]
        return 2 * len(with_components) > len(cells) and not any(cell.text == "?" for cell in cells)


def _first_processes(rows: Sequence[Row], columns: list[int]) -> list[Row]:
    found: list[Row] = []
    for row in rows:
        if not _has_coefficients(row, columns) or (found and any(map(_closes, row[: columns[0] + 1]))):
            break
        found.append(row)
    return found


def _component_columns(sample: _Sample, columns: list[int]) -> list[int]:
    """Without the labels, rates and balances at either end."""
    while len(columns) > 1 and (
        sample.is_label(columns[0]) or sample.is_rate(columns[0]) or _is_index(sample.rows, columns[0])
    ):
        columns = columns[1:]
    for k in columns[1:]:
        if sample.is_rate(k) or all(kind_of(cell) == "text" for cell in sample.cells(k)):
            columns = columns[: columns.index(k)]
            break
    while len(columns) > 1 and _is_balance(sample.header[columns[-1]], sample.cells(columns[-1])):
        columns = columns[:-1]
    return columns


def _side_columns(sample: _Sample, near: list[int], roles: Mapping[int, str]) -> dict[int, str]:
    """Those that can be no part of a rate, with what each holds."""
    sides = {}
    for k in near:
        role = side_role([row[k] for row in sample.headings], sample.cells(k))
        if role and not (sample.is_rate(k) and roles.get(k) in ("", "rate", "factor")):
            sides[k] = role
    return sides


def _rate_columns(
    sample: _Sample, headed: list[int], roles: Mapping[int, str], sides: Mapping[int, str]
) -> tuple[list[int], list[int]]:
    """The factors of the rates, and the descriptions that stand among them."""

    def likelihood(run: list[int]) -> tuple[bool, ...]:
        return any(map(sample.is_rate, run)), _has_names(sample.rows, run), bool(run)

    starts = headed or [k for k in roles if not roles[k] and k not in sides and sample.is_rate(k)]
    runs = [[k for k in _with_factors(sample.header, sample.rows, start, sides) if k not in sides] for start in starts]
    run = max(runs, key=likelihood, default=[])
    prose = [k for k in run if not sample.is_rate(k) and is_prose(sample.cells(k))] if len(run) > 1 else []
    factors = [k for k in roles if roles[k] == "factor"]
    return sorted({*factors, *run} - {*sides, *prose}), prose


def _labels_and_extras(
    sample: _Sample, first_component: int, roles: dict[int, str], rates: list[int]
) -> tuple[list[int], dict[str, int]]:
    """The columns that name the processes, and by role those that say more about them."""
    naming = [k for k in sorted(roles) if roles[k] in ("", "process", "name", "component", "parameter")]
    labels = [k for k in naming if k not in rates and sample.is_label(k) and (k < first_component or roles[k])]
    extras = {role: k for k, role in reversed(roles.items()) if role in ("about", "conserve", "tolerance")}
    if not labels and "about" in extras:
        labels = [extras.pop("about")]
    if not labels:
        labels = [k for k in sorted(roles) if roles[k] == "index" and k < first_component and sample.is_label(k)]
    return labels, extras


def _headings_above(rows: Sequence[Row], columns: list[int]) -> list[Row]:
    """Up to three rows that are mostly filled, nearest first."""
    nearest = reversed(rows[-3:])
    return list(itertools.takewhile(lambda row: sum(bool(row[k]) for k in columns) > len(columns) / 2, nearest))


def _count_mentioned(layout: Layout, symbols: set[str]) -> int:
    """How many components the rates use; none, unless most rates look like formulas."""
    if not layout.rates:
        return 0
    readable = sum(kind_of(row[layout.rates[0]]) in ("name", "expression") for row in layout.processes)
    used = {name for row in layout.processes for k in layout.rates for name in mentions(row[k], layout.header)}
    return len(used & symbols) if readable > 0.6 * len(layout.processes) else 0


def _has_coefficients(row: Row, columns: list[int]) -> bool:
    kinds = [kind_of(row[k]) for k in columns if row[k]]
    counting = len(columns) > 2 and counts_up([row[k] for k in columns if row[k]], len(columns) - 1)
    units = sum(is_unit(row[k]) for k in columns) > len(kinds) / 2
    wordy = sum(kind == "text" for kind in kinds) > max(1, len(kinds) / 3)
    return bool({"number", "expression"} & set(kinds)) and not (
        counting or units or wordy or numbers_components(row, columns)
    )


def _closes(label: Spot) -> bool:
    return bool(words.quantity(label.text)) or words.ends_table(label.text) or words.role(label.text) == "total"


def _is_balance(heading: Spot, cells: Sequence[Spot]) -> bool:
    """Solids are left, because a model may keep their sum as a component."""
    return words.quantity(heading.text) not in ("", "TSS", "SS") and adds_up(cells)


def _has_names(sample: Sequence[Row], columns: list[int]) -> bool:
    return any(kind_of(row[k]) != "number" for row in sample for k in columns)


def _is_index(sample: Sequence[Row], column: int) -> bool:
    return counts_up([row[column] for row in sample], 3)


def _neighbours(header: Row, sample: Sequence[Row], columns: list[int]) -> list[int]:
    """The columns on both sides, nearest first, up to a gap of two."""
    found = []
    for side in (range(columns[-1] + 1, len(header)), range(columns[0] - 1, -1, -1)):
        gap = 0
        for k in side:
            gap = 0 if words.role(header[k].text) or any(row[k].shown for row in sample) else gap + 1
            if gap > 1 or (k > columns[-1] and words.role(header[k].text) in ("parameter", "symbol")):
                break
            if not gap and any(row[k].shown for row in (header, *sample)):
                found.append(k)
    return found


def _with_factors(header: Row, sample: Sequence[Row], first: int, sides: Container[int]) -> list[int]:
    """The rate's column, and those that go on with it: under its merged heading, a numbered one, or none."""
    columns, stem = [first], header[first].text.rstrip("0123456789")
    for k in range(first + 1, len(header)):
        cells = [row[k] for row in sample if row[k]]
        plain = all(not c.formula and (kind_of(c) in ("name", "expression") or c.text == "1") for c in cells)
        numbered = stem and header[k].text[-1:].isdigit() and header[k].text.rstrip("0123456789") == stem
        continues = header[k].shown == header[first] or numbered
        if not cells or not (continues or (not header[k].shown and (plain or k in sides or is_prose(cells)))):
            break
        columns.append(k)
    return columns
