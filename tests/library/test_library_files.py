"""The library's files are proved, quiet and documented, and the printed CES-ASM1 is refused."""

import re
from pathlib import Path

import pytest

from petersen.analysis.analyse import analyse
from petersen.diagnostics import InputError
from petersen.language.reader import read_matrix

ROOT = Path(__file__).parents[2]
NAMES = sorted(path.stem for path in (ROOT / "matrices").glob("*.toml"))


@pytest.mark.parametrize("name", NAMES)
def test_is_proved_without_a_warning(name):
    model = analyse(read_matrix(name), strict=True)
    assert model.proved == bool(model.matrix.conserve)
    assert not model.warnings


@pytest.mark.parametrize("name", NAMES)
def test_every_entry_is_described_and_every_value_sourced_or_assumed(name):
    matrix = read_matrix(name)
    assert (
        matrix.title and matrix.source and (matrix.oxygen or not matrix.conserve or matrix.gases or matrix.is_interface)
    )
    for entry in [*matrix.components.values(), *matrix.parameters.values(), *matrix.outputs.values()]:
        assert entry.unit and entry.about, entry.name
    for component in matrix.components.values():
        assert component.particulate == component.name.startswith("X") or matrix.is_interface, component.name
    for parameter in matrix.parameters.values():
        assert bool(parameter.source) != parameter.assumed, parameter.name


@pytest.mark.parametrize("name", NAMES)
def test_the_manual_lists_the_model_and_its_assumed_values(name):
    matrix, manual = read_matrix(name), (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    assert f"| `{name}` | {len(matrix.components)} | {len(matrix.processes)} |" in manual
    row = next(line for line in manual.splitlines() if line.startswith(f"| `{name}` |"))
    assert ("reconstruction" in row) == bool(matrix.reconstruction)
    assert all(f"`{p.name}`" in row for p in matrix.parameters.values() if p.assumed and not matrix.reconstruction)


def test_ces_asm1_as_printed_fails_in_exactly_the_seven_growth_rows():
    matrix = read_matrix(ROOT / "examples" / "errata" / "ces_asm1_as_printed.toml")
    with pytest.raises(InputError) as refusal:
        analyse(matrix)
    named = set(re.findall(r"\w+", str(refusal.value))) & set(matrix.processes)
    heterotrophic = {f"{kind}_growth_on_{food}" for kind in ("aerobic", "anoxic") for food in ("S_S", "S_BAP", "S_UAP")}
    assert named == heterotrophic | {"growth_of_X_A"}
