"""Matrix to Model: derive each row's unknowns, prove its balances, and look for doubtful rates."""

from dataclasses import replace

from petersen.analysis import advice
from petersen.analysis.algebra import MOST_PRODUCTS, TooLargeError
from petersen.analysis.balances import Balancer, NotLinearError, Solution
from petersen.analysis.lints import find_warnings
from petersen.analysis.model import Coefficient, Model, Row
from petersen.analysis.values import Point
from petersen.diagnostics import Diagnostic, InputError
from petersen.language.entries import MOST_PROBLEMS
from petersen.language.matrix import Matrix, Process


def analyse(matrix: Matrix, strict: bool = False) -> Model:
    """Raises InputError with every row that fails, or with `strict` also for a warning."""
    balancer, rows, tied, problems = Balancer(matrix), [], set(), list[Diagnostic]()
    for process in matrix.processes.values():
        try:
            solution = _solve(balancer, process)
            rows.append(_row(balancer, process, solution))
            tied |= set(solution.tied)
        except InputError as error:
            problems += error.diagnostics
        if len(problems) >= MOST_PROBLEMS:
            break
    if problems:
        raise InputError(*problems)
    point = Point(matrix)
    defaults = {name: point.parameter(name) for name in matrix.parameters}
    warnings = find_warnings(matrix, rows, defaults)
    if strict and warnings:
        raise InputError(*(replace(warning, severity="error") for warning in warnings))
    return Model(matrix, tuple(rows), defaults, tuple(n for n in matrix.parameters if n in tied), tuple(warnings))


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
