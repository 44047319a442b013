"""States, runs and reports as tables."""

import dataclasses
import math
from collections.abc import Sequence

from petersen.blocks import Block, Cell, Table
from petersen.plant.display.network import main_quantities
from petersen.plant.display.outcome import Outcome
from petersen.plant.results.report import Report
from petersen.plant.results.runs import Run, State
from petersen.plant.results.shown import ReportUnits

_MOST_TIMES = 8
_NAMED = ("", "value", "unit")


def place_tables(outcome: Outcome, title: str) -> list[Block]:
    """A column for each unit and outlet, and then the results that belong to no place."""
    plant, values, units = outcome.structure.description, outcome.values, outcome.result.units
    sites, tables = outcome.structure.linker.sites, []
    models = dict.fromkeys(sites[place].model for place in (*plant.units, *plant.outlets))
    for model in models:
        places = [place for place in (*plant.units, *plant.outlets) if sites[place].model is model]
        found: dict[tuple[str, str], dict[str, float]] = {}
        for column, value in values.items():
            place, _, name = column.rpartition(".")
            if place in places and not name.startswith("flow_to"):
                found.setdefault((name, units[column]), {})[place] = value
        rows: list[list[Cell]] = [[*key, *(row.get(place, "") for place in places)] for key, row in found.items()]
        heading = ", ".join(filter(None, (title, f"in {model.name}" if len(models) > 1 else "")))
        tables.append(Table(heading, ["", "unit", *places], rows, keys=2))
    others = [(name, value, units[name]) for name, value in values.items() if name.partition(".")[0] not in sites]
    return _filled(*tables, Table("Other results", _NAMED, others))


def chosen_table(outcome: Outcome, names: Sequence[str], title: str) -> list[Block]:
    return _filled(Table(title, _NAMED, outcome.rows(names)))


def stream_table(outcome: Outcome) -> list[Block]:
    """One for each model, since their units differ."""
    models, found = dict.fromkeys(each.pipe.stream.model for each in outcome.carried), []
    for model in models:
        carried, names = [each for each in outcome.carried if each.pipe.stream.model is model], main_quantities(model)
        headers = [with_unit("flow", f"m3/{model.time_unit}"), *(with_unit(n, model.units.get(n, "")) for n in names)]
        rows: list[list[Cell]] = [
            [each.pipe.source, each.pipe.target, each.flow, *each.concentrations.values()] for each in carried
        ]
        found.append(Table(f"In {model.name}" if len(models) > 1 else "", ["from", "to", *headers], rows, keys=2))
    return _filled(*found)


def firings(run: Run) -> list[Block]:
    subjects = {f"{tank}.cleaning": f"the membrane of {tank} was cleaned" for tank in run.cleanings}
    return [
        f"{subjects.get(name, f'{name} fired')} at: {_times(times)}"
        if times or name in subjects
        else f"{name} did not fire"
        for name, times in run.events.items()
    ]


def solved_rows(result: Run | State) -> list[tuple[str, float, str]]:
    targets = result._structure.description.targets
    return [(path, value, targets[path].unit) for path, value in result.solved.items()]


def target_table(result: Run | State) -> list[Block]:
    return _filled(Table("Solved for the targets", _NAMED, solved_rows(result)))


def report_tables(report: Report, units: ReportUnits, with_averages: bool) -> list[Block]:
    averages = average_table(report) if with_averages else []
    return [*operation_tables(report, units), *averages, *balance_table(report, units), *report.notes]


def operation_rows(report: Report, units: ReportUnits) -> list[tuple[str, float, str]]:
    rows = [(name, value, units.time) for name, value in (("SRT", report.srt), ("HRT", report.hrt))]
    rows = [row for row in rows if math.isfinite(row[1])]
    rows += [(f"oxygen to {tank}", value * units.oxygen_scale, units.oxygen) for tank, value in report.oxygen.items()]
    return rows + [(name, each.value, each.unit) for name, each in report.indicators.items()]


def headline_rows(outcome: Outcome) -> list[tuple[str, float, str]]:
    """All that scenarios are compared by, apart from concentrations."""
    rows = solved_rows(outcome.result) + operation_rows(outcome.report, outcome.units)
    for name, each in outcome.report.limits.items():
        if math.isnan(each.time_above):
            rows.append((f"{name}, against a limit of {each.limit:g}", each.level, each.unit))
            continue
        rows.append((f"{name}, above its limit", 100 * each.share_above, "% of the time"))
        rows.append((f"{name}, percentile {each.percentile:g}", each.level, each.unit))
    return rows


def operation_tables(report: Report, units: ReportUnits) -> list[Block]:
    return _filled(Table("Operation", _NAMED, operation_rows(report, units))) + limit_table(report, units)


def limit_table(report: Report, units: ReportUnits) -> list[Block]:
    if not (first := next(iter(report.limits.values()), None)):
        return []
    if math.isnan(first.time_above):
        headers = ["value", "met"]
        cells: list[list[Cell]] = [[each.level, "no" if each.share_above else "yes"] for each in report.limits.values()]
    else:
        headers = [f"time above ({units.time})", "% of the time", f"percentile {first.percentile:g}"]
        cells = [[each.time_above, 100 * each.share_above, each.level] for each in report.limits.values()]
    rows = [[name, each.unit, each.limit, *own] for (name, each), own in zip(report.limits.items(), cells, strict=True)]
    return [Table("Limits", ["", "unit", "limit", *headers], rows, keys=2)]


def average_table(report: Report) -> list[Block]:
    outlets = list(dict.fromkeys(column.partition(".")[0] for column in report.averages))
    names = dict.fromkeys(column.partition(".")[2] for column in report.averages)
    rows: list[list[Cell]] = [[n, *(report.averages.get(f"{o}.{n}", "") for o in outlets)] for n in names]
    return _filled(Table("Flow-weighted averages", ["", *outlets], rows))


def balance_table(report: Report, units: ReportUnits) -> list[Block]:
    rows: list[list[Cell]] = []
    terms: list[str] = []
    unshown = ["turnover"]
    unshown += [name for name in ("events", "gas") if not any(getattr(each, name) for each in report.balances.values())]
    for name, balance in report.balances.items():
        terms = [field.name for field in dataclasses.fields(balance) if field.name not in unshown]
        rows.append([name, *(getattr(balance, term) for term in terms), balance.error])
    return _filled(
        Table(f"Balances, in the model's unit of mass per {units.time}", ["", *terms, "relative error"], rows)
    )


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit != "-" else name


def _filled(*tables: Table) -> list[Block]:
    return [table for table in tables if table.rows]


def _times(times: Sequence[float]) -> str:
    texts = [f"{time:.4g}" for time in times]
    if len(texts) > _MOST_TIMES:
        return f"{', '.join(texts[:4])}, ..., {', '.join(texts[-2:])} ({len(texts):,} times)"
    return ", ".join(texts) or "no time"
