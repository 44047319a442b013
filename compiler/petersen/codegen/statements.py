"""From graph nodes to lines of Python that a modeller can read."""

import keyword
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from graphlib import TopologicalSorter

from petersen.codegen.equations import Equations, Result
from petersen.codegen.guards import with_inputs
from petersen.codegen.names import describe
from petersen.diagnostics import printable
from petersen.graph import operations
from petersen.graph.acids import split_acids
from petersen.graph.graph import Node, reachable
from petersen.language.functions import BALANCE, is_balance

_WIDTH = 116
_GUARDS = [name for name in operations.OPERATIONS if hasattr(operations, name)]  # numpy has the others
_RESERVED = {*keyword.kwlist, *_GUARDS, BALANCE, "__debug__", "abs", "given", "np", "out", "p", "y"}
_COMPARISON, _SUM, _PRODUCT, _ATOM = range(4)


class Writer:
    """Writes the kernels, and collects the parameter-only terms that they read from p."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.slots = {node: index for index, node in enumerate(equations.parameters)}
        self._variables: dict[Node, str] = {}
        self._taken = set(_RESERVED)
        self._repeats: Counter[str] = Counter()
        self._assigned: set[Node] = set()
        everything = reachable(result.node for results in equations.kernels.values() for result in results)
        for node in (*equations.parameters, *(node for node in everything if node.operation == "state")):
            self.variable(node)  # the modeller's own names get first choice

    def kernel(self, results: Sequence[Result], first: int = 0) -> list[str]:
        nodes = with_inputs(result.node for result in results)
        states = sorted((node for node in nodes if node.operation == "state"), key=lambda node: node.index)
        fixed = [node for node in nodes if not node.varies and node.operation not in ("number", "negative")]
        for node in fixed:
            self.slots.setdefault(node, len(self.slots))
        fixed.sort(key=self.slots.__getitem__)
        self._assigned = {*states, *fixed}
        unpacked = [f"{self.variable(node)} = y[{node.index}]" for node in states]
        for node in fixed:
            remark = "" if node.label or describe(node) else self._formula(node)
            unpacked += _assignment(self.variable(node), f"p[{self.slots[node]}]", remark)
        shared = _shared([node for node in nodes if node.varies], [result.node for result in results])
        lines = []
        for index, result in enumerate(results, first):  # storing each result at once frees its registers
            lines += self._steps([result.node], shared)
            lines += _assignment(f"out[{index}]", self._text(result.node)[0], result.comment)
        return _paragraphs(unpacked, lines)

    def terms(self) -> list[str]:
        """The function that fills p. Call it after the last kernel."""
        dependent = self.equations.dependent
        given = [node for node in self.equations.parameters if node not in dependent]
        self._assigned = set(given)
        lines = [f"{self.variable(node)} = given[{node.index}]" for node in given]
        shared = _shared(list(reachable([*dependent.values(), *self.slots])), []) | set(self.slots)
        for node in _in_dependency_order(dependent):
            lines += self._steps([dependent[node]], shared)
            default = self._text(dependent[node])[0]
            lines += _assignment(self.variable(node), f"unless_given(given[{node.index}], {default})")
            self._assigned.add(node)
        steps = self._steps(self.slots, shared)
        return _paragraphs(lines, steps, [f"p[{index}] = {self.variable(node)}" for node, index in self.slots.items()])

    def meaning(self, node: Node) -> str:
        """What to call an entry of p in a message."""
        return node.comment or node.label or self._formula(node)

    def _formula(self, node: Node) -> str:
        """`node` written out as far as the next names."""
        assigned = self._assigned
        self._assigned = {part for part in reachable(node.operands) if part.label and part.number is None}
        text, self._assigned = self._text(node)[0], assigned
        return textwrap.shorten(text, 70, placeholder=" ...")

    def variable(self, node: Node) -> str:
        """The modeller's own name, or the node in words, or a plainly temporary name."""
        if node not in self._variables:
            label = node.label or describe(node)
            name = stem = _identifier(label or "tmp")
            if name in _RESERVED:
                name += "_"
            while name in self._taken or (name == stem and not label):
                self._repeats[stem] += 1
                name = f"{stem}_{self._repeats[stem] + (1 if label else 0)}"
            self._taken.add(name)
            self._variables[node] = name
        return self._variables[node]

    def _steps(self, roots: Iterable[Node], shared: set[Node]) -> list[str]:
        """Assign whatever under `roots` has a name or is shared."""
        lines = []
        for node in reachable(roots, self._assigned.__contains__):
            if node.operands and node.operation != "negative" and (node.label or node in shared):
                lines += _assignment(self.variable(node), self._text(node)[0], node.comment)
                self._assigned.add(node)
        return lines

    def _text(self, node: Node) -> tuple[str, int]:
        """Python for `node`, and how tightly that binds."""
        operands = node.operands
        if node in self._assigned:
            return self.variable(node), _ATOM
        if node.number is not None:
            return _number(node.number)
        match node.operation:
            case "add":
                first, *rest = (self._bound(operand, _PRODUCT) for operand in operands)
                return first + "".join(f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in rest), _SUM
            case "negative":
                return f"-{self._bound(operands[0], _PRODUCT)}", _PRODUCT
            case "multiply":
                text = self._bound(operands[0], _PRODUCT)
                for operand in operands[1:]:
                    divides = operand.operation == "reciprocal" and operand not in self._assigned
                    text += f" / {self._bound(operand.operands[0])}" if divides else f" * {self._bound(operand)}"
                return text, _PRODUCT
            case "reciprocal" if operands[0].number is None:
                return f"1.0 / {self._bound(operands[0])}", _PRODUCT
        if is_balance(node.operation):
            anions, water, *rest = (self._text(operand)[0] for operand in operands)
            acids = (f"({', '.join(acid)})" for acid in split_acids(node.operation.partition(":")[2], rest))
            return f"{BALANCE}({', '.join([anions, water, *acids])})", _ATOM
        written = operations.operation_named(node.operation).written
        if written and not written.isidentifier():
            left, right = (self._bound(operand, _SUM) for operand in operands)
            return f"{left} {written} {right}", _COMPARISON
        function = "abs" if node.operation == "absolute" else node.operation
        prefix = "" if function in ("abs", *_GUARDS) else "np."
        return f"{prefix}{function}({', '.join(self._text(operand)[0] for operand in operands)})", _ATOM

    def _bound(self, node: Node, needed: int = _ATOM) -> str:
        text, binding = self._text(node)
        return text if binding >= needed else f"({text})"


