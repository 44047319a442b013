"""What differs between two plants, and between their matrices where those differ."""

from petersen.exchange.difference import Difference, compare
from petersen.library import find_matrix
from petersen.pipeline import compile_matrix
from petersen.plant.display.comparison import changed_entries, meaning, stated
from petersen.plant.display.outline import model_entries
from petersen.plant.plant import Plant
from petersen.plant.workbench import Workbench


def compare_plants(first: Plant, second: Plant) -> list[Difference]:
    sides, named = [meaning(first), meaning(second)], [model_entries(first), model_entries(second)]
    folders = [Workbench(plant).resources.folder for plant in (first, second)]
    in_matrices: list[Difference] = []
    for path in (path for path in named[0] if path in named[1]):
        files = [find_matrix(names[path], folder) for names, folder in zip(named, folders, strict=True)]
        found = [] if files[0].resolve() == files[1].resolve() else compare(*(compile_matrix(f).model for f in files))
        in_matrices += [Difference(f"{'.'.join(path)}: {d.subject}", d.first, d.second) for d in found]
        if not found:
            for side in sides:
                del side[path]
    # A default that only follows from a matrix is said once, there.
    tables = {(*path[:-1], table) for names in named for path in names for table in ("parameters", "initial")}
    given = {keys for side in sides for keys, entry in side.items() if entry.given}
    sides = [{keys: e for keys, e in side.items() if keys in given or keys[:-1] not in tables} for side in sides]
    own = [Difference(".".join(path), *(stated(side, path) for side in sides)) for path in changed_entries(*sides)]
    return own + in_matrices
