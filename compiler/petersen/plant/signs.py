"""Keeping an expression within what it stands for: a flow cannot be negative, nor a share above 1."""

from collections.abc import Collection, Mapping

from petersen.diagnostics import Diagnostic, InputError
from petersen.graph.graph import Node, reachable, rebuilt, rewritten
from petersen.graph.operations import OVERFLOW, TINY, magnitude
from petersen.plant.reading.signals import Formula, Setting
from petersen.plant.units.parts import Limit
from petersen.solvers.tape import table_of

_ROUNDING = 1e-9  # of the terms of a sum
_KEEP_SIGNS = ("add", "multiply", "reciprocal", "divide_by", "minimum", "sqrt")


def domain_limits(
    formula: Formula, node: Node, amounts: Collection[Node], settings: Mapping[str, Setting]
) -> list[Limit]:
    """None for what cannot go wrong, since each is looked at after every step."""
    if formula.constant and node.varies:
        message = f"{formula.path} cannot change during a run, but its expression does"
        raise InputError(Diagnostic(message, formula.location, ("use only numbers, and variables that no event sets",)))
    graph, margins = node.graph, {}
    # An amount is below 0 only by the solver's error.
    [value] = rewritten([node], lambda each, parts: magnitude(each) if each in amounts else rebuilt(each, parts))
    rounding = graph.total(map(magnitude, value.operands if value.operation == "add" else [value])) * _ROUNDING
    if not node.varies:
        margins["is not a finite number"] = graph.apply("where", magnitude(node) < OVERFLOW, 1.0, -1.0)
    if formula.domain == "positive":
        margins["is not above 0"] = value - TINY
    elif formula.domain != "any" and not _never_negative(value, settings):
        margins["turns negative"] = value + rounding
    if formula.domain == "a share":
        margins["rises above 1"] = graph.one - value + rounding
    advice = ("bound it with min or max",) if node.varies else ()
    return [Limit(margin, f"{formula.path} {what}", formula.location, advice) for what, margin in margins.items()]


def _never_negative(root: Node, settings: Mapping[str, Setting]) -> bool:
    bounded = {setting.index for setting in settings.values() if setting.domain != "any"}
    sure: dict[Node, bool] = {}
    for node in reachable([root]):
        parts = [sure[operand] for operand in node.operands]
        match node.operation:
            case "number":
                sure[node] = node.default >= 0
            case "setting":
                sure[node] = node.index in bounded
            case "column":
                sure[node] = bool(table_of(node).values[:, node.index].min() >= 0)
            case "maximum":
                sure[node] = any(parts)
            case "where":
                sure[node] = all(parts[1:])
            case name:
                sure[node] = name in ("magnitude", "absolute", "exp") or (name in _KEEP_SIGNS and all(parts))
    return sure[root]
