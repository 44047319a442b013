"""All that studies, exports and commands may know of a plant, beyond what its users see."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.plant.calendar import Dates, date_texts, dates_of
from petersen.plant.linker import Linker
from petersen.plant.plant import Plant, Start, setting_path
from petersen.plant.questions import Question
from petersen.plant.reading.data_files import DataFiles
from petersen.plant.reading.fields import Fields, quantity
from petersen.plant.reading.reader import Resources
from petersen.plant.reading.signals import Setting
from petersen.plant.results.files import PathLike, csv_bytes, write_csv
from petersen.plant.results.starting import given_states
from petersen.plant.simulation import Progress
from petersen.plant.structure import UnknownColumn
from petersen.plant.times import MOST_OUTPUT_NUMBERS, Times, output_times
from petersen.plant.tolerances import Tolerances, check_tolerances

__all__ = [
    "MOST_OUTPUT_NUMBERS",
    "PathLike",
    "Progress",
    "Question",
    "Times",
    "Tolerances",
    "UnknownColumn",
    "Workbench",
    "csv_bytes",
    "quantity",
    "write_csv",
]


class Workbench:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._structure = plant, plant._structure
        description = plant._structure.description
        self.units, self.outlets = tuple(description.units), tuple(description.outlets)
        self.reactors = tuple(self._structure.linker.reactors)
        self.influents = {name: influent.to for name, influent in description.influents.items()}
        self.numbers: Mapping[str, tuple[float, str]] = description.numbers  # with their units, by path
        self.module: ModuleType = description.model.module  # for its constants; it has no compiled kernels
        self.resources: Resources = description.resources
        self.values: Floats = plant._values  # of the settings, by index

    @property
    def linker(self) -> Linker:
        """The equations, as nodes."""
        return self._structure.linker

    def term(self, result: str) -> Node:
        return self._structure.quantity(result).term

    def solved(self) -> Plant:
        """The plant with the numbers that meet its targets."""
        return self._plant._solved

    @property
    def starts_without_sludge(self) -> bool:
        """Its model has solids, and its file puts none into any tank."""
        structure, model = self._structure, self._structure.description.model
        names = [f"{tank}.{name}" for tank in self.reactors for name in model.particulates]
        places = [structure.index[name] for name in names if name in structure.index]
        has_film = any(part.film for part in structure.linker.equations.values())
        return "TSS" in model.outputs and not has_film and not self.values[structure.initial[places]].any()

    def data(self) -> dict[str, object]:
        """The content of a file for this plant."""
        return self._plant._data()

    def influent_from(self, name: str, file: Path) -> dict[str, object]:
        """An influent's table, for a file in place of its values. A temperature that the file lacks is kept."""
        given = Fields(self.data(), self._structure.description.locate).get
        table = {key: given(("influents", name, key)) for key in ("to", "model", "temperature")}
        table = {key: value for key, value in table.items() if value is not None} | {"file": str(file.resolve())}
        if "temperature" in table:
            fields = Fields(table, self._structure.description.locate)
            files = DataFiles(fields, self.linker.sites[name].model, self.resources.folder, self.resources.tables)
            data = files.open(()).data
            if (column := data.find("T", "temperature")) is not None:
                table["temperature"] = {"file": table["file"], "column": data.names[column]}
        return table

    # ---- What can be changed

    def domain(self, name: str) -> str | None:
        """None if it is no number, or one that shapes the plant's structure."""
        setting = self._structure.description.settings.get(setting_path(name))
        return setting.domain if setting else None

    def can_set(self, name: str) -> bool:
        """True if the plant has this number already."""
        path = setting_path(name)
        if path == "parameters.T" and self._structure.description.overrules_temperature:
            return False
        return path in self.numbers and path not in self._structure.description.tied

    def parameters(self) -> dict[str, bool]:
        """The model's parameters that may be varied, and whether each has a value of its own."""
        return {
            name: bool(np.isfinite(self.values[signal.index]))
            for name, signal in self._structure.description.parameters.items()
            if isinstance(signal, Setting) and self.can_set(name)
        }

    # ---- What can be asked

    @property
    def results(self) -> Mapping[str, object]:
        """By name; also those that are not listed."""
        return self._structure.quantities

    def unit(self, result: str) -> str:
        """Refuses an unknown name."""
        return self._structure.quantity(result).unit

    def result_names(self, names: Sequence[str] | None, steady: bool) -> tuple[str, ...]:
        """`names` after a check, or all that are listed. A steady state has the intervals of events for accessories."""
        plant, intervals = self._plant, []
        if steady and self._structure.accessories:
            plant, intervals = plant._bare, [event.interval for event in self._structure.events if event.interval]
        chosen = tuple(dict.fromkeys([names] if isinstance(names, str) else names or (*plant.columns, *intervals)))
        for name in chosen:
            if name not in intervals:
                plant._structure.quantity(name)
        return chosen

    def output_times(self, times: Times, every: float | str | None) -> Floats:
        stamps = output_times(self._structure, times, every)
        self._structure.check_files_cover(stamps[-1])
        return stamps

    def dates(self, times: Floats) -> Dates | None:
        """None if the plant has no calendar."""
        return dates_of(self._structure.description, times)

    def date_texts(self, times: Floats) -> list[str] | None:
        dates = self.dates(times)
        return None if dates is None else date_texts(self._structure.description, dates)

    def tolerances(self, rtol: float, atol: float | None, max_step: float | str | None) -> Tolerances:
        return check_tolerances(rtol, atol, max_step, self._structure.time_unit)

    def question(
        self,
        columns: Sequence[str],
        times: Floats | None,
        start: Start,
        tolerances: Tolerances,
        composite: float | None = None,
    ) -> Question:
        """It can be put to changed plants too, and on other machines."""
        plant = self._plant
        if start is None or (isinstance(start, str) and start == "steady"):
            question = Question(columns, times, start, tolerances, composite=composite)
        else:
            y = given_states(plant._structure, plant._values, start, in_phase=times is not None)
            question = Question(columns, times, y, tolerances, composite=composite)
        question.announce(plant)
        return question
