"""From boxes on a grid to a drawing in which nothing overlaps.

Neighbours in a row are joined by a straight line. Any other line leaves its box at a port of its own, on the top or
the bottom, and runs on a track of its own in the channel between two rows. To pass a row it takes a lane between two
columns. Its label stands beside its first port, in a band that no track enters.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

Point: TypeAlias = tuple[int, int]
Size: TypeAlias = tuple[int, int]

_PITCH = 16  # of ports, tracks and lanes. Ports on tops are off by half, so they never meet those on bottoms
_CLEAR = 4  # around a label
_ARROW = 16


class Link(NamedTuple):
    source: str
    target: str
    label: Size


class Slot(NamedTuple):
    row: int
    column: int


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True)
class Drawing:
    size: Size
    boxes: Mapping[str, Box]
    lines: Sequence[Sequence[Point]]  # in the order of the links
    labels: Sequence[Box]


class _Port(NamedTuple):
    link: int
    leaves: bool


class _Track(NamedTuple):
    """A line's way along one channel. Each end is its x, and whether it turns up from there."""

    link: int
    ends: tuple[tuple[int, bool], tuple[int, bool]]

    @property
    def span(self) -> tuple[int, int]:
        (one, _), (other, _) = self.ends
        return min(one, other), max(one, other)

    def cuts(self, other: "_Track", upwards: bool) -> int:
        low, high = other.span
        return sum(up == upwards and low < x < high for x, up in self.ends)


def route(
    sizes: Mapping[str, Size], links: Sequence[Link], slots: Mapping[str, Slot], flips: Sequence[bool]
) -> Drawing:
    """A flipped link runs under its row instead of over it, or passes rows to the right of its target."""
    return _Router(sizes, links, slots, flips).drawing()


