"""DataFrames and mappings of columns, as the tables that files give."""

import numpy as np

from petersen.diagnostics import InputError
from petersen.studies.arguments import Columns
from petersen.tables.headings import split_brackets
from petersen.tables.series import DataTable
from petersen.tables.sheet import Cell, Sheet


def with_index(data: Columns, unnamed: str) -> dict[str, object]:
    """A DataFrame's index is a column too, unless it only numbers the rows."""
    columns, index = {str(name): data[name] for name in data}, getattr(data, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return columns
    levels = {name or unnamed: index.get_level_values(k) for k, name in enumerate(index.names)}
    kept = {str(name): level for name, level in levels.items() if level.name or level.dtype.kind not in "iuf"}
    return kept | columns


def as_table(data: Columns) -> DataTable:
    try:
        given = with_index(data, "time" if _has_timed_index(data) else "index")
        columns = {name: np.atleast_1d(np.asanyarray(values)) for name, values in given.items()}
        rows = [list(row) for row in zip(*map(_cells, columns.values()), strict=True)]
    except (TypeError, ValueError, IndexError):
        raise InputError("the data must be a file, a DataFrame, or a mapping of columns of one length") from None
    if not rows:
        raise InputError("the data have no rows")
    names, units = zip(*map(split_brackets, columns), strict=True)
    units = tuple(
        "s" if values.dtype.kind == "m" else unit for values, unit in zip(columns.values(), units, strict=True)
    )
    return DataTable(
        Sheet("the data", "", [list(columns), *rows]), 0, names, units, tuple(range(1, len(rows) + 1)), "."
    )


def _has_timed_index(data: Columns) -> bool:
    """A DataFrame's, of dates or durations."""
    dtype = getattr(getattr(data, "index", None), "dtype", None)
    return getattr(dtype, "kind", "") in ("M", "m")


def _cells(values: np.ndarray[tuple[int, ...], np.dtype[np.generic]]) -> list[Cell]:
    if values.dtype.kind == "M":  # nanoseconds would become whole numbers
        values = values.astype("datetime64[us]")
    elif values.dtype.kind == "m":
        values = values.astype("timedelta64[us]") / np.timedelta64(1, "s")
    return ["" if str(cell) in ("None", "NaT", "<NA>", "nan") else cell for cell in values.tolist()]
