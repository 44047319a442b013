"""A plant's data files: how each is read, the calendar that they share, and the columns that nothing uses."""

import contextlib
import datetime as dt
import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from petersen.compiled import CompiledModel
from petersen.diagnostics import Diagnostic, InputError, did_you_mean, warn
from petersen.plant.reading.fields import Fields, Keys, dotted
from petersen.tables.dates import Dates
from petersen.tables.long import VALUE_HEADINGS, LongTable, only_rows, widened
from petersen.tables.numbers import BELOW_LIMIT, Marks
from petersen.tables.series import DataTable, read_table

FILE_KEYS = (
    *("file", "sheet", "columns", "units", "ignore", "long", "where", "decimal"),
    *("time_unit", "day_first", "date_format", "time_zone", "sort", "duplicates"),
    *("gaps", "missing", "below_limit", "negative", "interpolation", "repeat"),
)
_ASM1 = "S_I S_S X_I X_S X_BH X_BA X_P S_O S_NO S_NH S_ND X_ND S_ALK".split()  # noqa: SIM905
# The benchmarks' influent files have no header. Their TSS, left unnamed, is the sum of other columns.
_HEADERLESS = {
    10: ["time", "S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "flow"],
    15: ["time", *_ASM1, "flow"],
    16: ["time", *_ASM1, "", "flow"],
    22: ["time", *_ASM1, "", "flow", "T"],
}
_BSM1_S_I, _BSM1_S_ALK = 30.0, 7.0
_MOST_LISTED = 12
_INFLUENT_WORDS = frozenset({"in", "inf", "influent", "inlet", "raw"})


@dataclass(frozen=True)
class DataFile:
    """A file as one entry of the plant reads it."""

    keys: Keys
    data: DataTable
    renamed: Mapping[str, str]  # headings, by what they feed
    time_unit: str
    day_first: bool | None
    ignored: tuple[str, ...]
    implied: Mapping[str, float]  # concentrations that its layout fixes

    @property
    def time_name(self) -> str | None:
        return self.renamed.get("time")

    @property
    def dates(self) -> Dates | None:
        return self.data.dates(self.time_name, self.day_first, self.time_unit)

    def ignores(self, column: int) -> bool:
        name = self.data.names[column]
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in self.ignored)


class UsedColumns:
    """Those that feed a plant or a changed copy of it. Another reader of the same file need not warn of them."""

    def __init__(self) -> None:
        self._known: set[tuple[Path, str, str]] = set()

    def add(self, data: DataTable, column: int) -> None:
        self._known.add(self._key(data, column))

    def has(self, data: DataTable, column: int) -> bool:
        return self._key(data, column) in self._known

    @staticmethod
    def _key(data: DataTable, column: int) -> tuple[Path, str, str]:
        return Path(data.sheet.file).resolve(), data.sheet.name, f"{data.names[column]} [{data.units[column]}]"


