"""An influent's laboratory totals: reading them, and splitting them as the matrix says."""

import datetime as dt
import graphlib
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError, InputWarning, Location, headline, warn
from petersen.graph.graph import Node
from petersen.language import syntax
from petersen.language.totals import Split, names_behind
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.lowering import lowered
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Column, Setting, Signal
from petersen.plant.units.parts import Site

# The usual totals, each with its unit unless the matrix states one, and its other spellings.
_USUAL = {
    "COD": ("g COD/m3", "total_COD", "TCOD"),
    "filtered_COD": ("g COD/m3", "soluble_COD", "SCOD"),
    "flocculated_COD": ("g COD/m3", "ffCOD"),
    "BOD5": ("g O2/m3", "BOD"),
    "TKN": ("g N/m3",),
    "TN": ("g N/m3",),
    "NH4": ("g N/m3", "NH4-N", "NH4_N", "NH3-N", "ammonium", "ammonia"),
    "nitrate": ("g N/m3", "NO3", "NO3-N", "NO3_N"),
    "TP": ("g P/m3", "total_P"),
    "phosphate": ("g P/m3", "PO4", "PO4-P", "PO4_P", "orthophosphate"),
    "TSS": ("g TSS/m3",),
    "VSS": ("g VSS/m3",),
    "alkalinity": ("mol/m3", "ALK"),
}


@dataclass(frozen=True)
class Totals:
    split: Split
    location: Location
    path: str  # of the influent, in the plant file
    measured: Mapping[str, Signal]
    units: Mapping[str, str]
    formulas: Mapping[str, syntax.Expression]  # in working order
    shares: Mapping[str, Setting]  # those that the formulas use
    stated: tuple[str, ...]  # the shares that the plant file gives
    given: Mapping[str, Signal]  # components that are not left to the split
    applied: bool  # else the influent is given as components, and its file has totals beside them
    start: dt.datetime | None  # of the plant's calendar, to name a row

    def nodes(self, site: Site, trials: Mapping[str, Node] | None = None) -> dict[str, Node]:
        """Every component, total, share, step and parameter. `trials` stand in for what is given."""
        known = dict.fromkeys(site.model.components, site.tape.zero)
        known |= zip(site.model.defaults, site.parameters(), strict=False)
        known |= {name: site.value(signal) for name, signal in {**self.measured, **self.shares, **self.given}.items()}
        known |= trials or {}
        for name, formula in self.formulas.items():
            known[name] = lowered(site.tape, formula, known)
        return known


def spellings(model: CompiledModel) -> dict[str, str]:
    """The total that each accepted name stands for. Empty if the model cannot split them."""
    if not model.split:
        return {}
    found = {name: name for name in model.split.measured}
    for name, (_, *others) in _USUAL.items():
        own = next((spelling for spelling in (name, *others) if spelling in model.split.measured), name)
        found = dict.fromkeys((name, *others), own) | found
    taken = {*model.components, *model.defaults, *model.split.shares, *model.split.steps}
    return {
        spelling: name for spelling, name in found.items() if name not in taken and spelling not in model.components
    }


def total_units(model: CompiledModel) -> dict[str, str]:
    """By every accepted spelling."""
    declared = model.split.measured if model.split else {}
    return {s: declared[name].unit if name in declared else _USUAL[name][0] for s, name in spellings(model).items()}


def influent_columns(reader: Reader, keys: Keys) -> tuple[dict[str, Column], dict[str, Column]]:
    """The flow and components in an influent's file, and its totals."""
    units = total_units(reader.model)
    try:
        columns = reader.signals.influent_columns(keys, reader.flow_unit, units)
    except InputError as error:
        # A fault in totals that only stand beside components must not stop the plant.
        if not units or _wants_split(reader, keys, reader.model.components):
            raise
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                columns = reader.signals.influent_columns(keys, reader.flow_unit)
        except InputError:
            raise error from None
        if _wants_split(reader, keys, [*columns, *reader.fields.table((*keys, "concentrations"))]):
            raise
        message = f"{keys[1]} is given as components, so the totals in its file are not used"
        warn(message, reader.fields.locate((*keys, "file")), headline(error))
    totals = {name: column for name, column in columns.items() if name in units}
    return {name: column for name, column in columns.items() if name not in units}, totals


