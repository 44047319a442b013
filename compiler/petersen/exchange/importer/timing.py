"""The time unit of a draft, from the units of the parameters in its rates."""

import contextlib
from collections.abc import Mapping

from petersen.analysis.time_units import TIME_UNITS, Clocks
from petersen.diagnostics import InputError, listing
from petersen.exchange.importer.draft import Draft, Entry
from petersen.language.parser import parse_expression
from petersen.language.syntax import Expression, Name

_HEADING = "the rates' heading"


def choose_time_unit(draft: Draft) -> None:
    """One that the table states is kept, and the checks compare it with the parameters."""
    if "time_unit" in draft.settings:
        return
    entries = {n: e for section, found in draft.sections.items() if section != "processes" for n, e in found.items()}
    units = {name: str(entry.get("unit", "")) for name, entry in entries.items()}
    units[_HEADING] = draft.rate_unit
    clocks, rates = Clocks(units, _parsed(entries, "value")), [*_parsed(draft.sections["processes"], "rate").values()]
    if draft.rate_unit:
        rates.append(Name(_HEADING))
    against = {unit: [name for rate in rates for name in clocks.contradicting(rate, unit)] for unit in TIME_UNITS}
    fitting = next((unit for unit in TIME_UNITS if not against[unit]), None)
    timed = listing(f"{n} ({units[n]})" for n in dict.fromkeys(name for found in against.values() for name in found))
    if fitting is None:
        draft.to_do.append(f"the rates mix units of time, in {timed}: convert them to one, and set `time_unit` to it")
    elif fitting != "d":
        draft.settings["time_unit"] = fitting
        draft.notes.append(f'set time_unit = "{fitting}", from the units of {timed}')
    elif rates and not any(against.values()):
        draft.notes.append("assumed that time is in days, as no parameter's unit tells; if not, set `time_unit`")


def _parsed(entries: Mapping[str, Entry], key: str) -> dict[str, Expression]:
    found = {}
    for name, entry in entries.items():
        with contextlib.suppress(InputError):  # it is on the TO DO list already
            if key in entry:
                found[name] = parse_expression(str(entry[key]))
    return found
