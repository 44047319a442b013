"""One self-contained HTML page about a plant's steady state or run, and its scenarios."""

import base64
import dataclasses
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from petersen.blocks import Block, to_html
from petersen.diagnostics import InputError, InputWarning, SimulationError
from petersen.exchange.pages import page_environment
from petersen.files import write_atomically
from petersen.plant.calendar import Moment
from petersen.plant.display import side_by_side, tables
from petersen.plant.display.flowsheet import outcome_flowsheet
from petersen.plant.display.outcome import Outcome
from petersen.plant.display.outline import assumptions, outline, summary, title
from petersen.plant.plant import Plant, Start
from petersen.plant.results import Run
from petersen.plant.results.plots import rendered
from petersen.plant.workbench import PathLike, Progress, Times, Workbench
from petersen.studies.scenarios import read_scenarios
from petersen.version import __version__

MOST_SCENARIOS = 9  # with the plant as given, one for each colour of a plot
_BASE = "as given"
_BALANCES = "Each term is a flow times a content, so a content in g/m3 gives grams. Oxygen counts as negative COD."


def write_report(
    plant: Plant,
    path: PathLike,
    times: Times | None = None,
    *,
    scenarios: Mapping[str, Mapping[str, object]] | PathLike | None = None,
    every: float | str | None = None,
    start: Start = None,
    report_from: Moment = 0.0,
    keep: Sequence[str] = (),
    progress: Progress | None = None,
) -> None:
    """The page of the steady state, or with `times` of a run, averaged from `report_from` on.

    `scenarios` gives each name the changes that `plant.set` takes, or is the path of a table with one row a scenario.
    `keep` names more results to show.
    """
    if times is None and (every or report_from):
        raise InputError("`every` and `report_from` need the end of a run")
    keep = Workbench(plant).result_names(keep, steady=times is None) if keep else ()
    named = read_scenarios(plant, scenarios) if isinstance(scenarios, str | os.PathLike) else scenarios or {}
    if len(named) > MOST_SCENARIOS:
        raise InputError(f"a page compares up to {MOST_SCENARIOS} scenarios, not {len(named):,}; a sweep takes more")
    if _BASE in named:
        raise InputError(f'"{_BASE}" is what the page calls the plant itself; give the scenario another name')
    plants, outcomes, doubts = {_BASE: plant}, {}, list[str]()
    for name, changes in named.items():
        with _about(name, doubts):
            if not isinstance(changes, Mapping):
                raise InputError(f'a scenario is a table of changes such as {{"T": 10}}, not {changes!r}')
            plants[name] = plant.set(changes)
    for name, each in plants.items():
        with _about(name, doubts):
            result = each.steady(start=start) if times is None else each.simulate(times, every=every, start=start)
            outcomes[name] = Outcome(result, report_from)
            outcomes[name].rows(keep)  # a result that the scenario lacks is refused under its name
        if progress:
            progress(len(outcomes) / len(plants))
    write_atomically(path, _page(plants, outcomes, keep, _origin(times, start), doubts))


@contextmanager
def _about(scenario: str, doubts: list[str]) -> Iterator[None]:
    """Problems name their scenario, and warnings reach the page too."""
    prefix = "" if scenario == _BASE else f"in the scenario {scenario}: "
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield
    except InputError as error:
        raise InputError(*(dataclasses.replace(d, message=prefix + d.message) for d in error.diagnostics)) from None
    except SimulationError as error:
        problem = dataclasses.replace(error.diagnostic, message=prefix + error.diagnostic.message)
        raise SimulationError(problem, error.run) from None
    for warning in caught:
        text = str(warning.message).replace("warning: ", f"warning: {prefix}", 1)
        if text not in doubts and str(warning.message) not in doubts:  # the plant as given has it too
            doubts.append(text)
            warnings.warn(text, warning.category, stacklevel=4)


def _origin(times: Times | None, start: Start) -> str:
    if times is None:
        return ""
    if start is None:
        return "The run starts from the initial values in the plant file."
    if isinstance(start, str | os.PathLike):
        return f"The run starts from {'the steady state' if start == 'steady' else Path(start).name}."
    return "The run starts from a given state."


def _page(
    plants: Mapping[str, Plant],
    outcomes: Mapping[str, Outcome],
    keep: Sequence[str],
    origin: str,
    doubts: Sequence[str],
) -> str:
    plant, outcome = plants[_BASE], outcomes[_BASE]
    report, events = outcome.report, tables.firings(outcome.run) if outcome.run else []
    parts: dict[str, list[Block]] = {
        "streams": tables.stream_table(outcome),
        "indicators": [
            *tables.chosen_table(outcome, keep, "Chosen results"),
            *tables.target_table(outcome.result),
            *tables.operation_tables(report, outcome.units),
            *events,
        ],
        "balances": [*tables.balance_table(report, outcome.units), _BALANCES] if report.balances else [],
        "results": tables.place_tables(outcome, ""),
        "assumed": [*assumptions(plant, beside_report=True), *report.notes],
        "scenarios": [],
        "entries": outline(plant),
    }
    if len(plants) > 1:
        parts["scenarios"] = [*side_by_side.changes_table(plants), *side_by_side.result_tables(outcomes, keep)]
    for name, each in list(outcomes.items())[1:]:
        if each.heading != outcome.heading:
            parts["scenarios"].append(f"{name}: {each.heading}.")
        parts["assumed"] += [f"{name}: {note}" for note in each.report.notes if note not in report.notes]
    template = page_environment().get_template("plant_report.html.jinja")
    return template.render(
        title=title(plant),
        summary=summary(plant),
        model=Workbench(plant).module,
        heading=outcome.heading,
        origin=origin,
        doubts=doubts,
        flowsheets={name: Markup(outcome_flowsheet(each)) for name, each in outcomes.items()},
        parts={name: Markup(to_html(blocks)) for name, blocks in parts.items()},
        pictures=[base64.b64encode(rendered(figure, "png", 130)).decode() for figure in _figures(outcomes, keep)],
        version=__version__,
    )


def _figures(outcomes: Mapping[str, Outcome], keep: Sequence[str]) -> Iterator[Figure]:
    run = outcomes[_BASE].run
    runs = {name: each.result for name, each in outcomes.items() if isinstance(each.result, Run)}
    if run is not None:
        yield run.plot()
    if len(runs) > 1:
        yield side_by_side.plot_runs(runs, keep)
    elif runs and keep:
        yield runs[_BASE].plot(columns=keep)
    if not runs:
        yield side_by_side.plot_profiles(outcomes)
