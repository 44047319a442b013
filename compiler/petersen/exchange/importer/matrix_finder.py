"""Finding the stoichiometric table in a sheet: its header, its component and rate columns, and its rows."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from openpyxl.utils import column_index_from_string

from petersen.diagnostics import InputError
from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.symbols import AmbiguityError, Symbols, is_symbol, plain_name, spelling, split_unit
from petersen.language.parser import parse_expression
from petersen.language.syntax import Name, names
from petersen.tables.sheet import Sheet

Row = Sequence[Spot]
_MOST_HEADER_ROWS = 6
_MOST_CANDIDATES = 60
_SAMPLE = 12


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


@functools.lru_cache(maxsize=100_000)
def _names_in(text: str) -> tuple[str, ...] | None:
    """None if the text is no expression. A name alone gives itself and ""."""
    try:
        tree = parse_expression(Symbols({","}).expression(text))
    except AmbiguityError:
        return ()
    except InputError:
        return None
    return (tree.name, "") if isinstance(tree, Name) else names(tree)


def _kind(spot: Spot) -> str:
    """One of: empty, number, expression, name, text."""
    value = spot.value
    if spot.text.lower() in words.DASHES:
        return "empty"
    if isinstance(value, bool):
        return "text"
    if spot.text == "?" or spot.text.startswith("=") or (spot.formula and not isinstance(value, str)):
        return "expression"
    if not isinstance(value, str) or (found := _names_in(spot.text)) == ():
        return "number"
    if found is None:  # a mistyped formula is still meant as one
        return (
            "expression"
            if re.search(r"[*^]|^[-−(]|_.*[/+(]", spot.text) and len(re.findall(r"[a-z] [a-z]", spot.text)) < 2
            else "text"
        )
    return "name" if "" in found else "expression"


def _is_unit(spot: Spot) -> bool:
    return bool(re.search(r"/ ?(m[3³^]|[lL]\b)|m(\^?-3|⁻³)|^m?mol|^m?g\b", spot.text))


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
        return bool(head) and isinstance(head.value, str) and _kind(head) != "number" and not words.role(head.text)

    spacers = {k for k, head in enumerate(header) if not head.shown and not any(row[k] for row in sample)}
    for is_run, group in itertools.groupby((k for k in range(len(header)) if k not in spacers), is_column):
        if is_run and (layout := _layout(grid, top, list(group))):
            layout.transposed = transposed
            yield layout


def _layout(grid: list[list[Spot]], top: int, columns: list[int]) -> Layout | None:
    header, first = grid[top], top + 1
    while first < len(grid) and not _has_coefficients(grid[first], columns):
        first += 1
        if first - top > _MOST_HEADER_ROWS:
            return None
    sample = list(itertools.takewhile(lambda row: _has_coefficients(row, columns), grid[first : first + _SAMPLE]))
    closing = [any(words.quantity(s.text) or words.ends_table(s.text) for s in row[: columns[0] + 1]) for row in sample]
    sample = sample[: closing.index(True, 1)] if any(closing[1:]) else sample
    if not sample:
        return None
    symbols = {plain_name(split_unit(header[k].text)[0]) for k in columns}

    def is_label(k: int) -> bool:
        kinds = [_kind(row[k].shown) for row in sample]
        return "empty" not in kinds[:2] and 2 * sum(kind in ("name", "text") for kind in kinds) > len(kinds)

    def is_rate(k: int) -> bool:
        used = [_mentions(row[k], header) & symbols for row in sample]
        return 2 * sum(map(bool, used)) > len(sample) and not any(row[k].text == "?" for row in sample)

    # Headings that no word list knows still give themselves away by what stands under them.
    while len(columns) > 1 and (is_label(columns[0]) or is_rate(columns[0]) or _is_index(sample, columns[0], 3)):
        columns = columns[1:]
    for k in columns[1:]:
        if is_rate(k) or all(_kind(row[k]) == "text" for row in sample):
            columns = columns[: columns.index(k)]
            break
    if not any(_kind(row[k]) in ("number", "expression") for row in sample for k in columns):
        return None
    near = _neighbours(header, sample, columns)
    roles = {k: words.role(header[k].shown.text) for k in near if not _is_index(sample, k, 3)}
    rates = [k for k in roles if roles[k] == "factor"]
    if whole := [k for k in roles if roles[k] == "rate"] or [k for k in roles if not roles[k] and is_rate(k)]:
        rates = sorted({*rates, *_with_factors(header, sample, whole)})
    labels = [
        k for k in sorted(roles) if roles[k] in ("", "process", "name", "component", "parameter") and k not in rates
    ]
    labels = [k for k in labels if is_label(k) and (k < columns[0] or roles[k])]
    extras = {role: k for k, role in reversed(roles.items()) if role in ("about", "conserve", "tolerance")}
    labels = labels or [extras.pop("about")] if labels or "about" in extras else []
    above = list(
        itertools.takewhile(lambda row: sum(bool(row[k]) for k in columns) > len(columns) / 2, grid[:top][::-1])
    )
    layout = Layout(header, columns, [], [], [*above[:3], *grid[top + 1 : first]], [], labels, rates, extras)
    _sort_rows(layout, grid[top + 1 :], first - top - 1)
    used = {name for row in layout.processes for k in rates for name in _mentions(row[k], header)}
    readable = sum(_kind(row[rates[0]]) in ("name", "expression") for row in layout.processes) if rates else 0
    layout.mentioned = len(used & symbols) * (readable > 0.6 * len(layout.processes))
    layout.rates = rates if layout.mentioned or any(roles.get(k) for k in rates) else []
    return layout if layout.processes and (len(columns) > 1 or layout.mentioned) else None


def _mentions(spot: Spot, header: Row) -> set[str]:
    """The names in a cell; for a formula also the labels of the cells on its sheet that it points at."""
    if not spot.formula:
        return set(_names_in(spot.text) or ())
    found = set(re.findall(r"\w+", spot.formula))
    for letters, digits in re.findall(r"(?<![\w!$])\$?([A-Z]{1,2})\$?(\d+)\b", spot.formula):
        target = Spot(spot.sheet, int(digits) - 1, column_index_from_string(letters) - 1)
        labels = [
            target.beside(-1),
            *(head for head in header if head.column == target.column and target.row != spot.row),
        ]
        found |= {plain_name(label.text) for label in labels}
    return found


def _has_coefficients(row: Row, columns: list[int]) -> bool:
    kinds = [_kind(row[k]) for k in columns if row[k]]
    counting = len(columns) > 2 and _counts([row[k] for k in columns if row[k]], len(columns) - 1)
    units = sum(_is_unit(row[k]) for k in columns) > len(kinds) / 2
    wordy = sum(kind == "text" for kind in kinds) > max(1, len(kinds) / 3)
    return bool({"number", "expression"} & set(kinds)) and not (counting or units or wordy)


def _counts(spots: Sequence[Spot], least: int) -> bool:
    texts = [spot.text.removesuffix(".0") for spot in spots]
    return len(texts) >= max(least, 3) and any(texts == list(map(str, range(k, k + len(texts)))) for k in (0, 1))


def _is_index(sample: Sequence[Row], column: int, least: int) -> bool:
    return _counts([row[column] for row in sample], least)


def _neighbours(header: Row, sample: Sequence[Row], columns: list[int]) -> list[int]:
    """The columns on both sides, nearest first, up to a gap of two."""
    found = []
    for side in (range(columns[-1] + 1, len(header)), range(columns[0] - 1, -1, -1)):
        gap = 0
        for k in side:
            gap = 0 if words.role(header[k].text) or any(row[k].shown for row in sample) else gap + 1
            if gap > 1 or (k > columns[-1] and words.role(header[k].text) in ("parameter", "symbol")):
                break
            found += [k] * (not gap and any(row[k].shown for row in (header, *sample)))
    return found


def _with_factors(header: Row, sample: Sequence[Row], whole: list[int]) -> list[int]:
    """The rate's column, and those that go on with it: under its merged heading, a numbered one, or none."""
    first = min(whole, key=lambda k: (all(_kind(row[k]) == "number" for row in sample), whole.index(k)))
    columns, stem = [first], header[first].text.rstrip("0123456789")
    for k in range(first + 1, len(header)):
        cells = [row[k] for row in sample if row[k]]
        plain = all(not c.formula and (_kind(c) in ("name", "expression") or c.text == "1") for c in cells)
        continues = header[k].shown == header[first] or (
            header[k].text[-1:].isdigit() and header[k].text.rstrip("0123456789") == stem != ""
        )
        if not cells or not (continues or (not header[k].shown and plain)):
            break
        columns.append(k)
    return columns


