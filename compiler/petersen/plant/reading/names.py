"""What can be told of variables and results from the plant file alone, before it is linked."""

from collections.abc import Callable, Iterator, Mapping

from petersen.compiled import CompiledModel
from petersen.plant.reading.fields import Fields, Keys, dotted, is_formula, is_target, written_unit


def variable_entry(fields: Fields, keys: Keys) -> tuple[Keys, str]:
    """Where a variable's value stands, and its unit: the one it states, or else that of its number."""
    entry = fields.get(keys)
    if not isinstance(entry, Mapping) or is_target(entry) or not {"value", "unit"} & set(entry):
        return keys, written_unit(entry)
    return (*keys, "value"), fields.typed((*keys, "unit"), str, written_unit(entry.get("value")))


def event_entries(fields: Fields, keys: Keys, depth: int = 0) -> Iterator[tuple[str, Keys]]:
    """The names in a table such as an event's `set`, with their keys. TOML nests a dotted name that has no quotes."""
    for key in fields.table(keys):
        entry = fields.get((*keys, key))
        if isinstance(entry, Mapping) and not is_target(entry):
            yield from event_entries(fields, (*keys, key), depth + 1)
        else:
            yield dotted((*keys, key)[-depth - 1 :]).removeprefix("variables."), (*keys, key)


def changed_by_events(fields: Fields) -> set[str]:
    events = [("events", event) for event in fields.table(("events",))]
    return {name for keys in events for how in ("set", "add") for name, _ in event_entries(fields, (*keys, how))}


def unit_of_result(fields: Fields, model_at: Callable[[str], CompiledModel], result: str) -> str:
    """Empty where only the linked plant knows."""
    place, _, name = result.rpartition(".")
    model = model_at(result.partition(".")[0] if place else "")
    if not place:
        for section in ("variables", "indices"):
            if fields.get((section, name)) is not None:
                return variable_entry(fields, (section, name))[1]
        if isinstance(sensor := fields.get(("sensors", name)), Mapping):
            measured = str(sensor.get("measure"))
            is_plain = not is_formula(measured) and fields.get(("sensors", measured)) is None
            own = unit_of_result(fields, model_at, measured) if is_plain else ""
            return fields.typed(("sensors", name, "unit"), str, own)
        usual = {"SRT": model.time_unit, "HRT": model.time_unit, "sludge_production": "kg/d", "EQI": "kg/d"}
        return "kWh/d" if name.endswith("energy") else usual.get(name, "")
    if name in (*model.components, *model.outputs):
        return model.units.get(name, "")
    if name.startswith("flow") or name in ("air", "inflow", "gas_flow"):
        return f"m3/{model.time_unit}"
    return {"volume": "m3", "temperature": "degC", "kla": f"1/{model.time_unit}"}.get(name, "")
