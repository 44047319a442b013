"""A file and the files it extends, merged key by key. Every entry remembers where it was written."""

import os
from dataclasses import dataclass, field

from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.language.document import Document, read_document
from petersen.language.entries import Entry, Problems, check_keys, shown
from petersen.library import find_matrix

FORMAT = 1
MOST_ANCESTORS = 16
MOST_ENTRIES = {
    "components": 2_000,
    "parameters": 20_000,
    "definitions": 20_000,
    "processes": 5_000,
    "outputs": 5_000,
    "gases": 100,
}
SETTINGS = (
    "title",
    "source",
    "about",
    "reconstruction",
    "conserve",
    "oxygen",
    "time_unit",
    "tolerance",
    "reference_temperature",
    "interface",
)
CHECKS = (
    "consumption",
    "constant-unit",
    "rate-unit",
    "time-unit",
    "unused",
    "range",
    "direction",
    "rate-sign",
    "monod",
    "content",
    "cell-unit",
    "output-unit",
    "signed",
)

TOTALS = ("measured", "shares", "steps", "components")
MOST_IN_TOTALS = 2_000

_TOP_KEYS = ("format", "extends", "remove", *SETTINGS, *MOST_ENTRIES, "pH", "totals", "acknowledge")
_TABLE_EXAMPLES = {
    "components": 'S_S = { unit = "g COD/m3", COD = 1 }',
    "processes": '[processes.growth], then rate = "..."',
    "gases": 'n2 = { component = "S_N2", solubility = 6e-4, per_kmol = 28000, molar_mass = 28 }',
    "pH": "[pH], then water = 1e-14",
}


@dataclass
class Record:
    """A component, parameter, definition, process or output."""

    entry: Entry  # its latest mention
    fields: dict[str, Entry] = field(default_factory=dict)
    reference_temperature: Entry | None = None  # the default of the file that gave its value

    def text(self, key: str) -> str:
        return self.fields[key].text() if key in self.fields else ""

    def flag(self, key: str) -> bool:
        return key in self.fields and self.fields[key].flag()


@dataclass
class Merged:
    documents: list[Document]  # the file, then its ancestors
    settings: dict[str, Entry] = field(default_factory=dict)
    sections: dict[str, dict[str, Record]] = field(default_factory=lambda: {name: {} for name in MOST_ENTRIES})
    reasons: dict[tuple[str, str], Entry] = field(default_factory=dict)  # by check and subject
    totals: dict[str, dict[str, Record]] = field(default_factory=lambda: {name: {} for name in TOTALS})
    acidity: Record | None = None
    ever_conserved: set[str] = field(default_factory=set)

    def is_inherited(self, entry: Entry) -> bool:
        return entry.document is not self.documents[0]


def merge(document: Document, problems: Problems) -> Merged:
    merged = Merged(_lineage(document))
    for layer in reversed(merged.documents):
        _apply(Entry(layer.data, (), layer, problems).table(), merged)
    for section in ("components", "processes"):
        if not any(section in layer.data for layer in merged.documents):
            problems.add(f"a matrix file needs [{section}]", document.locate(()), f"write {_TABLE_EXAMPLES[section]}")
    return merged


def _lineage(document: Document) -> list[Document]:
    lineage = [document]
    while True:
        child = lineage[-1]
        _check_kind(child)
        if "extends" not in child.data:
            return lineage
        name, place = child.data["extends"], child.locate(("extends",), "value")
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(Diagnostic("extends must be one library name or path, in quotes", place))
        if len(lineage) > MOST_ANCESTORS:
            raise InputError(Diagnostic(f"extends goes deeper than the limit of {MOST_ANCESTORS} files", place))
        parent = _read_parent(name, child, place)
        if any(os.path.realpath(parent.path) == os.path.realpath(known.path) for known in lineage):
            chain = " -> ".join(known.path.name for known in [*lineage, parent])
            raise InputError(Diagnostic(f"{parent.path.name} extends itself: {chain}", place))
        lineage.append(parent)


def _read_parent(name: str, child: Document, place: Location) -> Document:
    try:
        return read_document(find_matrix(name, child.path.parent))
    except InputError as error:
        raise InputError(*(Diagnostic(d.message, d.location or place, d.notes) for d in error.diagnostics)) from None
    except OSError as error:
        raise InputError(Diagnostic(f"cannot read {shown(name)}: {error.strerror}", place)) from None