def _wants_split(reader: Reader, keys: Keys, components: Collection[str]) -> bool:
    """With its remainder of COD given, an influent is already split, and its file may list totals for information."""
    fields, model = reader.fields, reader.model
    entries = [("totals",), ("shares",), *(("columns", name) for name in spellings(model))]
    if any(fields.get((*keys, *entry)) is not None for entry in entries):
        return True
    ways = model.split.components if model.split else {}
    return not any(way.closes == "COD" for name in components for way in ways.get(name, ()))


def read_totals(
    reader: Reader, keys: Keys, columns: Mapping[str, Column], given: Mapping[str, Signal]
) -> Totals | None:
    """`columns` are the totals in the influent's file, and `given` the components that it has directly."""
    fields, model, split = reader.fields, reader.model, reader.model.split
    place, written = (*keys, "totals"), fields.get((*keys, "totals")) is not None
    if not split:
        for key in ("totals", "shares"):
            if fields.get((*keys, key)) is not None:
                fields.complain((*keys, key), f"{model.name} cannot take totals: {model.why_no_split}")
        return None
    # A column that feeds a component, as NH4 may feed S_NH, is not a total as well unless it is named as one.
    fed = [s for name, s in given.items() if isinstance(s, Column) and fields.get((*keys, "columns", name))]
    columns = {
        name: column
        for name, column in columns.items()
        if fields.get((*keys, "columns", name)) or not any(_same_numbers(column, other) for other in fed)
    }
    measured = _measured(reader, keys, columns)
    stated = fields.table((*keys, "shares"), split.shares, "share")
    if not measured:
        if written or stated:
            fields.complain(place, f"{dotted(keys)} has no totals to split", "write totals = { COD = 420, ... }")
        return None

    applied = _wants_split(reader, keys, given)
    try:
        formulas = split.choose(measured, given) if applied else {}
    except graphlib.CycleError as error:
        chain = " -> ".join(error.args[1][::-1])
        fields.complain(place, f"with these totals, the split of {model.name} goes in a circle: {chain}")
        return None
    used = names_behind(formulas, formulas)
    shares = {
        name: fields.setting((*keys, "shares", name), s.unit, "non-negative" if s.unit else "a share", s.value)
        for name, s in split.shares.items()
        if name in used or name in stated
    }
    units = total_units(model)
    location = fields.locate(place if written else (*keys, "file"))
    start = reader.signals.start
    return Totals(
        split, location, dotted(keys), measured, units, formulas, shares, tuple(stated), given, applied, start
    )


def _measured(reader: Reader, keys: Keys, columns: Mapping[str, Column]) -> dict[str, Signal]:
    """A total that is written replaces the file's column."""
    fields, names, units = reader.fields, spellings(reader.model), total_units(reader.model)
    written: dict[str, str] = {}
    for spelling in fields.table((*keys, "totals"), names, "total"):
        if (first := written.setdefault(names[spelling], spelling)) != spelling:
            fields.complain((*keys, "totals", spelling), f"{first} and {spelling} are the same total", "give one")
    found: dict[str, str] = {}
    renamed = [spelling for spelling in columns if fields.get((*keys, "columns", spelling))]
    for spelling in (*renamed, *columns):
        first = found.setdefault(names[spelling], spelling)
        settled = names[spelling] in written or (first in renamed and spelling not in renamed)
        if not settled and not _same_numbers(columns[first], columns[spelling]):
            note = f'choose one with columns = {{ {names[spelling]} = "its heading" }}'
            fields.complain((*keys, "file"), f"the columns {first} and {spelling} are the same total, and differ", note)
    measured: dict[str, Signal] = {name: columns[spelling] for name, spelling in found.items()}
    return measured | {name: reader.signals.signal((*keys, "totals", s), units[s]) for name, s in written.items()}


def _same_numbers(one: Column, other: Column) -> bool:
    return np.array_equal(one.table.values[:, one.index], other.table.values[:, other.index])
