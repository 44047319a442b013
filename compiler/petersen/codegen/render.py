"""Fill the module template."""

import hashlib
import pprint
from collections.abc import Iterable
from pathlib import Path

import jinja2

from petersen.analysis.model import Model
from petersen.codegen.equations import Equations, may_be_infinite
from petersen.codegen.statements import Writer, plain_text
from petersen.compiled import INTERFACE_VERSION, SplitData
from petersen.language.printer import format_expression
from petersen.version import __version__

_FOLDER = Path(__file__).parent
_ACIDS = "graph/acids.py"  # only for a model with a pH
_CARRIED = ("graph/operations.py", _ACIDS, "graph/duals.py", "graph/llvm.py", "codegen/runtime.py")
_PLACEHOLDER = "\0"
_LONGEST_JACOBIAN, _PART = 400, 100  # entries in one function, and in each of its parts beyond that


def render_module(model: Model, equations: Equations) -> str:
    matrix, writer = model.matrix, Writer(equations)
    kernels, jacobian_parts = {}, []
    for name, results in equations.kernels.items():
        if name == "jacobian" and len(results) > _LONGEST_JACOBIAN:
            for first in range(0, len(results), _PART):
                jacobian_parts.append(f"jacobian_from_{first}")
                kernels[jacobian_parts[-1]] = writer.kernel(results[first : first + _PART], first)
        else:
            kernels[name] = writer.kernel(results)
    terms = writer.terms()
    constants = _constants(model, equations, writer)
    carried = [file for file in _CARRIED if file != _ACIDS or matrix.acidity]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    text = environment.get_template("module.py.jinja").render(
        version=__version__,
        title=plain_text(matrix.title or matrix.name),
        file=plain_text(matrix.files[0].name),
        verdict=verdict(model),
        fingerprint=_PLACEHOLDER,
        constants={name: _literal(value) for name, value in constants.items()},
        terms=_indent(terms),
        kernels={name: _indent(lines) for name, lines in kernels.items()},
        jacobian_parts=jacobian_parts or ["jacobian"],
        display=f"_VERDICT = {verdict(model)!r}\n_CELLS = {_literal(_cells(model))}",
        runtime="\n\n\n".join(map(_carried_text, carried)),
        switches=equations.switches,
        totals=pprint.pformat(_split_data(model), width=120, sort_dicts=False),
        balanced=_balanced(model),
        interface_version=INTERFACE_VERSION if matrix.gases or matrix.is_interface else 1,
        gases={name: gas.component for name, gas in matrix.gases.items()},
        is_interface=matrix.is_interface,
        components=len(matrix.components),
        slots=len(writer.slots),
        sizes={name: len(results) for name, results in equations.kernels.items()},
    )
    return text.replace(_PLACEHOLDER, hashlib.sha256(text.encode()).hexdigest()[:16])


def _constants(model: Model, equations: Equations, writer: Writer) -> dict[str, object]:
    """Call it once `writer` has written the kernels, and so knows all entries of p."""
    matrix = model.matrix
    dependent = {node.label for node in equations.dependent}
    units = {
        name: entry.unit
        for table in (matrix.components, matrix.parameters, matrix.outputs)
        for name, entry in table.items()
        if entry.unit
    }
    return {
        "NAME": matrix.name,
        "TITLE": matrix.title,
        "SOURCE": matrix.source,
        "RECONSTRUCTION": matrix.reconstruction,
        "PROVED": model.proved,
        "COMPONENTS": tuple(matrix.components),
        "PROCESSES": tuple(matrix.processes),
        "PARAMETERS": tuple(matrix.parameters),
        "OUTPUTS": tuple(matrix.outputs),
        "CONSERVED": matrix.conserve,
        "PARTICULATES": tuple(name for name, component in matrix.components.items() if component.particulate),
        "SIGNED": tuple(name for name, component in matrix.components.items() if component.signed),
        "OXYGEN": matrix.oxygen,
        "TIME_UNIT": matrix.time_unit,
        "UNITS": units,
        "DEFAULTS": {name: float(model.defaults[name]) for name in matrix.parameters},
        "RANGES": {name: parameter.range for name, parameter in matrix.parameters.items() if parameter.range},
        "ASSUMED": tuple(name for name, parameter in matrix.parameters.items() if parameter.assumed),
        "_DEPENDENT": tuple(name for name in matrix.parameters if name in dependent),
        "_TIED": model.tied_parameters,
        "_TERMS": tuple(
            "" if may_be_infinite(node, equations.conditional) else writer.meaning(node) for node in writer.slots
        ),
        "_STOICHIOMETRY_VARIES": equations.stoichiometry_varies,
        "_STOICHIOMETRY": equations.stoichiometry_pattern,
        "_COMPOSITION": equations.composition_pattern,
        "_JACOBIAN": equations.jacobian_pattern,
    }


