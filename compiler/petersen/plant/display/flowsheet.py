"""A plant as an SVG drawing, with its flows and main concentrations."""

import itertools
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from petersen.blocks import escaped, rounded
from petersen.plant.display.layout import crossings, lay_out
from petersen.plant.display.network import Pipe, fixed_flows, fixed_values, kind_of, main_quantities, pipes, sections
from petersen.plant.display.outcome import Outcome
from petersen.plant.display.routing import Box, Link, Point, Size
from petersen.plant.plant import Plant
from petersen.plant.structure import Structure

MOST_PLACES = 200
_LINE, _PADDING, _FONT, _BOLD = 15, 7, 12, 13
_LEAST_SCALE = 0.7  # a drawing that would have to shrink more scrolls instead
_INK, _FAINT, _DRAWN = "#1c2530", "#55626f", "#94551c"
_FILLS = {"boundary": "#f1f3f5", "reactor": "#e9f2e4", "aerated": "#dcecf9", "other": "#f7eddc"}


@dataclass(frozen=True)
class _Card:
    """What a place's box says."""

    name: str
    about: str
    values: Mapping[str, str]
    fill: str

    @property
    def size(self) -> Size:
        widths = [_width(self.name, 1.08 * _BOLD), _width(self.about)]
        widths += [_width(f"{name}  {value}") for name, value in self.values.items()]
        return max(widths) + 2 * _PADDING, _LINE * (2 + len(self.values)) + 2 * _PADDING


def plant_flowsheet(plant: Plant) -> str:
    """With the flows and volumes that are known without a run."""
    structure, flows = plant._structure, fixed_flows(plant)
    volumes = fixed_values(plant, {name: reactor.volume for name, reactor in structure.linker.reactors.items()})
    labels = [[] if flow is None else [_short(flow)] for flow in flows]
    caption = f"Flows that are fixed are given in m3/{structure.time_unit}."
    return _figure(structure, volumes, {}, labels, [math.inf if flow is None else flow for flow in flows], caption)


def outcome_flowsheet(outcome: Outcome) -> str:
    structure, labels = outcome.structure, []
    linker, model = structure.linker, structure.description.model
    shown: dict[str, dict[str, float]] = {}
    for place in sections(structure):
        # A unit that separates has no one content, so its pipes say what leaves it.
        if place in structure.description.doses:
            shown[place] = (
                {f"kg/{model.time_unit}": outcome.values[f"{place}.rate"]} if f"{place}.rate" in outcome.values else {}
            )
        elif place in linker.reactors or place not in structure.description.units:
            names = main_quantities(linker.sites[place].model, place in linker.reactors)
            shown[place] = {name: outcome.values[f"{place}.{name}"] for name in names}
    for each in outcome.carried:
        solids = each.concentrations.get("TSS", math.nan)
        separated = linker.units[each.pipe.source].DRAWN and not math.isnan(solids)
        labels.append([_short(each.flow), f"TSS {_short(solids)}"] if separated else [_short(each.flow)])
    units: dict[str, list[str]] = {f"m3/{model.time_unit}": ["Flows"]}
    for name, own in dict.fromkeys((name, linker.sites[place].model) for place in shown for name in shown[place]):
        if own.units.get(name) != "-":
            units.setdefault(own.units.get(name, ""), []).append(name if own is model else f"{name} of {own.name}")
    legend = "; ".join(f"{', '.join(names)} in {unit}" for unit, names in units.items() if unit)
    flows = [each.flow for each in outcome.carried]
    return _figure(structure, outcome.volumes, shown, labels, flows, f"{outcome.heading}. {legend}.")


def _figure(
    structure: Structure,
    volumes: Mapping[str, float],
    values: Mapping[str, Mapping[str, float]],
    labels: Sequence[Sequence[str]],
    flows: Sequence[float],
    caption: str,
) -> str:
    places, found = sections(structure), pipes(structure)
    if len(places) > MOST_PLACES:
        return f"<p>A flowsheet is drawn for up to {MOST_PLACES} places, and this plant has {len(places):,}.</p>"
    fed = {pipe.source: flow for pipe, flow in zip(found, flows, strict=True) if places[pipe.source] == "influents"}
    cards = {}
    for name in sorted(places, key=lambda name: -fed.get(name, -1.0)):  # the largest influent starts the water line
        about = "membrane tank" if structure.linker.units[name].pumps_the_rest else kind_of(places[name])
        if name in volumes:
            about += f", {_short(volumes[name])} m3" + (" on average" if f"{name}.volume" in structure.index else "")
        model = structure.linker.sites[name].model
        texts = {q: _concentration(value, model.units.get(q, "")) for q, value in values.get(name, {}).items()}
        cards[name] = _Card(name, about, texts, _fill(structure, name))
    underflows = [k for k, pipe in enumerate(found) if pipe.drawn and structure.linker.units[pipe.source].DRAWN]
    if any(pipe.drawn for pipe in found):
        caption += " Brown lines are pumped or drawn off, and dark lines take the rest."
    if any(card.fill == _FILLS["aerated"] for card in cards.values()):
        caption += " Blue boxes are aerated."
    return (
        f'<figure style="margin:0"><div style="overflow-x:auto">{_svg(cards, found, labels, underflows)}</div>'
        f"<figcaption>{escaped(caption)}</figcaption></figure>"
    )


