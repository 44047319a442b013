"""The values of terms before any run, where they rest on numbers and the rows of files alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Node, reachable
from petersen.graph.operations import operation_named
from petersen.plant.reading.signals import Column
from petersen.solvers.tape import Table, table_of


@dataclass(frozen=True)
class Samples:
    values: Floats  # (terms, rows); plain numbers have one row
    column: Column | None = None  # of the file whose rows they are


def sample(terms: Sequence[Node], settings: Floats, files: Mapping[Table, Column]) -> Iterator[Samples]:
    """Once for each file that the terms read. Nothing if they follow another kind of signal."""
    nodes = list(reachable(terms))
    leaves = [node for node in nodes if node.varies and not node.operands]
    if any(leaf.operation != "column" or table_of(leaf) not in files for leaf in leaves):
        return
    tables: list[Table | None] = list(dict.fromkeys(map(table_of, leaves)))
    for table in tables or [None]:
        times = table.times if table else np.zeros(1)
        known: dict[Node, Floats] = {}
        for node in nodes:
            if node.operands:
                function, operands = operation_named(node.operation).value, [known[o] for o in node.operands]
                with np.errstate(all="ignore"):
                    many = node.operation in ("add", "multiply")
                    known[node] = reduce(function, operands) if many else function(*operands)
            elif node.varies:
                own = table_of(node)
                known[node] = own.values[:, node.index] if own is table else _between_rows(own, node.index, times)
            else:
                known[node] = np.array(settings[node.index] if node.operation == "setting" else node.default)
        values = np.array([np.broadcast_to(known[term], times.shape) for term in terms])
        yield Samples(values, files[table] if table else None)


def _between_rows(table: Table, index: int, times: Floats) -> Floats:
    """NaN where the file does not reach."""
    if table.period:
        times = table.times[0] + (times - table.times[0]) % table.period
    values: Floats = np.interp(times, table.times, table.values[:, index], np.nan, np.nan)
    if table.held:
        held = table.values[np.searchsorted(table.times, times, side="right") - 1, index]
        return np.where(np.isnan(values), np.nan, held)
    return values
