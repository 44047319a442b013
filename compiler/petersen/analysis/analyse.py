"""Matrix to Model: derive each row's unknowns, prove its balances, and look for doubtful rates."""

import contextlib
from dataclasses import replace

from petersen.analysis import advice
from petersen.analysis.algebra import MOST_PRODUCTS, TooLargeError
from petersen.analysis.balances import Balancer, NotLinearError, Solution
from petersen.analysis.blame import Finding, behind_row
from petersen.analysis.chemistry import chemistry_errors
from petersen.analysis.lints import find_warnings
from petersen.analysis.model import Coefficient, Model, Row
from petersen.analysis.totals import derive_split
from petersen.analysis.values import Point
from petersen.diagnostics import Diagnostic, InputError
from petersen.language.entries import MOST_PROBLEMS
from petersen.language.matrix import Matrix, Process
from petersen.language.reader import read_matrix


def analyse(matrix: Matrix, strict: bool = False) -> Model:
    """Raises InputError with every row that fails, or with `strict` also for a warning."""
    model, findings = _examine(matrix)
    found = _placed(matrix, findings)
    if model is None or (strict and found):
        raise InputError(*(replace(diagnostic, severity="error") for diagnostic in found))
    split, why_no_split = derive_split(matrix)
    return replace(model, warnings=found, split=split, why_no_split=why_no_split)


def _examine(matrix: Matrix) -> tuple[Model | None, list[Finding]]:
    """The model and its warnings, or no model and the errors."""
    balancer, rows, tied, problems = Balancer(matrix), [], set(), list[Finding]()
    for process in matrix.processes.values():
        solution = Solution()
        try:
            solution = _solve(balancer, process)
            rows.append(_row(balancer, process, solution))
            tied |= set(solution.tied)
        except InputError as error:
            suspects = tuple(behind_row(matrix, process, solution.residuals or process.conserve))
            problems += [Finding(diagnostic, suspects) for diagnostic in error.diagnostics]
        if len(problems) >= MOST_PROBLEMS:
            break
    problems = problems or [Finding(diagnostic) for diagnostic in chemistry_errors(matrix, rows)]
    if problems:
        return None, problems
    point = Point(matrix)
    defaults = {name: point.parameter(name) for name in matrix.parameters}
    model = Model(matrix, tuple(rows), defaults, tuple(n for n in matrix.parameters if n in tied), ())
    return model, find_warnings(matrix, rows, defaults)


def _placed(matrix: Matrix, findings: list[Finding]) -> tuple[Diagnostic, ...]:
    """A problem is shown in the user's file, unless the parent has it without that file."""
    moved = {finding.diagnostic: finding.moved(matrix) for finding in findings}
    inherited = set()
    if any(new is not old for old, new in moved.items()):
        with contextlib.suppress(InputError):
            inherited = {finding.diagnostic.message for finding in _examine(read_matrix(matrix.files[1]))[1]}
    return tuple(old if old.message in inherited else new for old, new in moved.items())


def _solve(balancer: Balancer, process: Process) -> Solution:
    try:
        return balancer.solve(process)
    except NotLinearError:
        message = f"the balances of {process.name} are not linear in its unknowns"
        note = "let each unknown stand for a whole cell or a multiple of one"
    except TooLargeError:
        message = f"the balances of {process.name} multiply out past the limit of {MOST_PRODUCTS:,} terms"
        note = "name the large factor under [definitions], and use that name in each cell"
    except ZeroDivisionError:
        message = f"a cell of {process.name} divides by something that is always 0"
        note = "check its divisors, and the unknowns in them"
    raise InputError(Diagnostic(message, process.location, (note,), code="conservation"))


def _row(balancer: Balancer, process: Process, solution: Solution) -> Row:
    if solution.free:
        raise InputError(advice.underdetermined(balancer, process, solution))
    cells = {name: cell.expression for name, cell in process.cells.items() if cell.expression} | dict(solution.cells)
    for quantity in solution.residuals:
        if not process.tolerance:
            raise InputError(advice.unbalanced(balancer, process, solution))
        if (share := advice.relative_residual(balancer, cells, quantity)) > process.tolerance:
            problem = advice.unbalanced(balancer, process, solution)
            note = f"{quantity} is off by up to {share:.2g} of its largest term, past the tolerance"
            raise InputError(replace(problem, notes=(*problem.notes, note)))
    return Row(
        process,
        {name: Coefficient(cells[name], name in solution.cells) for name in process.cells},
        solution.unknowns,
        {quantity: Point(balancer.matrix).value(residual) for quantity, residual in solution.residuals.items()},
    )
