"""What a notebook shows for a plant, a run, a state or a report."""

from petersen.blocks import to_html
from petersen.plant.display import tables
from petersen.plant.display.flowsheet import outcome_flowsheet, plant_flowsheet
from petersen.plant.display.network import title_of
from petersen.plant.display.outcome import Outcome
from petersen.plant.display.outline import outline, summary
from petersen.plant.plant import Plant
from petersen.plant.results.report import Report
from petersen.plant.results.runs import Run, State


def notebook_html(thing: object) -> str | None:
    """Looking at a run does not make it run again, so it shows its last moment and no averages."""
    match thing:
        case Plant():
            return to_html([summary(thing)]) + plant_flowsheet(thing) + _folded("Entries", to_html(outline(thing)))
        case Run():
            about = f"A run of {title_of(thing._structure)}: {len(thing.times):,} times, {thing.steps:,} steps."
            return to_html([about, *tables.firings(thing)]) + _state(thing.final)
        case State():
            return _state(thing)
        case Report():
            return to_html(tables.report_tables(thing, thing._units, with_averages=True))
    return None


def _state(state: State) -> str:
    outcome = Outcome(state)
    return outcome_flowsheet(outcome) + to_html(
        [*tables.place_tables(outcome, outcome.heading), *tables.target_table(state)]
    )


def _folded(title: str, content: str) -> str:
    return f"<details><summary>{title}</summary>{content}</details>"
