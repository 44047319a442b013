"""A model's equations for the peers: C, CasADi and sympy."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import casadi
import numpy as np
import sympy

from petersen.language import syntax
from petersen.loader import load_source
from petersen.pipeline import compile_matrix

_C_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "absolute": "fabs({})",
    "maximum": "{0} < {1} ? {1} : {0}",
    "greater_equal": "{} >= {}",
    "greater": "{} > {}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "isnan": "isnan({})",
    "minimum": "{0} > {1} ? {1} : {0}",
    "where": "{} ? {} : {}",
}


class _CValue(np.lib.mixins.NDArrayOperatorsMixin):
    """Writes down, as C, each operation that a generated module's equations do to it."""

    def __init__(self, lines, text):
        self.lines, self.text = lines, text

    def __array_ufunc__(self, function, method, *operands):
        texts = [getattr(operand, "text", None) or f"({operand!r})" for operand in operands]
        text = _C_FORMS[function.__name__].format(*texts)
        if function.__name__.startswith(("greater", "less", "isnan")):  # as doubles, gcc would not vectorise them
            return _CValue(self.lines, f"({text})")
        self.lines.append(f"double v{len(self.lines)} = {text};")
        return _CValue(self.lines, f"v{len(self.lines) - 1}")

    def __array_function__(self, function, types, operands, keywords):
        return self.__array_ufunc__(function, "", *operands)


def _operations(module, name, y, p):
    lines, out = [], {}
    for part in module.INTERFACE["equations"][name]:
        part(*([_CValue(lines, text) for text in texts] for texts in (y, p)), out)
    return " ".join(lines), {index: getattr(value, "text", value) for index, value in out.items()}


def _built(source):
    """Its function `loop(states, p, out, n, repeats, keep)`."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        options = ["-O3", "-march=native", "-fno-trapping-math", "-fno-semantic-interposition", "-shared", "-fPIC"]
        call = ["gcc", *options, "-x", "c", "-", "-o", library, "-fopt-info-vec-optimized"]
        call += ["--param", "loop-max-datarefs-for-datadeps=100000"]
        notes = subprocess.run(call, input=f"#include <math.h>\n{source}", text=True, check=True, capture_output=True)
        loop = ctypes.CDLL(str(library)).loop
    loop.argtypes = [np.ctypeslib.ndpointer(np.float64, flags="C")] * 3 + [ctypes.c_long] * 3
    loop.vectorised = "loop vectorized" in notes.stderr
    return loop


def _by_rows(body, results, components):
    stores = " ".join(f"out[{index}] = {text};" for index, text in results.items())
    return _built(f"""
        __attribute__((noinline)) void kernel(const double *restrict y, const double *restrict p, double *restrict out)
        {{ {body} {stores} }}
        void loop(const double *states, const double *p, double *out, long n, long repeats, long keep) {{
            while (repeats--) for (long k = 0; k < n; k++)
                kernel(states + k*{components}, p, out + keep*k*{len(results)});
        }}""")


def c_kernel(module, name):
    """The module's own operations in scalar C, called once for each row of states."""
    y, p = (
        [f"{array}[{i}]" for i in range(len(v))] for array, v in (("y", module.state()), ("p", module.parameters()))
    )
    return _by_rows(*_operations(module, name, y, p), len(y))


def vector_kernel(module, name, n):
    """The same on columns of states, as Petersen's batches have them, in a loop that gcc vectorises if it knows n."""
    y, p = [f"y{i}" for i in range(len(module.state()))], [f"p{i}" for i in range(len(module.parameters()))]
    body, results = _operations(module, name, y, p)
    loads = " ".join(f"double {text} = y[{i * n} + k];" for i, text in enumerate(y))
    stores = " ".join(f"out[{index * n} + k] = {text};" for index, text in results.items())
    loop = _built(f"""
        void loop(double *restrict y, double *restrict p, double *restrict out, long n, long repeats, long keep) {{
            {" ".join(f"double {text} = p[{i}];" for i, text in enumerate(p))}
            while (repeats--) {{
                __asm__ volatile("" ::: "memory");
                #pragma GCC ivdep
                for (long k = 0; k < {n}; k++) {{ {loads} {body} {stores} }}
            }}
        }}""")
    assert loop.vectorised
    return loop


