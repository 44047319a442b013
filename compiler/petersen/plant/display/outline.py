"""What a plant is, before it runs: its places, connections and other entries, and what it assumes."""

from collections.abc import Iterator, Mapping

from petersen.blocks import Block, Cell, Table
from petersen.plant.display.entries import EMPTY, Entry, Path, entries, grouped, in_words, under
from petersen.plant.display.network import fixed_flows, kind_of, pipes, sections, title_of
from petersen.plant.plant import Plant

# A table with one of these keys stands for a number.
_STAND_INS = {
    "target": "target",
    "schedule": "schedule",
    "measure": "controller",
    "mean": "wave",
    "file": "file",
}


def title(plant: Plant) -> str:
    return title_of(plant._structure)


def summary(plant: Plant) -> str:
    structure = plant._structure
    listed = list(sections(structure).values())
    counts = [f"{listed.count(s)} {kind_of(s) if listed.count(s) == 1 else s}" for s in dict.fromkeys(listed)]
    models = " and ".join(dict.fromkeys(biology.model.name for biology in structure.description.biologies))
    return f"{structure.description.path.name}: {models} in {', '.join(counts)}; {len(plant.states)} states"


def outline(plant: Plant) -> list[Block]:
    """Every entry of the file is in one of the tables."""
    places = sections(plant._structure)
    given = {keys: entry for keys, entry in entries(plant).items() if entry.given}
    stand_ins = _stand_ins(given, set(places.values()))
    signals: list[list[Cell]] = []
    targets: list[list[Cell]] = []
    for path, kind in stand_ins.items():
        if kind == "target":
            targets.append([".".join(path), in_words(under(given, path))])
        else:
            signals.append([".".join(path), kind, in_words(under(given, path))])
    rest = {}
    for keys, entry in given.items():
        owner = next((keys[:length] for length in range(len(keys)) if keys[:length] in stand_ins), None)
        rest[owner or keys] = Entry(f"by a {stand_ins[owner]}") if owner else entry
    groups = grouped(rest)
    own = {name: table for section in set(places.values()) for name, table in grouped(groups.pop(section, {})).items()}
    connections = list(_connections(plant, own))
    tables = [
        Table(
            "Places",
            ["place", "kind", "entries"],
            [[n, kind_of(s), in_words(own.get(n, {}))] for n, s in places.items()],
        ),
        Table(
            "Connections", ["from", "to", "given as", f"flow (m3/{plant._structure.time_unit})"], connections, keys=2
        ),
        Table("Signals", ["entry", "kind", "settings"], signals),
        Table("Targets", ["entry", "settings"], targets),
    ]
    single: list[Block] = []
    for section, table in groups.items():
        if () not in table:
            rows = [[name, in_words(inner)] for name, inner in grouped(table).items()]
            tables.append(Table(section.capitalize(), ["name", "value"], rows))
        elif section not in ("format", "title", "model") and table[()] is not EMPTY:
            single.append(f"{section}: {table[()]}")
    return [*single, *(table for table in tables if table.rows)]


def assumptions(plant: Plant, beside_report: bool = False) -> list[Block]:
    """Values that nobody measured for this plant. `plant.notes` adds the shares of its totals.

    `beside_report` leaves out those that a report's notes give.
    """
    found, description = entries(plant), plant._structure.description
    blocks = _model_assumptions(plant, found)
    left_out = set(description.quoted) if beside_report else set()
    if description.overrules_temperature:
        left_out.add("parameters.T")
    defaults: dict[Path, dict[Path, Entry]] = {}
    for keys, entry in found.items():
        if _is_telling_default(keys, entry) and ".".join(keys) not in left_out:
            defaults.setdefault(keys[:2], {})[keys[2:]] = entry
    rows = [[".".join(path), in_words(table)] for path, table in defaults.items()]
    if rows:
        blocks.append(Table("Not given, and left at their defaults", ["in", "values"], rows))
    return blocks


def _model_assumptions(plant: Plant, found: Mapping[Path, Entry]) -> list[Block]:
    blocks: list[Block] = []
    for keys, model in model_entries(plant).items():
        module, home = plant._structure.description.resources.modules[model], (*keys[:-1], "parameters")
        if about := getattr(module, "RECONSTRUCTION", ""):
            blocks.append(f"{module.NAME} is a reconstruction: {' '.join(about.split())}")
        rows: list[list[Cell]] = [
            [name, found[*home, name].value, module.UNITS.get(name, "")]
            for name in getattr(module, "ASSUMED", ())
            if (*home, name) in found and not found[*home, name].given
        ]
        if rows:
            blocks.append(
                Table(f"Parameters that {module.NAME} marks as assumed", ["parameter", "value", "unit"], rows)
            )
    return blocks


def _is_telling_default(keys: Path, entry: Entry) -> bool:
    """Parameters and shares belong to the model, but the temperature is the plant's own."""
    if entry.given or entry.value == 0 or (keys[-1] == "scale" and entry.value == 1):
        return False
    return keys == ("parameters", "T") or {"parameters", "shares"}.isdisjoint(keys)


def model_entries(plant: Plant) -> dict[Path, str]:
    """The entries that name a matrix. A `parameters` table beside one sets its parameters."""
    modules = plant._structure.description.resources.modules
    naming = {
        keys: str(entry.value) for keys, entry in entries(plant).items() if keys[-1] in ("model", "fouling", "matrix")
    }
    return {keys: name for keys, name in naming.items() if name in modules}


def _stand_ins(given: Mapping[Path, Entry], place_sections: set[str]) -> dict[Path, str]:
    """The outermost tables that stand for numbers, and their kinds. A place is none, though it may have a file."""
    found: dict[Path, str] = {}
    for keys in given:
        first = 3 if keys[0] in (*place_sections, "sensors", "events") else 2
        for length in range(first, len(keys)):
            if keys[length] in _STAND_INS and keys[length - 1] not in ("pumps", "shares"):
                found.setdefault(keys[:length], _STAND_INS[keys[length]])
    return {path: kind for path, kind in found.items() if not any(path[:k] in found for k in range(len(path)))}


def _connections(plant: Plant, own: dict[str, dict[Path, Entry]]) -> Iterator[list[Cell]]:
    """It takes the entries that it shows out of `own`."""
    units = plant._structure.linker.units
    for pipe, flow in zip(pipes(plant._structure), fixed_flows(plant), strict=True):
        table = own[pipe.source]
        if pipe.drawn:
            keys = next((keys for keys in table if keys[1:] == (pipe.target,) and keys[0] != "initial"), None)
            how = f"{keys[0]}: {table.pop(keys)}" if keys else "drawn"
        else:
            table.pop(("to",), None)
            how = "the rest" if units[pipe.source].draws else "all"
        yield [pipe.source, pipe.target, how, "" if flow is None else flow]
