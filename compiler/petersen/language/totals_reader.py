"""The [totals] table of a matrix file to a Split."""

from collections.abc import Collection
from fractions import Fraction

from petersen.diagnostics import did_you_mean
from petersen.language.entries import Entry, check_keys, shown, suggest
from petersen.language.inheritance import Merged, Record
from petersen.language.parser import is_name, normal_name
from petersen.language.scope import NAME_RULE
from petersen.language.syntax import Expression, Number, names
from petersen.language.totals import Measured, Share, Split, Way

_SHARE_KEYS = ("value", "unit", "about", "source", "assumed")
_STEP_KEYS = ("value", "with")
_COMPONENT_KEYS = (*_STEP_KEYS, "closes", "follows")
_ZERO = Number(Fraction(0))


def read_split(merged: Merged) -> Split | None:
    return _SplitReader(merged).split() if any(merged.totals.values()) else None


class _SplitReader:
    def __init__(self, merged: Merged) -> None:
        self.tables, self.sections = merged.totals, merged.sections
        own = [name for table in ("measured", "shares", "steps") for name in self.tables[table]]
        self.known = {*own, *self.sections["components"], *self.sections["parameters"]}

    def split(self) -> Split:
        tables, components, seen = self.tables, self.sections["components"], set()
        for table in ("measured", "shares", "steps"):
            for name, record in tables[table].items():
                if not is_name(record.entry.key):
                    record.entry.refuse_key(f"{shown(name)} cannot be a name in [totals.{table}]", NAME_RULE)
                elif name in seen:
                    record.entry.refuse_key(f"{name} is declared twice under [totals]")
                seen.add(name)
        for name, record in tables["components"].items():
            if name not in components:
                record.entry.refuse_key(f"{shown(name)} is not a component", *did_you_mean(name, components))
        return Split(
            {name: self._measured(name, record) for name, record in tables["measured"].items()},
            {name: _share(record) for name, record in tables["shares"].items()},
            {name: self._ways(record.entry, _STEP_KEYS) for name, record in tables["steps"].items()},
            {name: self._ways(record.entry, _COMPONENT_KEYS) for name, record in tables["components"].items()},
        )

    def _measured(self, name: str, record: Record) -> Measured:
        check_keys(record.fields, ("unit", "result"), "a measured total")
        if "unit" not in record.fields:
            record.entry.refuse_key(f"{shown(name)} has no unit", f'write {shown(name)} = {{ unit = "g/m3" }}')
        outputs = self.sections["outputs"]
        result = _choice(
            record.fields.get("result"), [*outputs, *self.sections["components"]], "an output or component"
        )
        return Measured(record.text("unit"), result or (name if name in outputs else ""))

    def _ways(self, entry: Entry, keys: Collection[str]) -> tuple[Way, ...]:
        entries = entry.items() if isinstance(entry.value, list) else [entry]
        if not entries:
            entry.expected("a formula, or a list of at least one")
        return tuple(self._way(item, keys) for item in entries)

    def _way(self, entry: Entry, keys: Collection[str]) -> Way:
        fields = entry.table() if isinstance(entry.value, dict) else {"value": entry}
        check_keys(fields, keys, f"a formula for {shown(entry.key)}")
        if ("value" in fields) == ("follows" in fields) or {"closes", "follows"} <= fields.keys():
            entry.refuse(f"{shown(entry.key)} needs either `value`, or `closes` with `value`, or `follows`")
        needed = _choice(fields.get("with"), self.tables["measured"], "a measured total")
        return Way(
            self._expression(fields["value"]) if "value" in fields else _ZERO,
            (needed,) if needed else (),
            _choice(fields.get("closes"), self.sections["outputs"], "an output"),
            _choice(fields.get("follows"), self.sections["outputs"], "an output"),
            entry.location,
        )

    def _expression(self, entry: Entry) -> Expression:
        if not (formula := entry.formula()):
            return _ZERO
        for name in names(formula.expression):
            if name not in self.known:
                notes = did_you_mean(name, self.known) or ("add it under [totals.measured] or [totals.shares]",)
                message = f"{name} is not a total, share, step, component or parameter"
                entry.problems.add(message, entry.locate_name(name), *notes)
        return formula.expression


def _choice(entry: Entry | None, choices: Collection[str], what: str) -> str:
    name = normal_name(entry.text()) if entry else ""
    if entry and isinstance(entry.value, str) and name not in choices:
        entry.refuse(f"{shown(name)} is not {what}", *suggest(name, choices, "choose from"))
    return name


def _share(record: Record) -> Share:
    check_keys(record.fields, _SHARE_KEYS, "a share")
    unit, source, value = record.text("unit"), record.text("source"), Fraction(0)
    if entry := record.fields.get("value"):
        value = entry.number() or value
        if value < 0 or (value > 1 and not unit):
            entry.refuse(f"{shown(record.entry.key)} must be between 0 and 1, or have a unit and be 0 or more")
    else:
        record.entry.refuse_key(f"{shown(record.entry.key)} has no value", "add value = ...")
    return Share(float(value), unit, record.text("about"), source, record.flag("assumed") or not source)