class DataFiles:
    def __init__(
        self,
        fields: Fields,
        model: CompiledModel,
        folder: Path,
        tables: dict[str, DataTable],
        ever_used: UsedColumns | None = None,
    ) -> None:
        self.fields, self.model, self.folder, self.tables = fields, model, folder, tables
        self._ever_used = ever_used or UsedColumns()
        self._read = dict(tables)  # `tables` gets them in the order of use, which a sweep's fingerprint has
        self._used: set[tuple[str, int]] = set()  # by the title of the sheet
        self._influents: list[tuple[DataFile, Sequence[str]]] = []

    @functools.cached_property
    def start(self) -> dt.datetime | None:
        """The date of time 0: the plant's `start`, or else the latest first row of its dated files."""
        if stated := self.fields.date(("start",)):
            return stated
        found = []
        for keys in _file_entries(self.fields.data, ()):
            with contextlib.suppress(InputError):  # faults are reported when the file is used
                if dates := self._open(Fields(self.fields.data, self.fields.locate), keys, ())[1].dates:
                    found.append(dates)
        firsts = [dates.first() for dates in [sure for sure in found if not sure.doubt] or found]
        zone = next((first.tzinfo for first in firsts if first.tzinfo), None)
        if zone and not all(first.tzinfo for first in firsts):
            message = f"some files give no time zone, and are taken to be in {zone} like the others"
            warn(message, self.fields.locate(()), "set `time_zone` for those files")
        return max(firsts, key=lambda first: first.replace(tzinfo=first.tzinfo or zone), default=None)

    def open(self, keys: Keys, totals: tuple[str, ...] = ()) -> DataFile:
        key, file = self._open(self.fields, keys, totals)
        self.tables[key] = self._read[key]
        return file

    def _open(self, fields: Fields, keys: Keys, totals: tuple[str, ...]) -> tuple[str, DataFile]:
        file, sheet = fields.typed((*keys, "file"), str, ""), fields.optional((*keys, "sheet"), str)
        decimal = fields.choice((*keys, "decimal"), (".", ","), "a decimal sign")
        listed = fields.get((*keys, "columns"))
        names = list(map(str, listed)) if isinstance(listed, list) else []
        renamed = {} if names else _renamed(fields, keys, ("time", "flow", *self.model.components, *totals))
        key = repr((file, sheet, decimal, names))
        if key not in self._read:
            self._read[key] = read_table(self.folder / file.replace("\\", "/"), sheet, decimal, names)
        data, implied = self._read[key], dict[str, float]()
        if not any(data.names):
            data = self._benchmark(data)
            implied = {} if "S_ALK" in data.names else {"S_ALK": _BSM1_S_ALK}
        asked = [*renamed.values(), fields.typed((*keys, "column"), str, "")]
        data = _shaped(fields, keys, _marked(fields, keys, data), asked)
        time_unit, day_first = fields.typed((*keys, "time_unit"), str, ""), fields.optional((*keys, "day_first"), bool)
        ignored = tuple(map(str, _listed(fields, (*keys, "ignore"))))
        return key, DataFile(keys, data, renamed, time_unit, day_first, ignored, implied)

    def _benchmark(self, data: DataTable) -> DataTable:
        width = max(k + 1 for k, cell in enumerate(data.sheet.rows[data.rows[0]]) if cell != "")
        names = _HEADERLESS.get(width, [])
        # Many files have ten columns. BSM1's are known by their inert soluble COD, which only rain dilutes.
        if width == 10 and data.numbers(names.index("S_I")).max() != _BSM1_S_I:
            names = []
        if not names or not set(_ASM1) <= set(self.model.components):
            notes = (
                'name them in order: columns = ["time", "flow", ...]',
                "only the files of BSM1 and BSM2, with 10, 15, 16 or 22 columns, need none, with ASM1's names",
            )
            raise InputError(Diagnostic("the columns have no header", data.location, notes))
        return replace(data, names=(*names, *[""] * len(data.names))[: len(data.names)])

    def note_use(self, file: DataFile, columns: Sequence[int], offered: Sequence[str] = ()) -> None:
        """An influent takes a whole file, and is `offered` these names."""
        self._used |= {(file.data.sheet.title, k) for k in (*columns, *file.data.time_columns(file.time_name))}
        for column in columns:
            self._ever_used.add(file.data, column)
        if offered:
            self._influents.append((file, offered))

    def warn_of_unused(self) -> None:
        """Called last, since any entry of the plant may use a column of an influent's file."""
        for file, offered in self._influents:
            if unused := self._take_unused(file):
                warn(_unused_text(file, unused, offered), None, *self._likely_uses(file, unused, offered))

    def _take_unused(self, file: DataFile) -> list[str]:
        """Their headings. A file that two influents share gives them once."""
        data, unused = file.data, []
        for column, name in enumerate(data.names):
            if (data.sheet.title, column) in self._used or file.ignores(column):
                continue
            if name and self._ever_used.has(data, column):
                continue  # a scenario has replaced it
            if isinstance(data, LongTable) and column < data.width and not data.is_numeric(column):
                continue  # a quality flag or a remark
            if name:
                unused.append(name)
            elif _has_no_heading(data, column) and data.is_numeric(column):
                unused.append(f"number {column + 1}")
            self._used.add((data.sheet.title, column))
        return unused

    def _likely_uses(self, file: DataFile, unused: Sequence[str], offered: Sequence[str]) -> Iterator[str]:
        """For columns whose loss changes the results, but which are too unsure to be taken unasked."""
        by_words = {_words(name): name for name in offered}
        has_temperature = any(self.fields.get(keys) for keys in ((*file.keys, "temperature"), ("parameters", "T")))
        for heading in unused:
            name = by_words.get(_words(heading) - _INFLUENT_WORDS)
            if name and name.casefold() != heading.casefold() and name not in file.renamed:
                yield f'to use {heading}, add {name} = "{heading}" to `columns`'
            elif _is_temperature(heading) and not has_temperature:
                yield _temperature_advice(self.fields, file.keys, heading)


