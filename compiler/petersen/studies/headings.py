"""What each column of a table of measurements stands for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from petersen.diagnostics import Diagnostic, InputError, did_you_mean, listing, warn
from petersen.plant.plant import Plant, setting_path
from petersen.plant.workbench import Workbench
from petersen.studies.designs import respelt
from petersen.tables.headings import split_brackets
from petersen.tables.numbers import is_number
from petersen.tables.series import DataTable

_SPREAD, _LABEL, _TIME = ".sd", "experiment", "time"


@dataclass(frozen=True)
class Roles:
    """Columns, by their places in the table."""

    clock: tuple[int, ...]  # none for steady states
    time_name: str | None  # if the user chose it
    label: int | None
    results: Mapping[str, Sequence[tuple[int, int | None]]]  # each replicate, with its standard deviation
    conditions: Mapping[str, int]


def find_heading(table: DataTable, heading: str) -> int | None:
    """It may be given with its unit or without."""
    name, unit = split_brackets(heading)
    whole = [k for k, own in enumerate(zip(table.names, table.units, strict=True)) if own == (name, unit)]
    if unit and len(whole) == 1:
        return whole[0]
    if table.header is not None:
        written = [k for k, cell in enumerate(table.sheet.rows[table.header]) if str(cell) == heading]
        if len(written) == 1:
            return written[0]
    # Brackets may hold more than a unit: COD (out) must not find COD (in).
    return table.find(heading)


def find_roles(plant: Plant, table: DataTable, chosen: Mapping[str, Sequence[int]]) -> Roles:
    """`chosen` gives the columns that the user has named. The others are known by their headings."""
    bench = Workbench(plant)
    _check_chosen(plant, table, chosen)
    taken = {column for columns in chosen.values() for column in columns}
    time_name = table.names[chosen[_TIME][0]] if _TIME in chosen else None
    clock = table.time_columns(time_name) if time_name or table.has_times else ()
    places = {name: list(columns) for name, columns in chosen.items() if name != _TIME}
    rest = replace(table, names=tuple("" if k in (*taken, *clock) else name for k, name in enumerate(table.names)))
    rest = respelt(rest, [*bench.results, *(name + _SPREAD for name in bench.results), _LABEL])
    for name in rest.names:
        if name not in places and (name == _LABEL or name in bench.results or _is_setting(bench, name)):
            places[name] = [rest.require(name)]
    results = {}
    for name in (name for name in places if name in bench.results):
        beside = [rest.find(table.names[k] + _SPREAD, name + _SPREAD) for k in places[name]]
        spreads: Sequence[int | None] = places.get(name + _SPREAD) or beside
        results[name] = [(column, spreads[k % len(spreads)]) for k, column in enumerate(places[name])]
    conditions = {name: own[0] for name, own in places.items() if name not in results and _is_setting(bench, name)}
    used = {k for own in places.values() for k in own} | {k for own in results.values() for _, k in own}
    used |= {k for k in range(len(table.names)) if bench.resources.used_columns.has(table, k)}
    unused = [n for k, n in enumerate(rest.names) if n and k not in used and _has_numbers(table, k)]
    _report(plant, table, unused, bool(results), bool(chosen))
    if not clock and not bench.influents:
        table.require(_TIME)  # a batch reactor is not measured at its end alone
    return Roles(clock, time_name, places[_LABEL][0] if _LABEL in places else None, results, conditions)


def _is_setting(bench: Workbench, name: str) -> bool:
    return setting_path(name) in bench.numbers or name.startswith(("influents.", "tanks."))


def _has_numbers(table: DataTable, column: int) -> bool:
    return any(map(is_number, table.cells(column)))


def _check_chosen(plant: Plant, table: DataTable, chosen: Mapping[str, Sequence[int]]) -> None:
    bench, seen = Workbench(plant), set[int]()
    for name, columns in chosen.items():
        if name.removesuffix(_SPREAD) not in bench.results:
            if name not in (_TIME, _LABEL) and not _is_setting(bench, name):
                notes = (*_suggestions(bench, name), "the plant's name comes first, as in --column RESULT=HEADING")
                raise InputError(Diagnostic(f"the plant has no result called {name}", notes=notes))
            if len(columns) > 1:
                raise InputError(Diagnostic(f"{name} can come from one column only", table.location))
        for column in columns:
            if column in seen and not name.endswith(_SPREAD):
                raise InputError(Diagnostic(f"column {table.names[column]} is named twice", table.location))
            seen.add(column)


def _suggestions(bench: Workbench, name: str) -> tuple[str, ...]:
    placed = [result for result in bench.results if result.partition(".")[2] == name]
    if placed:
        leaving = [result for outlet in bench.outlets if (result := f"{outlet}.{name}") in placed]
        return (f"did you mean {leaving[0] if leaving else placed[-1]}?",)
    return did_you_mean(name, [*bench.results, *(path.removeprefix("parameters.") for path in bench.numbers)])


def _report(plant: Plant, table: DataTable, unused: Sequence[str], any_result: bool, any_chosen: bool) -> None:
    """A slip in place.name is an error. A laboratory's own headings, such as Tot.N, are not."""
    bench = Workbench(plant)
    for name in unused:
        if re.fullmatch(r"\w+\.[\w.]+", name):
            notes = _suggestions(bench, name)
            if name.partition(".")[0] in (*bench.units, *bench.outlets) or (notes and not any_result):
                raise InputError(Diagnostic(f"the plant has no result called {name}", table.location, notes))
    hints = [f"for {name}, {note}" for name in unused for note in _suggestions(bench, name)][:3]
    if not any_result:
        example = f'--column "{plant.columns[0]}={unused[0] if unused else "HEADING"}"'
        notes = (*hints, f"name the columns as place.name, or say what they are, as in {example} (`columns` in Python)")
        raise InputError(Diagnostic("no column is a result of the plant", table.location, notes))
    if any_chosen:  # the headings are the laboratory's own, so their likeness to a result means nothing
        hints = []
    if unused:
        subject = f"column {unused[0]} is" if len(unused) == 1 else f"columns {listing(unused)} are"
        warn(f"{subject} not used", table.location, *hints, "--column RESULT=HEADING says what a column is")
