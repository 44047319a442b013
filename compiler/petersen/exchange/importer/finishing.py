"""Once the cells are read: putting a draft in order, guessing what names tell, and listing its gaps."""

import re

from petersen.diagnostics import listing
from petersen.exchange.importer.borrowing import names_in_use
from petersen.exchange.importer.collector import used_by
from petersen.exchange.importer.draft import Draft
from petersen.exchange.importer.symbols import Symbols
from petersen.language.matrix import TEMPERATURE

_WORD = re.compile(r"(?![SXC]_)(.*[a-z]{2}|[A-Z]{5}|pH$)")  # unlike S_NH, SNH or CO2


def put_in_order(draft: Draft) -> None:
    _tidy_parameters(draft)
    _move_varying_parameters(draft)
    _drop_idle_processes(draft)


def _tidy_parameters(draft: Draft) -> None:
    parameters = draft.sections["parameters"]
    for entry in parameters.values():
        if entry.get("theta") == 1:
            del entry["theta"]
        if "theta" not in entry or entry.get("reference_temperature") == 20:
            entry.pop("reference_temperature", None)
        if "low" in entry or "high" in entry:
            entry["range"] = [entry.pop("low", -float("inf")), entry.pop("high", float("inf"))]
    laws = [entry for entry in parameters.values() if "theta" in entry]
    if laws and not draft.declares(TEMPERATURE):
        parameters[TEMPERATURE] = {"value": laws[0].get("reference_temperature", 20), "unit": "degC"}
        draft.notes.append(f"added the temperature T = {parameters[TEMPERATURE]['value']}, for the values of theta")


def _move_varying_parameters(draft: Draft) -> None:
    """One that depends on a component, even through others, is a definition."""
    sections, parameters = draft.sections, draft.sections["parameters"]
    others = {name for section in ("components", "definitions", "outputs") for name in sections[section]}
    while varying := [name for name, entry in parameters.items() if others & set(used_by(entry.get("value")))]:
        for name in varying:
            sections["definitions"][name] = {
                k: v for k, v in parameters.pop(name).items() if k in ("value", "unit", "about")
            }
        others |= set(varying)


def _drop_idle_processes(draft: Draft) -> None:
    sections = draft.sections
    for name, entry in list(sections["processes"].items()):
        if not set(entry) & set(sections["components"]):
            del sections["processes"][name]
            rate = f": rate {entry['rate']}" if "rate" in entry else ""
            draft.notes.append(f"left out {name}, which changes no component{rate}")


def guess_from_names(draft: Draft) -> None:
    components = draft.sections["components"]
    if solids := [name for name, entry in components.items() if name[0] == "X" and "particulate" not in entry]:
        draft.notes.append(f"assumed from their names to be particulate: {', '.join(solids)}")
    for name, entry in components.items():
        if entry.pop("particulate", name in solids):
            entry["particulate"] = True
    oxygen = [name for name in components if name in ("S_O", "S_O2", "SO", "SO2", "O2", "DO")]
    if len(oxygen) == 1 and "oxygen" not in draft.settings and "settings" not in " ".join(draft.taken):
        draft.settings["oxygen"] = oxygen[0]
        draft.notes.append(f"assumed from its name to be the oxygen: {oxygen[0]}")


def doubt_components(draft: Draft) -> None:
    """A column of numbers under a word such as Priority may be a component, so it is kept, and pointed out."""
    used, doubted = set(names_in_use(draft)), []
    for name, entry in draft.sections["components"].items():
        cells = [process[name] for process in draft.sections["processes"].values() if name in process]
        only_numbers = bool(cells) and not any(isinstance(cell, str) for cell in cells)
        if only_numbers and not entry and name not in used and _WORD.match(name):
            doubted.append(name)
    if doubted:
        draft.notes.append(f"check that these are components, as no rate uses them: {', '.join(doubted)}")


def list_gaps(draft: Draft, symbols: Symbols) -> None:
    parameters, processes = draft.sections["parameters"], draft.sections["processes"]
    used = names_in_use(draft)
    for name, (first, second) in symbols.clashes.items():
        draft.to_do.append(f"{first} and {second} would have one name, so the second is {name}: rename or unite them")
    parameters |= {name: {} for name in used if not draft.declares(name)}
    if renamed := [f"{old} as {new}" for old, new in symbols.names.items() if old != new and draft.declares(new)]:
        draft.notes.append(f"wrote {', '.join(renamed)}")
    if missing := [name for name, entry in parameters.items() if "value" not in entry and name in used]:
        draft.to_do.append(f"under [parameters], give values to {listing(missing)}")
    if without := [name for name, entry in processes.items() if "rate" not in entry]:
        draft.to_do.append(f"give a rate to {listing(without)}")
    _list_missing_composition(draft)


def _list_missing_composition(draft: Draft) -> None:
    processes, conserved = draft.sections["processes"], draft.conserved()
    own_lists = [entry["conserve"] for entry in processes.values() if "conserve" in entry]
    wanted = [str(q) for own in own_lists if isinstance(own, list) for q in own if q not in conserved]
    conserved += dict.fromkeys(wanted)
    advice = "under [components], as in { COD = 1, N = 0.07 }, or borrow it with --like"
    if wanted:
        draft.to_do.append(f"give each component's content of {listing(dict.fromkeys(wanted))} {advice}")
    elif not conserved and any("?" in entry.values() for entry in processes.values()):
        draft.to_do.append(f'to derive the "?" cells, fill in `conserve` and give the composition {advice}')
    elif not conserved:
        draft.notes.append(f"no balance can be checked until you fill in `conserve` and give the composition {advice}")