class _Router:
    """Channel k lies above row k, and gap k to the left of column k."""

    def __init__(
        self, sizes: Mapping[str, Size], links: Sequence[Link], slots: Mapping[str, Slot], flips: Sequence[bool]
    ) -> None:
        self.sizes, self.links, self.slots = sizes, links, slots
        self.straight: dict[Slot, int] = {}  # the link in each row's gap
        self.channels: dict[int, tuple[int, int]] = {}  # by link: its first and its last
        self.lanes: dict[int, int] = {}  # by link: the gap
        for number, link in enumerate(links):
            start, end = slots[link.source], slots[link.target]
            gap = Slot(start.row, max(start.column, end.column))
            if start.row == end.row and abs(start.column - end.column) == 1 and gap not in self.straight:
                self.straight[gap] = number
            elif start.row == end.row:
                self.channels[number] = (start.row + flips[number],) * 2
            else:
                goes_down = end.row > start.row
                self.channels[number] = (start.row + 1, end.row) if goes_down else (start.row, end.row + 1)
                if abs(start.row - end.row) > 1:
                    self.lanes[number] = end.column + flips[number]
        self.sides = self._sides()

    def drawing(self) -> Drawing:
        columns, lanes, width = self._columns()
        ports = self._ports(columns)
        tracks = self._tracks(ports, lanes)
        rows, levels, height = self._rows(tracks)
        boxes = {
            name: Box(columns[column][0], rows[row][0], columns[column][1], rows[row][1])
            for name, (row, column) in self.slots.items()
        }
        lines: dict[int, list[Point]] = {}
        labels: dict[int, Box] = {}
        for number in self.straight.values():
            source, target, (wide, high) = self.links[number]
            left, right = sorted((boxes[source], boxes[target]))
            y = left.y + left.height // 2
            lines[number] = [(left.x + left.width, y), (right.x, y)][:: 1 if left == boxes[source] else -1]
            labels[number] = Box(left.x + left.width + 2 * _CLEAR, y - high - 2 * _CLEAR, wide, high)
        for number, (first, last) in self.channels.items():
            source, target, (wide, high) = self.links[number]
            start, end = ports[_Port(number, True)], ports[_Port(number, False)]
            down, up = first > self.slots[source].row, last > self.slots[target].row
            y = boxes[source].y + down * boxes[source].height
            labels[number] = Box(start + _CLEAR, y + _CLEAR if down else y - _CLEAR - high, wide, high)
            lines[number] = [(start, y)]
            for channel in dict.fromkeys((first, last)):
                if (channel, number) in levels:
                    lines[number] += [(x, levels[channel, number]) for x, _ in tracks[channel][number].ends]
            lines[number].append((end, boxes[target].y + up * boxes[target].height))
        order = range(len(self.links))
        return Drawing((width, height), boxes, [lines[k] for k in order], [labels[k] for k in order])

    def _sides(self) -> dict[tuple[str, int], list[_Port]]:
        """The ports that each box has on each channel, from left to right, so that their lines nest."""
        sides: dict[tuple[str, int], list[tuple[tuple[float, ...], _Port]]] = defaultdict(list)
        for number, channels in self.channels.items():
            source, target, _ = self.links[number]
            for leaves, here, there, channel in ((True, source, target, 0), (False, target, source, 1)):
                goal = self.lanes[number] - 0.5 if number in self.lanes else self.slots[there].column
                away = goal - self.slots[here].column
                side = math.copysign(1, away) if away else 0
                if self.slots[here].row == self.slots[there].row:
                    rank = (2 * side, -away, -side * number)
                else:
                    rank = (side, away, number)
                sides[here, channels[channel]].append((rank, _Port(number, leaves)))
        return {side: [port for _, port in sorted(ports)] for side, ports in sides.items()}

    def _room(self, port: _Port) -> int:
        return _on_pitch(self.links[port.link].label[0] + 3 * _CLEAR) if port.leaves else _PITCH

    def _columns(self) -> tuple[list[tuple[int, int]], dict[int, int], int]:
        """Each column's left edge and width, each lane's x, and the whole width."""
        count = 1 + max(slot.column for slot in self.slots.values())
        widths, gaps = [0] * (count + 1), [0] * (count + 1)
        for name, slot in self.slots.items():
            widths[slot.column] = max(widths[slot.column], self.sizes[name][0])
        for (name, _), ports in self.sides.items():
            column = self.slots[name].column
            widths[column] = max(widths[column], sum(map(self._room, ports)) + _PITCH)
        for slot, number in self.straight.items():
            gaps[slot.column] = max(gaps[slot.column], self.links[number].label[0] + _CLEAR)
        x, columns, lanes = 0, [], {}
        for column in range(count + 1):
            x += gaps[column]
            for number in (number for number, gap in self.lanes.items() if gap == column):
                lanes[number] = x = x + _PITCH
            x = _on_pitch(x + _ARROW)
            columns.append((x, _on_pitch(widths[column])))
            x += columns[-1][1]
        return columns, lanes, x

    def _ports(self, columns: Sequence[tuple[int, int]]) -> dict[_Port, int]:
        found = {}
        for (name, channel), ports in self.sides.items():
            left, width = columns[self.slots[name].column]
            spare = width - sum(map(self._room, ports)) - _PITCH
            x = left + _PITCH * (1 + spare // (2 * _PITCH)) - (_PITCH // 2 if channel == self.slots[name].row else 0)
            for port in ports:
                found[port] = x
                x += self._room(port)
        for number, (first, last) in self.channels.items():  # with nothing in its way, a line drops straight
            source, target, _ = self.links[number]
            stacked = source != target and self.slots[source].column == self.slots[target].column
            if stacked and first == last and len(self.sides[target, last]) == 1:
                found[_Port(number, False)] = found[_Port(number, True)]
        return found

    def _tracks(self, ports: Mapping[_Port, int], lanes: Mapping[int, int]) -> dict[int, dict[int, _Track]]:
        """By channel and link, from top to bottom. Each goes where it crosses the fewest of those before it."""
        found: dict[int, list[_Track]] = defaultdict(list)
        for number, (first, last) in self.channels.items():
            source, target, _ = self.links[number]
            start = ports[_Port(number, True)], first > self.slots[source].row
            end = ports[_Port(number, False)], last > self.slots[target].row
            if number in lanes:
                found[first].append(_Track(number, (start, (lanes[number], last < first))))
                found[last].append(_Track(number, ((lanes[number], first < last), end)))
            elif start[0] != end[0]:
                found[first].append(_Track(number, (start, end)))
        ordered: dict[int, dict[int, _Track]] = defaultdict(dict)
        for channel, tracks in found.items():
            stack: list[_Track] = []
            for new in sorted(tracks, key=lambda track: track.span[1] - track.span[0]):
                passing = (
                    new.cuts(o, True) + o.cuts(new, False) - new.cuts(o, False) - o.cuts(new, True) for o in stack
                )
                costs = list(itertools.accumulate(passing, initial=0))
                stack.insert(costs.index(min(costs)), new)
            ordered[channel] = {track.link: track for track in stack}
        return ordered

    def _rows(
        self, tracks: Mapping[int, Mapping[int, _Track]]
    ) -> tuple[list[tuple[int, int]], dict[tuple[int, int], int], int]:
        """Each row's top and height, each track's y by channel and link, and the whole height."""
        count = 1 + max(slot.row for slot in self.slots.values())
        heights, bands = [0] * (count + 1), defaultdict[tuple[int, int], int](int)
        for name, slot in self.slots.items():
            heights[slot.row] = max(heights[slot.row], self.sizes[name][1])
        for slot, number in self.straight.items():
            heights[slot.row] = max(heights[slot.row], 2 * (self.links[number].label[1] + 2 * _CLEAR))
        for number, (first, _) in self.channels.items():
            source, _, (_, high) = self.links[number]
            side = first, self.slots[source].row
            bands[side] = max(bands[side], high)
        y, rows, levels = 0, [], {}
        for row in range(count + 1):
            y += max(bands[row, row - 1], _ARROW // 2) + 3 * _CLEAR if row else _CLEAR
            placed: list[tuple[int, int, int]] = []
            for number, track in tracks.get(row, {}).items():
                low, high = track.span
                above = (level for left, right, level in placed if left < high + _PITCH and low < right + _PITCH)
                levels[row, number] = max(above, default=y - _PITCH) + _PITCH
                placed.append((low, high, levels[row, number]))
            y = max((level for _, _, level in placed), default=y)
            y += max(bands[row, row], _ARROW // 2) + 3 * _CLEAR if row < count else _CLEAR
            rows.append((y, heights[row]))
            y += heights[row]
        return rows, levels, y


def _on_pitch(length: int) -> int:
    return _PITCH * math.ceil(length / _PITCH)