def _carried_text(file: str) -> str:
    """A module stands alone, so it carries the package's own source from the first rule down."""
    text = (_FOLDER.parent / file).read_text(encoding="utf-8")
    return text[text.index("# ----") :].rstrip()


def verdict(model: Model) -> str:
    """What is known about the model's balances, and whether it is the original."""
    caveat = plain_text(model.matrix.reconstruction)
    return _balances(model) + (f" It is a RECONSTRUCTION, not the original model: {caveat}" if caveat else "")


def _balances(model: Model) -> str:
    quantities = plain_text(", ".join(model.matrix.conserve))
    if not quantities:
        return "This model declares no conserved quantity."
    if not model.proved:
        return f"Conservation of {quantities} holds only within the file's tolerance."
    exchanges = sum(set(row.process.conserve) != set(model.matrix.conserve) for row in model.rows)
    exception = f", but for what {exchanges} of its processes exchange with the outside" if exchanges else ""
    return f"Conservation of {quantities} is proved for all parameter values{exception}."


def _balanced(model: Model) -> tuple[int, ...]:
    """The places in `conserve` of the quantities that every process is proved to conserve."""
    quantities = enumerate(model.matrix.conserve if model.proved else ())
    return tuple(k for k, name in quantities if all(name in row.process.conserve for row in model.rows))


def _split_data(model: Model) -> SplitData | str:
    if not (split := model.split):
        return model.why_no_split
    steps, components = (
        {name: [(format_expression(w.value), w.needs, w.closes) for w in ways] for name, ways in table.items()}
        for table in (split.steps, split.components)
    )
    return {
        "measured": {name: (total.unit, total.result) for name, total in split.measured.items()},
        "shares": {name: (s.value, s.unit, s.about, s.source, s.assumed) for name, s in split.shares.items()},
        "steps": steps,
        "components": components,
    }


def _cells(model: Model) -> dict[tuple[int, int], tuple[str, bool]]:
    """The text of each cell and whether it is derived. The rate is the last column."""
    columns = {name: index for index, name in enumerate(model.matrix.components)}
    cells: dict[tuple[int, int], tuple[str, bool]] = {}
    for number, row in enumerate(model.rows):
        cells |= {
            (number, columns[n]): (format_expression(c.expression), c.derived) for n, c in row.coefficients.items()
        }
        cells[number, len(columns)] = format_expression(row.process.rate.expression), False
    return cells


def _indent(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" if line else "" for line in lines) or "    pass"


def _literal(value: object) -> str:
    if len(repr(value)) < 90 or not isinstance(value, tuple | dict):
        return repr(value)
    if isinstance(value, dict):
        items, brackets = [f"{key!r}: {entry!r}," for key, entry in value.items()], "{}"
    else:
        items, brackets = [f"{entry!r}," for entry in value], "()"
    lines = ["   "]
    for item in items:
        if len(lines[-1]) + len(item) >= 120:
            lines.append("   ")
        lines[-1] += f" {item}"
    return "\n".join([brackets[0], *lines, brackets[1]])
