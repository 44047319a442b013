"""The whole import: find the table and its lists, read them, fill the gaps, and account for every cell."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, Location, listing
from petersen.exchange.importer import words
from petersen.exchange.importer.borrowing import Borrower, names_in_use
from petersen.exchange.importer.cells import Spot, filled, grid_of, sheet_title, span
from petersen.exchange.importer.collector import Collector, used_by
from petersen.exchange.importer.draft import Draft
from petersen.exchange.importer.layout import Layout
from petersen.exchange.importer.lists import Listing, find_listings
from petersen.exchange.importer.matrix_finder import find_layouts
from petersen.exchange.importer.symbols import Symbols, decimal_signs, spelling
from petersen.exchange.importer.timing import choose_time_unit
from petersen.language.matrix import TEMPERATURE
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
    _tidy(draft)
    if model:
        used = names_in_use(draft)
        Borrower(draft, model, used).borrow(used)
    collector.settle_switches(names_in_use(draft))
    collector.doubt_descriptions()
    choose_time_unit(draft)
    _guess_from_names(draft)
    _list_gaps(draft, collector.symbols)
    _list_unread(collector)
    return Imported(draft.text(), tuple(draft.taken), tuple(draft.notes), tuple(draft.to_do))


def _files(paths: Sequence[str | os.PathLike[str]]) -> list[Path]:
    files = []
    for path in map(Path, paths):
        inside = (
            sorted(p for p in path.iterdir() if p.suffix.lower() in _SUFFIXES and p.name[0] not in "~.")
            if path.is_dir()
            else [path]
        )
        if not inside:
            raise InputError(f"{path} holds no table")
        files += inside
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
    chosen: list[Listing] = []
    while True:
        mentioned = set(re.findall(r"\w+", spelling(text)))
        more = [
            found
            for found in listings
            if found not in chosen
            and (
                next(iter(found.header.values())).sheet in own
                or re.search(r"\b(par|var|comp|pro|def|out|about|ackn)", found.title)
                or any(_first_word(row[found.naming]) in mentioned for row in found.rows)
            )
        ]
        if not more:
            return sorted(chosen, key=listings.index)
        chosen += more
        text += " ".join(
            f" {spot.formula or spot.text}" for found in more for row in found.rows for spot in row.values()
        )


def _first_word(spot: Spot) -> str:
    word = re.search(r"\w+", spelling(spot.text))
    return word[0] if word else ""


def _tidy(draft: Draft) -> None:
    sections = draft.sections
    parameters = sections["parameters"]
    for entry in parameters.values():
        if entry.get("theta") == 1:
            del entry["theta"]
        if "theta" not in entry or entry.get("reference_temperature") == 20:
            entry.pop("reference_temperature", None)
        if "low" in entry or "high" in entry:
            entry["range"] = [entry.pop("low", -float("inf")), entry.pop("high", float("inf"))]
    laws = [entry for entry in parameters.values() if "theta" in entry]
    if laws and not draft.declares(TEMPERATURE):
        parameters[TEMPERATURE] = {"value": laws[0].get("reference_temperature", 20), "unit": "degC"}
        draft.notes.append(f"added the temperature T = {parameters[TEMPERATURE]['value']}, for the values of theta")
    others = {name for section in ("components", "definitions", "outputs") for name in sections[section]}
    while varying := [name for name, entry in parameters.items() if others & set(used_by(entry.get("value")))]:
        for name in varying:
            sections["definitions"][name] = {
                k: v for k, v in parameters.pop(name).items() if k in ("value", "unit", "about")
            }
        others |= set(varying)
    for name, entry in list(sections["processes"].items()):
        if not set(entry) & set(sections["components"]):
            del sections["processes"][name]
            rate = f": rate {entry['rate']}" if "rate" in entry else ""
            draft.notes.append(f"left out {name}, which changes no component{rate}")


def _guess_from_names(draft: Draft) -> None:
    components = draft.sections["components"]
    if solids := [name for name, entry in components.items() if name[0] == "X" and "particulate" not in entry]:
        draft.notes.append(f"assumed from their names to be particulate: {', '.join(solids)}")
    for name, entry in components.items():
        if entry.pop("particulate", name in solids):
            entry["particulate"] = True
    oxygen = [name for name in components if name in ("S_O", "S_O2", "SO", "SO2", "O2", "DO")]
    if len(oxygen) == 1 and "oxygen" not in draft.settings and "settings" not in " ".join(draft.taken):
        draft.settings["oxygen"] = oxygen[0]
        draft.notes.append(f"assumed from its name to be the oxygen: {oxygen[0]}")


def _list_gaps(draft: Draft, symbols: Symbols) -> None:
    parameters, processes = draft.sections["parameters"], draft.sections["processes"]
    used = names_in_use(draft)
    for name, (first, second) in symbols.clashes.items():
        draft.to_do.append(f"{first} and {second} would have one name, so the second is {name}: rename or unite them")
    parameters |= {name: {} for name in used if not draft.declares(name)}
    if renamed := [f"{old} as {new}" for old, new in symbols.names.items() if old != new and draft.declares(new)]:
        draft.notes.append(f"wrote {', '.join(renamed)}")
    if missing := [name for name, entry in parameters.items() if "value" not in entry and name in used]:
        draft.to_do.append(f"under [parameters], give values to {listing(missing)}")
    if without := [name for name, entry in processes.items() if "rate" not in entry]:
        draft.to_do.append(f"give a rate to {listing(without)}")
    conserved = draft.conserved()
    own_lists = [entry["conserve"] for entry in processes.values() if "conserve" in entry]
    wanted = [str(q) for own in own_lists if isinstance(own, list) for q in own if q not in conserved]
    conserved += dict.fromkeys(wanted)
    advice = "under [components], as in { COD = 1, N = 0.07 }, or borrow it with --like"
    if wanted:
        draft.to_do.append(f"give each component's content of {listing(dict.fromkeys(wanted))} {advice}")
    elif not conserved and any("?" in entry.values() for entry in processes.values()):
        draft.to_do.append(f'to derive the "?" cells, fill in `conserve` and give the composition {advice}')
    elif not conserved:
        draft.notes.append(f"no balance can be checked until you fill in `conserve` and give the composition {advice}")


def _list_unread(collector: Collector) -> None:
    idle = []
    for sheet in collector.sheets:
        spots = list(filled(sheet))
        read = [spot for spot in spots if spot in collector.read]
        unread = [spot for spot in spots if spot not in collector.read]
        if unread and not read:
            idle.append(sheet.name or sheet_title(sheet))
        elif unread:
            areas = [span(group).rpartition(" ")[2] for group in _blocks(unread, read)]
            collector.draft.notes.append(f"did not use, in {sheet_title(sheet)}: {', '.join(areas)}")
    if idle:
        collector.draft.notes.append(f"did not use {listing(idle)}")


def _blocks(spots: list[Spot], others: list[Spot]) -> list[list[Spot]]:
    """Groups whose ranges hold none of `others`, by halving where that leaves the fewest inside."""

    def inside(group: list[Spot]) -> list[Spot]:
        rows, columns = [spot.row for spot in group], [spot.column for spot in group]
        down, across = range(min(rows), max(rows) + 1), range(min(columns), max(columns) + 1)
        return [spot for spot in others if spot.row in down and spot.column in across]

    if not (others := inside(spots)):
        return [spots]
    cuts = []
    for axis in (attrgetter("row"), attrgetter("column")):
        edges = [axis(spot) for spot in others]
        lines = sorted(set(map(axis, spots)))
        for edge in (min(edges), max(edges) + 1, lines[len(lines) // 2]):
            cuts.append([[s for s in spots if axis(s) < edge], [s for s in spots if axis(s) >= edge]])
    best = min(filter(all, cuts), key=lambda halves: sum(len(inside(half)) for half in halves))
    return [group for half in best for group in _blocks(half, others)]
