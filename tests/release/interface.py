"""Petersen's public calls and flags, as plain data that one release can store and a later one can compare."""

import dataclasses
import inspect
import pkgutil
import typing

import typer

import petersen
import petersen.membranes
from petersen.cli import app

CALLS = [f"{home.__name__}:{name}" for home in (petersen, petersen.membranes) for name in home.__all__]
RETURNED = [  # users get these and never make them, so their constructors are free to change
    "petersen.plant.plant:Plant",
    "petersen.plant.plant:Interrupted",
    "petersen.plant.results:Run",
    "petersen.plant.results:State",
    "petersen.plant.report:Report",
    "petersen.plant.report:Balance",
    "petersen.studies.sweeps:Sweep",
    "petersen.studies.fitting:Fit",
    "petersen.studies.sensitivities:Sensitivity",
    "petersen.membranes.correlation:Correlations",
    "petersen.membranes.filtration:Filtration",
    "petersen.membranes.flux_steps:FluxSteps",
    "petersen.membranes.flux_steps:Step",
    "petersen.membranes.formulas:Resistances",
    "petersen.membranes.network:Network",
]
TOLERANCES = ("rtol", "atol")  # their defaults may change


def signature(function):
    """Each argument as "name", "name=default" or "*name", with a lone "*" before those that need their keyword."""
    arguments = []
    for name, argument in inspect.signature(getattr(function, "py_func", function)).parameters.items():
        if argument.kind == argument.KEYWORD_ONLY and "*" not in arguments:
            arguments.append("*")
        if argument.kind == argument.VAR_POSITIONAL:
            arguments.append(f"*{name}")
        elif argument.kind == argument.VAR_KEYWORD:
            arguments.append(f"**{name}")
        elif argument.kind == argument.POSITIONAL_ONLY:
            arguments.append(f"{name}/")
        elif argument.default is argument.empty:
            arguments.append(name)
        else:
            arguments.append(f"{name}={'...' if name in TOLERANCES else repr(argument.default)}")
    return arguments


def describe(path):
    """What `module:name` takes; for a class, also its public members and the classes that it can be caught as."""
    thing = pkgutil.resolve_name(path)
    if not inspect.isclass(thing):
        return {"arguments": signature(thing)}
    members = {}
    if dataclasses.is_dataclass(thing):
        members = {field.name: None for field in dataclasses.fields(thing)}
    inherited = dir(Exception) + dir(tuple)
    for name, member in inspect.getmembers(thing):
        if name not in inherited:
            members[name] = signature(member) if inspect.isfunction(member) else None
    found = {
        "members": {name: member for name, member in members.items() if not name.startswith("_")},
        "bases": [base.__name__ for base in thing.__mro__[1:-1] if not base.__name__.startswith("_")],
    }
    if path not in RETURNED and not issubclass(thing, BaseException):
        found["arguments"] = signature(thing)
    return found


def commands(command=None, name="petersen"):
    """By command: its arguments in order, and its options by each of their spellings."""
    command = command or typer.main.get_command(app)
    arguments, options = [], {}
    annotations = typing.get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    for parameter in command.params:
        about = {
            "required": parameter.required,
            "many": parameter.multiple or parameter.nargs == -1,
            "flag": getattr(parameter, "is_flag", False),
            "choices": _choices(annotations.get(parameter.name)),
            "default": None if parameter.name in TOLERANCES else parameter.default,
        }
        if about["default"] is not None:
            about["default"] = str(about["default"])
        about = {key: value for key, value in about.items() if value}
        if parameter.param_type_name == "argument":
            arguments.append(about)
        else:
            options |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], about)
    found = {name: {"arguments": arguments, "options": options}}
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def _choices(annotation):
    """From the annotation, because typer's own record of them differs between its versions."""
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]
