"""Pictures of runs. Figures are made without pyplot, so they need no screen and leave no global state."""

import io
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.files import write_atomically
from petersen.plant.calendar import dates_of
from petersen.plant.structure import Structure

FORMATS = ("png", "svg", "pdf", "jpg")
_MOST_PANELS = 6
FAMILIAR = ("S_NH", "S_NH4", "S_NO", "S_NO3", "S_NOX", "S_PO4", "SMP", "EPS", "TSS", "soluble_COD")


def panels(count: int, title: str = "", columns: int = 0) -> tuple[Figure, list[Axes]]:
    columns = columns or (1 if count == 1 else 2 if count <= 6 else 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(7, 5.2 * columns), 1.2 + 2.3 * rows if rows > 1 else 4.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def labelled(name: str, unit: str) -> str:
    return (f"{name} ({unit})" if unit and unit != "-" else name).replace("$", r"\$")


def show_dates(panel: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    panel.set_xlabel("")


def check_picture_path(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot draw to {path}: end its name with one of {', '.join('.' + f for f in FORMATS)}")
    return suffix


def save(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    if path is not None:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=check_picture_path(path), dpi=110)
        write_atomically(Path(path), buffer.getvalue())
    return figure


def plot_run(run: Mapping[str, Floats], times: Floats, structure: Structure, columns: Sequence[str] | None) -> Figure:
    """One panel a quantity, one colour a place."""
    groups: dict[str, list[str]] = {}
    for column in columns or _telling_columns(run, structure):
        groups.setdefault(column.rpartition(".")[2], []).append(column)
    plant = structure.description
    figure, axes = panels(len(groups), str(plant.data.get("title", "")) or plant.path.name)
    lines: dict[str, Line2D] = {}
    dates = dates_of(plant, times)
    for panel, (name, members) in zip(axes, groups.items(), strict=True):
        for column in members:
            place = column.rpartition(".")[0]
            colour = lines[place].get_color() if place in lines else f"C{len(lines)}"
            style = "--" if place in plant.outlets else "-"
            (lines[place],) = panel.plot(
                times if dates is None else dates, run[column], style, color=colour, linewidth=1.2
            )
        panel.set(
            ylabel=labelled(name, structure.quantity(members[0]).unit), xlabel=labelled("time", structure.time_unit)
        )
        if dates is not None:
            show_dates(panel)
        panel.margins(x=0)
    names = [labelled(place, "") for place in lines]
    figure.legend(lines.values(), names, loc="outside lower center", ncols=min(6, len(lines)), frameon=False)
    return figure


def _telling_columns(run: Mapping[str, Floats], structure: Structure) -> list[str]:
    """Familiar quantities first, then whatever changes most."""
    plant, model = structure.description, structure.description.model
    tanks = list(structure.linker.reactors or plant.units)
    tanks = tanks if len(tanks) <= 6 else [tanks[0], tanks[len(tanks) // 2], tanks[-1]]
    names = (*model.components, *model.outputs)

    def change(name: str) -> float:
        values = run[f"{tanks[-1]}.{name}"]
        return float(np.ptp(values) / (abs(values).max() + 1e-30)) if len(values) else 0.0

    usual = [name for name in (model.oxygen, *FAMILIAR) if name in names]
    chosen = list(dict.fromkeys([*usual, *sorted(names, key=change, reverse=True)]))[:_MOST_PANELS]
    own = [name for accessory in structure.accessories for name in accessory.telling]
    if own:
        chosen = [name for name in chosen if name in ("SMP", "EPS", "TSS")]
    return own + [f"{place}.{name}" for name in chosen for place in (*tanks, *list(plant.outlets)[:1])]
