"""What a steady state leaves out of a plant, said to the user."""

from petersen.diagnostics import Diagnostic, InputError, Location, listing, warn
from petersen.graph.graph import Node, reachable
from petersen.plant.reading.signals import Column, Formula
from petersen.plant.structure import Structure

_USUAL_SCATTER = 0.2


def warn_of_what_is_left_out(structure: Structure, in_cycle: bool = False) -> None:
    events = [event for event in structure.events if event.name and not event.interval]
    if in_cycle:
        events = [event for event in events if event.due and not event.period]
    if events:
        message = f"this is the state before any event: {listing(event.name for event in events[:10])} did not fire"
        repeats = not in_cycle and (structure.has_schedule or any(event.period for event in events))
        note = "simulate the plant to see them"
        if repeats:
            note += ", or ask for its cycle, in which those that repeat fire"
        warn(message, events[0].location, note)
    for accessory in structure.accessories:
        if accessory.holds_back:
            message = f"this is the state with a clean membrane: {accessory.description} has no cake in it"
            warn(message, structure.description.location, "simulate the plant to see what the cake holds back")
    for formula in structure.uses_time:
        if not formula.trigger:
            warn(f"in a steady state, {formula.path} is taken at t = 0", formula.location)


def warn_of_averaged_files(structure: Structure) -> None:
    """For a steady start: the mean of a file that does not repeat holds the run's own future."""
    columns = [s for s in structure.description.signals if isinstance(s, Column) and s.table in structure.files]
    for file in dict.fromkeys(column.file for column in columns if _starts_off_its_mean(column)):
        message = "the steady start is that of this file's mean values, over all its rows, and not of its first row"
        warn(message, Location(file), "to start from other values, give a saved state; for a step, use an event")


def _starts_off_its_mean(column: Column) -> bool:
    """By more than sewage varies from day to day."""
    first, mean = column.table.values[0, column.index], column.table.means[column.index]
    return bool(abs(first - mean) > _USUAL_SCATTER * abs(mean))


def needing_accessories(structure: Structure) -> list[str]:
    """The devices that follow an accessory, and so go with it. Refuses a plant whose water feels one."""
    linker = structure.linker
    for accessory in structure.accessories:
        if accessory.sets_flow:
            message = f"{accessory.description} sets its permeate and never rests, so the plant has no steady state"
            advice = (
                "simulate it; for a start, save the steady state of the plant at a fixed volume and with no pressure"
            )
            raise InputError(Diagnostic(message, structure.description.location, (advice,)))
    own = {linker.states[name] for accessory in structure.accessories for name in accessory.states}

    def follows(*roots: Node) -> bool:
        return not own.isdisjoint(reachable(roots))

    formulas = [signal for signal in structure.description.signals if isinstance(signal, Formula)]
    following = [formula for formula in formulas if follows(linker.value(formula))]
    devices = [device.path for device in structure.description.devices]
    inside = tuple(f"{path}." for accessory in structure.accessories for path in accessory.paths)
    paths = []
    for formula in following:
        if path := next((path for path in devices if f"{formula.path}.".startswith(f"{path}.")), None):
            paths.append(path)
        elif not formula.path.startswith(inside):
            what = structure.accessories[0].description
            message = f"{formula.path} follows {what}, which never rests, so the plant has no steady state"
            raise InputError(Diagnostic(message, formula.location, ("simulate it, from a saved state if need be",)))
    return paths