def _check_kind(document: Document) -> None:
    """With another format or another kind of file, every further message would mislead."""
    version, place = document.data.get("format", FORMAT), document.locate(("format",), "value")
    if type(version) is not int or version < 1:
        raise InputError(Diagnostic("format must be a whole number from 1 up", place, (f"write format = {FORMAT}",)))
    if version > FORMAT:
        message = f"this file is in format {version}, and this Petersen reads format {FORMAT}"
        raise InputError(Diagnostic(message, place, ("install a newer Petersen",)))
    if "model" in document.data and "tanks" in document.data:
        note = "its matrix is the one that `model` names"
        raise InputError(Diagnostic("this is a plant file, not a matrix file", document.locate(("model",)), (note,)))


def _apply(top: dict[str, Entry], merged: Merged) -> None:
    check_keys(top, _TOP_KEYS, "a matrix file")
    merged.settings |= {key: top[key] for key in SETTINGS if key in top}
    if "conserve" in top:
        merged.ever_conserved.update(top["conserve"].names())
    if "remove" in top:
        _remove(top["remove"], merged.sections["processes"])
    for section, records in merged.sections.items():
        if section not in top:
            continue
        entries = top[section].table(f"write the heading [{section}], in single brackets")
        if len(records.keys() | entries.keys()) > MOST_ENTRIES[section]:
            top[section].refuse_key(f"there are more {section} than the limit of {MOST_ENTRIES[section]:,}")
            top[section].problems.raise_any()
        for name, entry in entries.items():
            _override(records.setdefault(name, Record(entry)), entry, section, merged)
    if "pH" in top:
        merged.acidity = merged.acidity or Record(top["pH"])
        _override(merged.acidity, top["pH"], "pH", merged)
    if "totals" in top:
        _apply_totals(top["totals"], merged)
    checks = top["acknowledge"].table() if "acknowledge" in top else {}
    check_keys(checks, CHECKS, "[acknowledge]")
    for check in (check for check in checks if check in CHECKS):
        subjects = checks[check].table(f'write [acknowledge.{check}], then subject = "reason"')
        merged.reasons |= {(check, subject): entry for subject, entry in subjects.items()}


def _apply_totals(totals: Entry, merged: Merged) -> None:
    """Totals and shares are overridden key by key, as parameters are. A list of formulas is replaced whole."""
    tables = totals.table("write the heading [totals.components]")
    check_keys(tables, TOTALS, "[totals]")
    for table in (table for table in TOTALS if table in tables):
        records = merged.totals[table]
        for name, entry in tables[table].table().items():
            if table in ("measured", "shares"):
                _override(records.setdefault(name, Record(entry)), entry, "parameters", merged)
            else:
                records[name] = Record(entry)
        if len(records) > MOST_IN_TOTALS:
            tables[table].refuse_key(f"[totals.{table}] has more entries than the limit of {MOST_IN_TOTALS:,}")


def _remove(entry: Entry, processes: dict[str, Record]) -> None:
    for name, item in entry.names().items():
        if processes.pop(name, None) is None:
            item.refuse(f"cannot remove {shown(name)}: it is not an inherited process", *did_you_mean(name, processes))


def _override(record: Record, entry: Entry, section: str, merged: Merged) -> None:
    if section in _TABLE_EXAMPLES:
        misplaced = entry.key in _TOP_KEYS
        fields = entry.table(
            f"move {entry.key} above the first [table]" if misplaced else f"write {_TABLE_EXAMPLES[section]}"
        )
    else:
        fields = entry.table() if isinstance(entry.value, dict) else {"value": entry}
    if section == "parameters" and "value" in fields:
        record.reference_temperature = merged.settings.get("reference_temperature")
        if "value" in record.fields and record.fields["value"].value != fields["value"].value:
            # They vouched for the old value.
            record.fields.pop("source", None)
            record.fields.pop("assumed", None)
    if section == "parameters" and "assumed" in fields and fields["assumed"].value is True:
        record.fields.pop("source", None)
    record.entry = entry
    record.fields |= fields
