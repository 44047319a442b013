"""The whole import: find the table and its lists, read them, fill the gaps, and account for every cell."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, Location, listing
from petersen.exchange.importer import words
from petersen.exchange.importer.borrowing import Borrower, names_in_use
from petersen.exchange.importer.cells import Spot, filled, grid_of, sheet_title
from petersen.exchange.importer.collector import Collector
from petersen.exchange.importer.finishing import doubt_components, guess_from_names, list_gaps, put_in_order
from petersen.exchange.importer.layout import Layout
from petersen.exchange.importer.lists import Listing, find_listings
from petersen.exchange.importer.matrix_finder import find_layouts
from petersen.exchange.importer.symbols import Symbols, decimal_signs, spelling
from petersen.exchange.importer.timing import choose_time_unit
from petersen.exchange.importer.unread import list_unread
from petersen.language.reader import read_matrix
from petersen.tables.grid import choose_sheet, read_sheets
from petersen.tables.sheet import Sheet

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".ods")


@dataclass(frozen=True)
class Imported:
    text: str
    taken: tuple[str, ...]
    notes: tuple[str, ...]
    to_do: tuple[str, ...]


def import_table(
    paths: Sequence[str | os.PathLike[str]],
    like: str | None = None,
    sheet: str | None = None,
    area: str | None = None,
    transposed: bool | None = None,
    decimal: str | None = None,
) -> Imported:
    """A folder stands for the tables in it. `sheet`, `area` and `transposed` say where the matrix itself is."""
    model = read_matrix(like) if like else None
    sheets = [each for path in _files(paths) for each in read_sheets(path, with_formulas=True)]
    candidates = [choose_sheet(sheets, sheet)] if sheet else [each for each in sheets if not each.hidden]
    signs = decimal_signs(s.text for each in sheets for s in filled(each) if isinstance(s.value, str))
    collector = Collector(sheets, Symbols({decimal} if decimal else signs))
    long_tables = [found for each in candidates for found in find_listings(grid_of(each), ()) if found.is_long_table]
    if long_tables and not area:
        collector.add_long_table(long_tables[0])
    else:
        collector.add_table(_choose(candidates, area, transposed, collector.draft.notes))
    for each in sheets:
        _add_composition_table(collector, each)
    listings = [found for each in sheets for found in find_listings(grid_of(each), collector.read)]
    for found in _relevant(listings, collector):
        collector.add_listing(found)
    collector.translate()
    draft = collector.draft
    draft.settings = {"title": Path(paths[0]).stem, **draft.settings}
    put_in_order(draft)
    if model:
        used = names_in_use(draft)
        Borrower(draft, model, used).borrow(used)
    collector.settle_switches(names_in_use(draft))
    collector.doubt_descriptions()
    choose_time_unit(draft)
    guess_from_names(draft)
    doubt_components(draft)
    list_gaps(draft, collector.symbols)
    list_unread(collector)
    return Imported(draft.text(), tuple(draft.taken), tuple(draft.notes), tuple(draft.to_do))


def _files(paths: Sequence[str | os.PathLike[str]]) -> list[Path]:
    files = []
    for path in map(Path, paths):
        if not path.is_dir():
            files.append(path)
        elif inside := [p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] not in "~."]:
            files += sorted(inside)
        else:
            raise InputError(f"{path} holds no table")
    return files


def _choose(sheets: list[Sheet], area: str | None, transposed: bool | None, notes: list[str]) -> Layout:
    best = []
    for sheet in sheets:
        turns = (False, True) if transposed is None else (transposed,)
        layouts = [layout for turn in turns for layout in find_layouts(grid_of(sheet, area, turn), turn)]
        layouts = [layout for layout in layouts if layout.has_signs or layout.rates or area]
        if layouts:
            best.append(max(layouts, key=lambda layout: layout.score))
    place = Location(sheets[0].file) if sheets else None
    if not best:
        advice = (
            "it needs a row of component names with coefficients under them",
            "point at it with --sheet and --range",
        )
        raise InputError(Diagnostic("no stoichiometric table was found", place, advice))
    titled = [
        each for each in best if re.search("(?i)matrix|stoi|petersen|gujer", each.sheet.name or sheet_title(each.sheet))
    ]
    rank = max(layout.score[:3] for layout in titled or best)
    first, *others = sorted((each for each in titled or best if each.score[:3] == rank), key=lambda each: -each.size)
    titles = listing(sheet_title(each.sheet) for each in (first, *others))
    leads = first.sheet is sheets[0] and first.sheet.name  # a workbook's first sheet is its main one
    if others and not (first.mentioned and (leads or first.size > 2 * others[0].size)):
        raise InputError(
            Diagnostic(f"{titles} each hold a table", place, ("choose with --sheet, or pass fewer files",))
        )
    if others:
        notes.append(f"{titles} each hold a table; the largest was taken, and --sheet chooses another")
    return first


def _add_composition_table(collector: Collector, sheet: Sheet) -> None:
    """One apart from the matrix: the components across, and a row for each quantity."""
    columns: dict[int, str] = {}
    rows = []
    for row in grid_of(sheet):
        known = {
            k: collector.symbols.names.get(spelling(s.text), "")
            for k, s in enumerate(row)
            if s and s not in collector.read
        }
        heads = {k: name for k, name in known.items() if name in collector.components}
        label = next((spot.text for spot in row[: min(columns, default=0)] if words.quantity(spot.text)), "")
        if label and known:
            rows.append((words.quantity(label), row))
        elif len(heads) > 1 and not rows:
            columns, header = heads, row
    if rows:
        collector.read.update(header)
        collector.add_composition(rows, columns)
        if absent := [name for name in collector.components if name not in columns.values()]:
            collector.draft.notes.append(
                f"that composition has no column for {listing(absent)}: check what they contain"
            )


def _relevant(listings: list[Listing], collector: Collector) -> list[Listing]:
    """A workbook may hold lists for other models. One counts if it is beside the table, or names something known."""
    own = {spot.sheet for spot in collector.read}
    text = " ".join(spot.formula or spot.text for spot in collector.read)

    def counts(found: Listing, mentioned: set[str]) -> bool:
        if found.sheet in own or re.search(r"\b(par|var|comp|pro|def|out|about|ackn)", found.title):
            return True
        return any(_first_word(row[found.naming]) in mentioned for row in found.rows)

    chosen: list[Listing] = []
    while True:
        mentioned = set(re.findall(r"\w+", spelling(text)))
        more = [found for found in listings if found not in chosen and counts(found, mentioned)]
        if not more:
            return sorted(chosen, key=listings.index)
        chosen += more
        text += " ".join(
            f" {spot.formula or spot.text}" for found in more for row in found.rows for spot in row.values()
        )


def _first_word(spot: Spot) -> str:
    word = re.search(r"\w+", spelling(spot.text))
    return word[0] if word else ""
