import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import petersen

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name != "test_examples.py")


@pytest.fixture(scope="session", autouse=True)
def _private_cache():
    """Keep the tests' modules out of the user's cache. Entries are keyed by content, so runs can share it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PETERSEN_CACHE", str(ROOT / ".petersen_cache"))
        yield


@pytest.fixture
def load_text(tmp_path):
    def load(text, name="model"):
        path = tmp_path / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return petersen.load(path)

    return load


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `petersen ...` in this process, in an empty folder. Returns a CompletedProcess."""
    from petersen.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["petersen", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def make_plant(tmp_path):
    """A plant from its text, and from the text of `model.toml` if it has its own."""

    def make(text, matrix=None):
        if matrix:
            (tmp_path / "model.toml").write_text(matrix, encoding="utf-8")
            text = f'model = "model.toml"\n{text}'
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        return petersen.load_plant(tmp_path / "plant.toml")

    return make


@pytest.fixture(scope="session")
def mbr():
    return petersen.load_plant(ROOT / "examples/mbr.toml")


@pytest.fixture(scope="session")
def bsm1():
    return petersen.load_plant(ROOT / "examples/bsm1.toml")
