"""Telling the user which cells an import did not use, in few ranges."""

from operator import attrgetter

from petersen.diagnostics import listing
from petersen.exchange.importer.cells import Spot, filled, sheet_title, span
from petersen.exchange.importer.collector import Collector


def list_unread(collector: Collector) -> None:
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
