"""Whole processes, best of 15 alternating rounds. The tenfold model is ten renamed copies of the matrix in one file;
its row covers `compile` and the JIT of the right-hand side and Jacobian, scalar and batch, from an empty cache.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import best_times, print_table
from petersen.language.printer import format_expression
from petersen.language.reader import read_matrix

TRIVIAL = "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\n"
FIRST_CALL = "from generated import {} as m; m.rhs(0, m.state(), m.parameters())"
COLD = """
import sys, time, numpy, numba, petersen, petersen.pipeline
def peak():  # getrusage would report the parent's peak
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
before, start = peak(), time.perf_counter()
m = petersen.load(sys.argv[1]); y, p = m.state(), m.parameters()
m.rhs(0, y, p); m.jacobian(0, y, p); m.rhs_batch(y[:, None], p); m.jacobian_batch(y[:, None], p)
print(time.perf_counter() - start, peak() - before)
"""


def copies(name, count):
    """The text of a matrix with `count` independent copies of a model."""
    matrix = read_matrix(name)
    own = {*matrix.components, *matrix.parameters, *matrix.definitions, *matrix.outputs} - {"T"}
    lines = [f"conserve = {list(matrix.conserve)}", "parameters.T = 20"]
    for copy in range(count):

        def text(expression, copy=copy):
            written = format_expression(expression) if expression else "?"
            return repr(re.sub(r"\w+", lambda word: f"{word[0]}_{copy}" if word[0] in own else word[0], written))

        for key, component in matrix.components.items():
            lines += [f"components.{key}_{copy}.{q} = {text(f.expression)}" for q, f in component.composition.items()]
        for key, parameter in matrix.parameters.items():
            lines += [
                f"parameters.{key}_{copy}.{field} = {text(formula.expression)}"
                for field, formula in (("value", parameter.value), ("theta", parameter.theta))
                if formula and key != "T"
            ]
        for table, entries in (("definitions", matrix.definitions), ("outputs", matrix.outputs)):
            lines += [f"{table}.{key}_{copy} = {text(entry.formula.expression)}" for key, entry in entries.items()]
        for key, process in matrix.processes.items():
            row = f"processes.{key}_{copy}"
            lines += [f"{row}.rate = {text(process.rate.expression)}", f"{row}.unknowns = {list(process.unknowns)}"]
            lines += [f"{row}.{column}_{copy} = {text(cell.expression)}" for column, cell in process.cells.items()]
    return "\n".join(lines)


def rows(folder):
    fresh = itertools.count()

    def python(*arguments):
        environment = os.environ | {"PETERSEN_CACHE": str(folder / f"cache{next(fresh)}")}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True, text=True).stdout

    def ratio(model, what, ours, base, target):
        mine, theirs = best_times(lambda: python(*ours), lambda: python(*base), rounds=15)
        return model, what, mine, theirs, mine / theirs, target

    (folder / "trivial.py").write_text(TRIVIAL)
    for name in ("ces_asm1", "asm2d_smp"):
        compiling, importing = ["-m", "petersen", "compile", name], ["-c", "import sympy, numba"]
        yield ratio(name, "`compile` against `import sympy, numba`, s", compiling, importing, "4")
        ours, trivial = ["-c", FIRST_CALL.format(name)], ["-c", "import trivial; trivial.f(1.0)"]
        yield ratio(name, "import and first call against a trivial cached function, s", ours, trivial, "1.3")
        costs = []
        for count in (10, 1):
            (folder / "big.toml").write_text(copies(name, count))
            costs.append(min(tuple(map(float, python("-c", COLD, "big.toml").split())) for _ in range(2)))
        for what, big, small in zip(("s", "MB"), *costs, strict=True):
            yield name, f"ten times the size against once, beyond imports, {what}", big, small, big / small, "15"


def main():
    with tempfile.TemporaryDirectory() as folder:
        print_table(["model", "measure", "Petersen", "base", "ratio", "at most"], rows(Path(folder)))