def folded_kernel(name, size):
    """The table's plain right-hand side in scalar C, with the parameters folded in and no guards."""
    y = sympy.symbols(f"y:{size}")
    shared, slopes = sympy.cse(symbolic_rhs(name, y))
    body = [f"double {symbol} = y[{k}];" for k, symbol in enumerate(y)]
    body += [f"double {symbol} = {sympy.ccode(value)};" for symbol, value in shared]
    return _by_rows(" ".join(body), dict(enumerate(map(sympy.ccode, slopes))), size)


compile_once = functools.cache(compile_matrix)


def symbolic_rhs(name, states, free=None, **settings):
    """The table's plain formulas on `states` (sympy or CasADi symbols), with all parameters but `free` folded in."""
    compilation = compile_once(name)
    matrix, module = compilation.model.matrix, load_source(compilation.source)
    p = module.parameters(**settings)
    given = dict(zip(module.PARAMETERS, map(float, p), strict=False)) | (free or {})
    known = dict(zip(module.COMPONENTS, states, strict=True))

    def resolve(name):
        if name not in known and name in given:
            parameter = matrix.parameters[name]
            theta = value(parameter.theta.expression) if parameter.theta else 1
            known[name] = given[name] * theta ** (given["T"] - float(parameter.reference_temperature))
        elif name not in known:
            known[name] = value((matrix.definitions.get(name) or matrix.outputs[name]).formula.expression)
        return known[name]

    def value(node):
        parts = [value(child) for child in syntax.children(node)]
        match node:
            case syntax.Number(number):
                return float(number)
            case syntax.Name(name):
                return resolve(name)
            case syntax.Negative():
                return -parts[0]
            case syntax.Sum():
                return sum(parts[1:], parts[0])
            case syntax.Product(factors):
                result = parts[0]
                for index, part in enumerate(parts[1:], 1):
                    result = result * part if index < len(factors) else result / part
                return result
            case syntax.Power():
                return parts[0] ** parts[1]
            case syntax.Call("max"):
                return sympy.Max(*parts) if isinstance(parts[0], sympy.Basic) else casadi.fmax(*parts)
            case syntax.Call("exp"):
                return float(np.exp(parts[0]))
            case syntax.Call("monod" | "inhibit" as switch):
                return parts[switch == "inhibit"] / (parts[0] + parts[1])
        raise NotImplementedError(node)

    rates = [value(process.rate.expression) for process in matrix.processes.values()]
    columns = module.stoichiometry(p).T.tolist()
    return [sum(cell * rate for cell, rate in zip(column, rates, strict=True) if cell) for column in columns]


def casadi_kernels(name, size):
    """Calls on CasADi's fastest path: C code compiled at -O3, entered through a buffer with no conversions."""
    y = casadi.SX.sym("y", size)
    rhs = casadi.cse(casadi.vertcat(*symbolic_rhs(name, casadi.vertsplit(y))))
    options = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O3", "-march=native"]}}
    return {
        "rhs": casadi.Function("rhs", [y], [casadi.densify(rhs)], options),
        "jacobian": casadi.Function("jacobian", [y], [casadi.cse(casadi.jacobian(rhs, y))], options),
    }


def lambdify_kernels(name, size):
    y = sympy.symbols(f"y:{size}")
    rhs = sympy.Matrix(symbolic_rhs(name, y))
    entries = [entry.rewrite(sympy.Piecewise) for entry in rhs.jacobian(y) if entry != 0]
    return {
        "rhs": sympy.lambdify([y], list(rhs), "math", cse=True),
        "jacobian": sympy.lambdify([y], entries, "math", cse=True),
    }