def _fill(structure: Structure, name: str) -> str:
    if reactor := structure.linker.reactors.get(name):
        return _FILLS["aerated" if reactor.oxygen else "reactor"]
    return _FILLS["other" if name in structure.description.units else "boundary"]


def _svg(
    cards: Mapping[str, _Card], found: Sequence[Pipe], labels: Sequence[Sequence[str]], sinking: Sequence[int]
) -> str:
    sizes = [(max(map(_width, lines), default=0), _LINE * len(lines)) for lines in labels]
    links = [Link(pipe.source, pipe.target, size) for pipe, size in zip(found, sizes, strict=True)]
    drawing = lay_out({name: card.size for name, card in cards.items()}, links, sinking)
    (width, height), hops = drawing.size, crossings(drawing.lines)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" class="flowsheet" role="img" viewBox="0 0 {width} {height}" '
        f'font-family="Arial, Helvetica, sans-serif" font-size="{_FONT}" fill="{_INK}" '
        f'style="width:100%;max-width:{width}px;min-width:{_LEAST_SCALE * width:.0f}px;background:white">'
    ]
    for pipe, line, label, texts in zip(found, drawing.lines, drawing.labels, labels, strict=True):
        colour = _DRAWN if pipe.drawn else _INK
        parts += [f'<g class="pipe" fill="{colour}"><title>{escaped(f"{pipe.source} to {pipe.target}")}</title>']
        parts += [f'<path d="{_path(line, hops)}" fill="none" stroke="{colour}" stroke-width="1.6"/>', _tip(line)]
        parts += [_text(label.x, label.y + _LINE * k, text) for k, text in enumerate(texts)]
        parts += ["</g>"]
    for name, card in cards.items():
        parts += _box(card, drawing.boxes[name])
    return "\n".join([*parts, "</svg>"])


def _box(card: _Card, box: Box) -> Iterator[str]:
    left, right, top = box.x + _PADDING, box.x + box.width - _PADDING, box.y + _PADDING
    corner = 12 if card.fill == _FILLS["boundary"] else 2
    yield (
        f'<g class="place"><rect x="{box.x}" y="{box.y}" width="{box.width}" height="{box.height}" rx="{corner}" '
        f'fill="{card.fill}" stroke="{_FAINT}"/>'
    )
    yield _text(left, top, card.name, f' font-weight="bold" font-size="{_BOLD}"')
    yield _text(left, top + _LINE, card.about, f' fill="{_FAINT}"')
    for line, (name, value) in enumerate(card.values.items(), 2):
        yield _text(left, top + _LINE * line + 2, name)
        yield _text(right, top + _LINE * line + 2, value, ' text-anchor="end"')
    yield "</g>"


def _text(x: int, top: int, text: str, attributes: str = "") -> str:
    return f'<text x="{x}" y="{top + _FONT}"{attributes}>{escaped(text)}</text>'


def _path(line: Sequence[Point], hops: Sequence[Point]) -> str:
    """A level stretch hops over each line that it crosses, so that no crossing looks like a junction."""
    (x, y), (dx, dy) = line[-1], _heading(line)
    points = [*line[:-1], (x - 6 * dx, y - 6 * dy)]  # the tip covers the rest
    steps = [f"M{line[0][0]} {line[0][1]}"]
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        way = 1 if x1 > x0 else -1
        for at in sorted((x for x, y in hops if y == y0 == y1 and min(x0, x1) < x < max(x0, x1)), reverse=way < 0):
            steps.append(f"H{at - 4 * way}a4 5 0 0 {int(way > 0)} {8 * way} 0")
        steps.append(f"L{x1} {y1}")
    return "".join(steps)


def _tip(line: Sequence[Point]) -> str:
    (x, y), (dx, dy) = line[-1], _heading(line)
    corners = (f"{x - 9 * dx + side * dy},{y - 9 * dy + side * dx}" for side in (4, -4))
    return f'<polygon points="{x},{y} {" ".join(corners)}"/>'


def _heading(line: Sequence[Point]) -> Point:
    (x0, y0), (x1, y1) = line[-2:]
    return (x1 > x0) - (x1 < x0), (y1 > y0) - (y1 < y0)


def _short(value: float) -> str:
    return rounded(value, 3)


def _concentration(value: float, unit: str) -> str:
    return "<0.001" if unit.startswith("g ") and unit.endswith("/m3") and 0 < value < 0.001 else _short(value)


def _width(text: str, size: float = _FONT) -> int:
    """No less than it takes in Arial. The reader's browser has the font, so it cannot be measured here."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%&—…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.05
        if letter in " .,:iljtfI":
            return 0.34
        return 0.58 if letter.isascii() and not letter.isupper() else 0.8

    return math.ceil(size * sum(map(ems, text)))
