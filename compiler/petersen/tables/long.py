"""Long tables, with one value in each row: date, name, value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.tables.headings import split_brackets
from petersen.tables.series import DataTable
from petersen.tables.sheet import Cell

_NAMES = ("name", "tag", "tagname", "tag name", "parameter", "variable", "analyte", "determinand", "signal", "sensor")
VALUE_HEADINGS = ("value", "result", "reading", "wert", "messwert")
_PLACES = ("site", "location", "station", "sample point", "sampling point", "messstelle")


@dataclass(frozen=True)
class LongTable(DataTable):
    """After the file's own columns comes one for each name. It is empty in the rows of other names."""

    width: int = 0  # of the file
    value_column: int = 0
    owners: tuple[int, ...] = ()  # the column that each row's value belongs to

    def cells(self, column: int) -> list[Cell]:
        if column < self.width:
            return super().cells(column)
        values = super().cells(self.value_column)
        return [value if owner == column else "" for value, owner in zip(values, self.owners, strict=True)]

    def _plain_numbers(self, column: int) -> Floats | None:
        return super()._plain_numbers(column) if column < self.width else None


def widened(table: DataTable, name: str | None = None, value: str | None = None) -> DataTable:
    """The table with a column for each name, if it is a long one."""
    names = table.require(name) if name else table.find(*_NAMES)
    values = table.require(value) if value else table.find(*VALUE_HEADINGS)
    if names is None or values is None:
        if name or value:
            table.require("name" if names is None else "value")  # it is missing, so this explains
        return table
    place = table.find(*_PLACES)
    if place is not None and place != names and len(sites := sorted({*map(str, table.cells(place))})) > 1:
        note = f'choose one: where = {{ "{table.names[place]}" = "{sites[-1]}" }}'
        raise InputError(Diagnostic(f"the rows are of several places: {', '.join(sites[:8])}", table.location, (note,)))
    unit_column = table.find("unit", "units", "uom", "einheit")
    stated = [""] * len(table.rows) if unit_column is None else table.cells(unit_column)
    tags = list(map(str, table.cells(names)))
    units: dict[str, set[str]] = {}
    for tag, unit in zip(tags, stated, strict=True):
        units.setdefault(tag, set()).add(str(unit))
    width = len(table.names)
    columns = {tag: width + index for index, tag in enumerate(units)}
    # A name with two units is refused when it is used, since "a or b" is no unit.
    found = [" or ".join(sorted(units[tag] - {""})) or split_brackets(tag)[1] or table.units[values] for tag in units]
    kept = ["" if k in (names, values, unit_column) else own for k, own in enumerate(table.names)]
    return LongTable(
        table.sheet,
        table.header,
        (*kept, *(split_brackets(tag)[0] for tag in units)),
        (*table.units, *found),
        table.rows,
        table.decimal,
        table.marks,
        table.date_format,
        table.time_zone,
        width=width,
        value_column=values,
        owners=tuple(columns[tag] for tag in tags),
    )


def only_rows(table: DataTable, where: Mapping[str, object]) -> DataTable:
    """Those with these entries in these columns."""
    for name, wanted in where.items():
        cells = list(map(str, table.cells(table.require(name))))
        rows = tuple(row for row, cell in zip(table.rows, cells, strict=True) if cell == str(wanted))
        if not rows:
            notes = did_you_mean(str(wanted), set(cells))
            raise InputError(Diagnostic(f"no row has {wanted} in column {name}", table.location, notes))
        table = replace(table, rows=rows)
    return table