def plain_text(text: str) -> str:
    """A user's text on one line, safe in a comment."""
    return " ".join(printable(text).split())


def _shared(nodes: list[Node], results: list[Node]) -> set[Node]:
    uses = Counter([*results, *(operand for node in nodes for operand in node.operands)])
    uses.update([node.operands[0] for node in nodes if node.operation == "negative" and uses[node] > 1])
    return {node for node, count in uses.items() if count > 1}


def _identifier(label: str) -> str:
    name = "".join(c if f"_{c}".isidentifier() else "_" for c in unicodedata.normalize("NFKC", label))
    return name if name.isidentifier() else f"_{name}"


def _number(value: Fraction) -> tuple[str, int]:
    if value.denominator < 10**4 and abs(value.numerator) < 10**6 and 10**12 % value.denominator:
        return f"{value.numerator} / {value.denominator}", _PRODUCT
    return repr(float(value)), _ATOM if value >= 0 else _PRODUCT


def _assignment(target: str, value: str, comment: str = "") -> list[str]:
    line = f"{target} = {value}"
    remark = f"  # {plain_text(comment)}" if comment else ""
    if len(line) <= _WIDTH:
        return [line + remark] if len(line + remark) <= _WIDTH else [remark.lstrip(), line]
    glued = re.sub(r" ([*/]) ", "\0\\1\0", value).replace(" + ", " +\0").replace(" - ", " -\0")
    if max(map(len, glued.split())) > _WIDTH - 4:
        glued = re.sub(r" ([-+*/]) ", " \\1\0", value)
    parts = textwrap.wrap(glued, _WIDTH - 4, break_long_words=False, break_on_hyphens=False)
    return [f"{target} = ({remark}", *(f"    {part}".replace("\0", " ") for part in parts), ")"]


def _paragraphs(*groups: list[str]) -> list[str]:
    return [line for group in groups if group for line in ("", *group)][1:]


def _in_dependency_order(dependent: Mapping[Node, Node]) -> list[Node]:
    needs = {node: [part for part in reachable([value]) if part in dependent] for node, value in dependent.items()}
    return list(TopologicalSorter(needs).static_order())