def _unused_text(file: DataFile, unused: Sequence[str], offered: Sequence[str]) -> str:
    advice = ["use `columns` to rename, or `ignore` to leave out"]
    if len(unused) == 1:
        subject = f"column {unused[0]} is"
        if unused[0] not in offered:
            advice[:0] = did_you_mean(unused[0], offered)
    elif len(unused) <= _MOST_LISTED:
        subject = f"columns {', '.join(unused)} are"
    else:
        subject = f"columns {', '.join(unused[:_MOST_LISTED])} and {len(unused) - _MOST_LISTED} more are"
    return f"{file.data.sheet.title}: {subject} not used ({'; '.join(advice)})"


def _renamed(fields: Fields, keys: Keys, names: Sequence[str]) -> dict[str, str]:
    """The headings under `columns`, by what they feed."""
    renamed = {}
    misplaced = [name for name in fields.table((*keys, "columns")) if _is_temperature(name) and name not in names]
    for name in fields.table((*keys, "columns"), (*names, *misplaced)):
        place = (*keys, "columns", name)
        heading = fields.typed(place, str, name)
        if name in misplaced:
            note = _temperature_advice(fields, keys, heading)
            fields.complain(place, "a temperature is not given under `columns`", note)
        else:
            renamed[name] = heading
    return renamed


def _is_temperature(heading: str) -> bool:
    return heading == "T" or not _words(heading).isdisjoint({"temp", "temperature", "temperatur"})


def _temperature_advice(fields: Fields, keys: Keys, heading: str) -> str:
    file = str(fields.get((*keys, "file"))).replace("\\", "/")
    return f'for the water\'s temperature, give the influent temperature = {{ file = "{file}", column = "{heading}" }}'


def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W_]+", name.casefold()))


def _has_no_heading(data: DataTable, column: int) -> bool:
    return data.header is not None and column < len(data.sheet.rows[0]) and data.sheet.rows[data.header][column] == ""


def _listed(fields: Fields, keys: Keys) -> list[str | float]:
    """A list of texts and numbers, or one alone."""
    value = fields.get(keys, [])
    entries = value if isinstance(value, list) else [value]
    kept = [entry for entry in entries if isinstance(entry, str | int | float) and not isinstance(entry, bool)]
    if len(kept) < len(entries):
        fields.complain(keys, f"{dotted(keys)} must be a list of texts or numbers")
    return kept


def _marked(fields: Fields, keys: Keys, data: DataTable) -> DataTable:
    marks = Marks(
        tuple(_listed(fields, (*keys, "missing"))),
        fields.choice((*keys, "gaps"), ("refuse", "interpolate"), "a way to treat gaps") == "interpolate",
        fields.choice((*keys, "below_limit"), BELOW_LIMIT, "a value for readings below the limit of detection"),
    )
    date_format, zone = (fields.typed((*keys, key), str, "") for key in ("date_format", "time_zone"))
    if (marks, date_format, zone) == (data.marks, data.date_format, data.time_zone):
        return data  # with what it has parsed
    return replace(data, marks=marks, date_format=date_format, time_zone=zone)


def _shaped(fields: Fields, keys: Keys, data: DataTable, asked: Sequence[str]) -> DataTable:
    """The rows that `where` picks. A long table is widened, unless its column of values is `asked` for as it is."""
    data = only_rows(data, {name: fields.get((*keys, "where", name)) for name in fields.table((*keys, "where"))})
    long = {
        key: fields.typed((*keys, "long", key), str, "") for key in fields.table((*keys, "long"), ("name", "value"))
    }
    if not long and any(name.casefold() in VALUE_HEADINGS for name in asked):
        return data
    return widened(data, long.get("name"), long.get("value"))


def _file_entries(value: object, keys: Keys) -> Iterator[Keys]:
    if isinstance(value, Mapping):
        if isinstance(value.get("file"), str):
            yield keys
        for key, entry in value.items():
            yield from _file_entries(entry, (*keys, key))
