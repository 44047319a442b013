"""Pictures of runs. Figures are made without pyplot, so they need no screen and leave no global state."""

import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from petersen.arrays import Floats
from petersen.diagnostics import InputError, printable
from petersen.files import write_atomically
from petersen.graph.graph import Node
from petersen.plant.calendar import dates_of
from petersen.plant.reading.signals import Controller
from petersen.plant.results.familiar import FAMILIAR
from petersen.plant.simulation import Course
from petersen.plant.structure import Structure

_MOST_QUANTITIES, _MOST_TANKS, _MOST_CONTROLLERS = 6, 6, 4
_DWARFED = 0.1  # an outlet below this share of its panel's range gets a panel of its own
_FLAT = 1e-5  # a curve that changes by less would only show the solver's error, magnified
_SET_POINT = "set point"
FORMATS = ("png", "svg", "pdf", "jpg")


class Picture(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def panels(count: int, title: str = "", columns: int = 0) -> tuple[Figure, list[Axes]]:
    if not columns:
        columns = min(count, 2) if count <= 6 else 3
    rows = math.ceil(count / columns)
    figure = Picture(figsize=(max(7, 5.2 * columns), 1.2 + 2.3 * rows if rows > 1 else 4.2), layout="constrained")
    figure.suptitle(printable(title), parse_math=False)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def labelled(name: str, unit: str) -> str:
    return printable(f"{name} ({unit})" if unit and unit != "-" else name).replace("$", r"\$")


def show_dates(panel: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    panel.set_xlabel("")


def check_picture_path(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot draw to {path}: end its name with one of {', '.join('.' + f for f in FORMATS)}")
    return suffix


def rendered(figure: Figure, form: str, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=dpi)
    return buffer.getvalue()


def save(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    if path is not None:
        write_atomically(Path(path), rendered(figure, check_picture_path(path)))
    return figure


def legend_below(figure: Figure, lines: Mapping[str, Artist]) -> None:
    names = [labelled(name, "") for name in lines]
    if names:
        figure.legend(lines.values(), names, loc="outside lower center", ncols=min(6, len(names)), frameon=False)


class Drawn(Protocol):
    """What is drawn of a run."""

    @property
    def _structure(self) -> Structure: ...
    @property
    def _values(self) -> Floats: ...
    @property
    def _course(self) -> Course: ...
    def __getitem__(self, name: str, /) -> Floats: ...


@dataclass
class _Panel:
    name: str
    unit: str
    curves: dict[str, Floats] = field(default_factory=dict)  # by place
    title: str = ""


def plot_run(run: Drawn, times: Floats, structure: Structure, columns: Sequence[str] | None) -> Figure:
    """One panel a quantity and one colour a place, after a pair of panels for each controller."""
    plant = structure.description
    pairs = [] if columns else list(_controller_panels(run))
    wanted = pairs + _quantity_panels(run, columns or _telling_columns(run))
    figure, axes = panels(len(wanted), str(plant.data.get("title", "")) or plant.path.name, 2 if pairs else 0)
    lines: dict[str, Artist] = {}
    places = dict.fromkeys(place for panel in wanted for place in panel.curves)
    order = [*(place for place in structure.linker.places if place in places), *places]
    colours = {place: f"C{k}" for k, place in enumerate(dict.fromkeys(order))} | {"": "black", _SET_POINT: "black"}
    styles = dict.fromkeys(plant.outlets, "--") | {_SET_POINT: ":"}
    dates = dates_of(plant, times)
    for axis, panel in zip(axes, wanted, strict=True):
        for place, values in panel.curves.items():
            colour, style = colours[place], styles.get(place, "-")
            (lines[place],) = axis.plot(times if dates is None else dates, values, style, color=colour, linewidth=1.2)
        axis.set_ylabel(labelled(panel.name, panel.unit))
        axis.set_title(labelled(panel.title, ""), fontsize="medium")
        finish_axes(axis, structure, dates is not None)
    legend_below(figure, {place: lines[place] for place in order if place})
    return figure


def finish_axes(axis: Axes, structure: Structure, dated: bool) -> None:
    low, high = axis.get_ylim()
    if high - low < _FLAT * abs(high):
        axis.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    axis.ticklabel_format(axis="y", useOffset=False)
    axis.set_xlabel(labelled("time", structure.time_unit))
    if dated:
        show_dates(axis)
    axis.margins(x=0)


def _controller_panels(run: Drawn) -> Iterator[_Panel]:
    structure, course = run._structure, run._course

    def observed(term: Node) -> Floats:
        table = structure.observe([term], run._values, False, course.times, course.states, controls=course.controls)
        return table[:, 0]

    controllers = [signal for signal in structure.description.signals if isinstance(signal, Controller)]
    for controller in controllers[:_MOST_CONTROLLERS]:
        with structure.lock:
            output, goal = structure.linker.value(controller), structure.linker.value(controller.setpoint)
            measured = structure.linker.measured(controller)
        known = structure.quantities.get(controller.measure)
        place, _, name = controller.measure.rpartition(".") if known else ("", "", "measured")
        curves = {place: observed(measured), _SET_POINT: observed(goal)}
        yield _Panel(name, known.unit if known else "", curves, f"{controller.measure} and its set point")
        owner, _, what = controller.name.partition(".")
        what = what.replace("pumps_", "flow_to_") or owner
        curve = {owner if owner in structure.linker.units else "": observed(output)}
        yield _Panel(what, controller.bias.unit, curve, f"what controls {controller.measure}")


def _quantity_panels(run: Drawn, columns: Sequence[str]) -> list[_Panel]:
    groups: dict[tuple[str, str], _Panel] = {}
    for column in columns:
        place, _, name = column.rpartition(".")
        key = name, run._structure.quantity(column).unit
        values = run[column]
        if place in run._structure.description.outlets and run._structure.quantity(column).weight:
            values = np.where(run[f"{place}.flow"] > 1e-9, values, np.nan)  # what does not flow is not discharged
        groups.setdefault(key, _Panel(*key)).curves[place] = values
    found = []
    for panel in groups.values():
        peaks = {place: float(np.nan_to_num(np.abs(values)).max(initial=0.0)) for place, values in panel.curves.items()}
        outlets = [place for place in peaks if place in run._structure.description.outlets]
        inside = min((peak for place, peak in peaks.items() if place not in outlets), default=math.inf)
        least = min(_DWARFED * max(peaks.values()), inside / 2)  # one that follows a tank stays beside it
        small = {place: panel.curves.pop(place) for place in outlets if 0 < peaks[place] < least}
        found += [panel, _Panel(panel.name, panel.unit, small, ", ".join(small))] if small else [panel]
    return found


def _telling_columns(run: Drawn) -> list[str]:
    """Familiar quantities first, then whatever changes most."""
    structure = run._structure
    plant, sites = structure.description, structure.linker.sites
    tanks = list(structure.linker.reactors or plant.units)
    model = sites[tanks[0]].model
    gases = [f"{tank}.{name}" for tank in tanks for name in ("gas_flow", "pH") if f"{tank}.{name}" in structure.columns]
    tanks = [tank for tank in tanks if sites[tank].model is model]
    outlets = [outlet for outlet in plant.outlets if sites[outlet].model is model]
    tanks = tanks if len(tanks) <= _MOST_TANKS else [tanks[0], tanks[len(tanks) // 2], tanks[-1]]
    names = (*model.components, *model.outputs)

    def change(name: str) -> float:
        values = run[f"{tanks[-1]}.{name}"]
        return float(np.ptp(values) / (abs(values).max() + 1e-30)) if len(values) else 0.0

    usual = [name for name in (model.oxygen, *FAMILIAR) if name in names]
    chosen = list(dict.fromkeys([*usual, *sorted(names, key=change, reverse=True)]))[:_MOST_QUANTITIES]
    if "TSS" in names and "TSS" not in chosen:
        chosen[-1] = "TSS"
    own = [name for accessory in structure.accessories for name in accessory.telling]
    if own:
        chosen = [name for name in chosen if name in ("SMP", "EPS", "TSS")]
    volumes = [name for tank in tanks if (name := f"{tank}.volume") in structure.index]
    switched = [name for name in structure.linker.resting if name in structure.columns][:_MOST_CONTROLLERS]
    return own + volumes + switched + [f"{place}.{name}" for name in chosen for place in (*tanks, *outlets[:1])] + gases
