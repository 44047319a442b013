"""A script or a command line that worked with the release still does."""

import json
import tomllib
from pathlib import Path

import pytest
from release import interface

import petersen

STORED = Path(__file__).parent / "format_1"


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))


def accepts(now, then):
    """Whether every call that fitted the signature `then` means the same to `now`."""

    def same(new, old):
        return old in (new, new.partition("=")[0])  # a required argument may gain a default

    def positional(arguments):
        return arguments[: arguments.index("*")] if "*" in arguments else [a for a in arguments if a[:2] != "**"]

    in_order = len(positional(now)) >= len(positional(then)) and all(map(same, positional(now), positional(then)))
    kept = all(any(same(new, old) for new in now) for old in then if old != "*")
    optional = all(new in then or "=" in new or new.startswith("*") for new in now)
    return in_order and kept and optional


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 d=3 c=2 * e=4", True),
        ("b=1 a * c=2", False),
        ("a d=3 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=5 * c=2", False),
        ("a b * c=2", False),
        ("a b=1", False),
        ("a b=1 * c=2 d", False),
    ],
)
def test_only_harmless_changes_of_a_signature_are_accepted(now, expected):
    assert accepts(now.split(), ["a", "b=1", "*", "c=2"]) == expected


@pytest.mark.parametrize(("path", "then"), stored("calls").items(), ids=list(stored("calls")))
def test_functions_and_classes(path, then):
    now = interface.describe(path)
    assert path in interface.CALLS + interface.RETURNED
    assert accepts(now.get("arguments", []), then.get("arguments", []))
    assert set(now.get("bases", [])) >= set(then.get("bases", []))
    for name, arguments in then.get("members", {}).items():
        member = now["members"][name]
        assert member is None if arguments is None else accepts(member, arguments), name


def test_calls_of_a_generated_module():
    module = petersen.load(STORED / "model.toml")
    for name, then in stored("module_calls").items():
        assert accepts(interface.signature(getattr(module, name)), then), name


@pytest.mark.parametrize(("name", "then"), stored("commands").items(), ids=list(stored("commands")))
def test_commands(name, then):
    now = interface.commands()[name]
    assert len(now["arguments"]) >= len(then["arguments"])
    new_ones = now["arguments"][len(then["arguments"]) :]
    new_ones += [about for spelling, about in now["options"].items() if spelling not in then["options"]]
    assert not any(about.get("required") for about in new_ones)
    pairs = list(zip(now["arguments"], then["arguments"], strict=False))
    pairs += [(now["options"][spelling], about) for spelling, about in then["options"].items()]
    for new, old in pairs:
        assert new.get("flag") == old.get("flag")
        assert old.get("required") or (not new.get("required") and new.get("default") == old.get("default"))
        assert new.get("many") or not old.get("many")
        assert "choices" not in new or set(new["choices"]) >= set(old["choices"])


def test_both_programs_are_installed():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {"petersen", "compile"} <= set(project["scripts"])
