"""A membrane's flux, and its fouling model's equations fed by its tank. Fouling does not act back on the tank."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from petersen import units
from petersen.compiled import compiled_model
from petersen.plant.description import Fouling, Membrane, Setting, Tank, Watch
from petersen.plant.membrane_reader import FLUX_UNIT

if TYPE_CHECKING:
    from petersen.plant.linker import Linker

COUNTERS = ("since_cleaning", "cleanings", "cleaning_interval")


def link_membrane(linker: Linker, tank: Tank, membrane: Membrane, area: Setting) -> None:
    time, fouling = linker.module.TIME_UNIT, membrane.fouling
    scale = 1000 / 24 if time == "d" else units.convert(1.0, f"m/{time}", FLUX_UNIT)
    flux = linker.stream_flow(tank.name, False) / linker.value(area) * scale
    if fouling and fouling.phases:
        flux = _within_cycle(linker, fouling, flux)
    linker.membrane_results[f"{tank.name}.flux"] = flux, FLUX_UNIT
    if fouling:
        _link_fouling(linker, tank.name, fouling, flux)


def _within_cycle(linker: Linker, fouling: Fouling, net: Any) -> Any:
    """The tank's outflow stays even, so filtration makes up for the pauses and for the backwashed water."""
    phases = fouling.phases
    table = linker.schedule(tuple(phases.values()))
    during = {phase: linker.tape.column(table, index) for index, phase in enumerate(phases)}
    back = linker.value(fouling.backwash) if fouling.backwash else 0.0
    gross = (net * sum(phases.values()) + back * phases.get("backwash", 0.0)) / phases["filtration"]
    return during["filtration"] * gross - during.get("backwash", 0.0) * back


def _link_fouling(linker: Linker, tank: str, fouling: Fouling, flux: Any) -> None:
    module, tape = fouling.module, linker.tape
    offered = dict(zip(linker.module.PARAMETERS, linker.parameters(), strict=False))
    offered |= linker.measures(linker.content(tank))
    given = {name: linker.value(signal) for name, signal in fouling.parameters.items()}
    given |= {name: offered[source] * scale for name, (source, scale) in fouling.inputs.items()}
    given |= {"flux": flux * fouling.flux_scale} | ({"dP": tape.zero} if "dP" in given else {})
    p = compiled_model(module).trace(linker.tape, "terms", list(given.values()))
    names = [f"{tank}.{name}" for name in module.COMPONENTS]
    y = [linker.add_state(name, initial) for name, initial in zip(names, fouling.initial.values(), strict=True)]
    for name, change in zip(names, compiled_model(module).trace(linker.tape, "rhs", y, p), strict=True):
        linker.derivatives[name] = tape.node(change * fouling.time_scale)
    results = dict(
        zip(
            (*module.COMPONENTS, *module.OUTPUTS),
            (*y, *compiled_model(module).trace(linker.tape, "outputs", y, p)),
            strict=True,
        )
    )
    linker.membrane_results |= {f"{tank}.{n}": (tape.node(t), module.UNITS.get(n, "")) for n, t in results.items()}
    if cleaning := fouling.cleaning:
        time = linker.module.TIME_UNIT
        since, count, _ = counters = [linker.add_state(f"{tank}.{name}", None) for name in COUNTERS]
        for name, term, unit in zip(COUNTERS, counters, (time, "", time), strict=True):
            linker.derivatives[f"{tank}.{name}"] = tape.one if term is since else tape.zero
            linker.membrane_results[f"{tank}.{name}"] = term, unit
        reset = {name: term * linker.value(s) for name, term, s in zip(names, y, cleaning.leaves.values(), strict=True)}
        reset |= dict(zip((f"{tank}.{name}" for name in COUNTERS), (tape.zero, count + 1.0, since), strict=True))
        message = f"cleaning does not keep the TMP of {tank} under its limit"
        advice = "raise the limit or the area, or let cleaning leave less"
        margin = linker.value(cleaning.limit) - results["TMP"]
        linker.watches.append(Watch(margin, message, cleaning.location, advice, tank, reset))