def _sort_rows(layout: Layout, rows: list[list[Spot]], first: int) -> None:
    in_composition, gap, columns = False, 0, layout.components
    heads = [layout.header[k].text for k in columns]
    for index, row in enumerate(rows):
        label = next(
            (spot.text for spot in reversed(row[: columns[0]]) if _kind(spot) in ("name", "text", "expression")), ""
        )
        label = next((row[k].shown.text for k in layout.labels[-1:] if row[k].shown), label)
        cells, has_rate = [row[k] for k in columns if row[k]], any(row[k] for k in layout.rates)
        opening = next((spot.text for spot in row if spot), "")
        if index < first:
            if index >= first - 1 and label and has_rate and all(_kind(c) == "name" for c in cells) and cells:
                layout.processes.append(layout.headings.pop())  # its cells are bare parameters
        elif cells and all(row[k].text in (head, "") for k, head in zip(columns, heads, strict=True)):
            layout.passed_over.append(row)
        elif words.is_composition_title(opening) and not any(_kind(cell) != "text" for cell in cells):
            in_composition, gap = True, 0
            layout.passed_over.append(row)
        elif cells and label and not has_rate and (in_composition or words.quantity(label)):
            layout.composition.append((words.quantity(label) or label, row))
            gap = 0
        elif (
            words.ends_table(opening) or words.ends_table(label) or words.role(opening) in ("name", "symbol") or gap > 2
        ):
            layout.passed_over += [row] * bool(re.match("(?i)end|state|initial", label or opening))
            if not re.match("(?i)end|state|initial", label or opening):
                break
            gap = 3
        elif not cells and not has_rate:
            gap += not any(row[: columns[-1]])
            in_composition &= not layout.composition
            layout.passed_over += [row] * (sum(map(bool, row)) == 1)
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
    wordy = 2 * sum(_kind(cell) == "text" or _is_unit(cell) for cell in cells) > max(2, len(cells))
    return not wordy and (not gap or any(re.match(r"\?|=?[(\s]*[-−–]", cell.text) for cell in cells))


def heading_rows(layout: Layout) -> tuple[Row | None, Row | None]:
    """The rows of units and of descriptions, where there are any."""
    units = about = None
    for row in [*layout.headings, *layout.passed_over]:
        cells = [row[k] for k in layout.components if row[k]]
        if 2 * sum(map(_is_unit, cells)) > len(cells):
            units = units or row
        elif 2 * sum(_kind(cell) in ("text", "name") for cell in cells) > len(layout.components):
            repeated = any(
                row[k].text == layout.header[k].text or row[k].text.startswith("END") for k in layout.components
            )
            about = about or (None if repeated else row)
    return units, about
