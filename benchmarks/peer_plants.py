"""A plant for the peers, each at its best."""

import os

import casadi
import libsbml
import numpy as np
import roadrunner
import sympy
from scipy.integrate import solve_ivp

from benchmarks.peer_kernels import symbolic_rhs
from petersen.exchange.sbml import plant_to_sbml
from petersen.exchange.sbml_document import TIME, Document

roadrunner.Logger.disableLogging()
os.environ["SUNLOGGER_WARNING_FILENAME"] = os.devnull


def equations(plant, t, y, sin, free=None, measured=None):
    """The right-hand side of a plant of tanks, written here from its file, with all numbers but `free` folded in.

    `measured` has the influent's flow and concentrations that come from a file.
    """
    data, model = plant._data(), plant.model
    size, tanks = len(model.COMPONENTS), data["tanks"]
    content = {name: y[k * size : (k + 1) * size] for k, name in enumerate(tanks)}
    (feed,) = data["influents"].values()
    given = feed | feed["concentrations"] | (measured or {})
    waves = [given.get(name, 0) for name in model.COMPONENTS]
    fed = [w["mean"] + w["amplitude"] * sin(2 * np.pi / w["period"] * t) if isinstance(w, dict) else w for w in waves]
    streams = [(feed["to"], given["flow"], fed)]
    streams += [(to, flow, content[name]) for name, tank in tanks.items() for to, flow in tank.get("pumps", {}).items()]
    slopes = []
    for name, tank in tanks.items():  # in the order of the flow
        inflows = [(flow, c) for to, flow, c in streams if to == name]
        pumped = sum(tank.get("pumps", {}).values())
        rest = sum(flow for flow, _ in inflows) - pumped
        streams.append((tank["to"], rest, content[name]))
        for k, reaction in enumerate(symbolic_rhs(model.NAME, content[name], free, **data["parameters"])):
            component, passing = model.COMPONENTS[k], 1
            if "membrane" in tank:
                passing = tank["membrane"]["passes"].get(component, int(component not in model.PARTICULATES))
            slope = sum(flow / tank["volume"] * c[k] for flow, c in inflows)
            slope += reaction - (pumped + rest * passing) / tank["volume"] * content[name][k]
            if component == model.OXYGEN and "aeration" in tank:
                slope += tank["aeration"]["kla"] * (tank["aeration"]["saturation"] - content[name][k])
            slopes.append(slope)
    return slopes


def as_math(expression):
    if expression.is_Symbol:
        return TIME if expression.name == "t" else expression.name
    if expression.is_number:
        return float(expression)
    if expression.is_Pow and expression.exp == -1:
        return ("divide", 1.0, as_math(expression.base))
    operator = {sympy.Add: "plus", sympy.Mul: "times", sympy.Pow: "power", sympy.sin: "sin", sympy.Max: "max"}[
        expression.func
    ]
    return (operator, *map(as_math, expression.args))


def rate_rules(plant, free=(), measured=()):
    """Each of `measured` is a straight line in time, with the parameters NAME_at_0 and NAME_slope."""
    y, document = sympy.symbols([name.replace(".", "_") for name in plant.states]), Document("plant", "", None, [None])
    for name in free:
        document.parameter(name, name, plant.get(name))
    t, lines = sympy.Symbol("t"), {}
    for name in measured:
        start, slope = (sympy.Symbol(document.parameter(f"{name}_{end}", "", 0.0)) for end in ("at_0", "slope"))
        lines[name] = start + slope * t
    slopes = equations(plant, t, y, sympy.sin, {name: sympy.Symbol(name) for name in free}, lines)
    shared, slopes = sympy.cse(slopes)
    for symbol, value in shared:
        document.parameter(symbol.name, "", as_math(value), follows=True)
    for symbol, initial, slope in zip(y, plant.initial.tolist(), slopes, strict=True):
        document.parameter(symbol.name, "", initial, constant=False)
        document.rule("rateRule", symbol.name, as_math(slope))
    return document.text()


def _reactions(plant, free):
    """Petersen's export with its constants worked out beforehand."""
    document = libsbml.readSBMLFromString(plant_to_sbml(plant))
    document.expandInitialAssignments()
    for name in free:
        corrected = document.getModel().getParameter(f"{name}_at_T")
        if corrected:
            rule = document.getModel().createAssignmentRule()
            rule.setVariable(corrected.getId())
            rule.setMath(libsbml.parseL3Formula(f"{name} * {corrected.getValue() / plant.get(name)!r}"))
            corrected.setConstant(False)
    return libsbml.writeSBMLToString(document)


class RoadRunner:
    """CVODE on LLVM code. `form` is how the SBML is written."""

    FORMS = ("reactions", "rate rules")

    def __init__(self, plant, form, free=()):
        self.peer = roadrunner.RoadRunner((_reactions if form == "reactions" else rate_rules)(plant, free))
        names = [name.replace(".", "_") for name in plant.states]
        self.peer.timeCourseSelections = [f"[{name}]" for name in names] if form == "reactions" else names
        self.peer.integrator.maximum_num_steps = 200_000  # a loose fit can wander to values at which it crawls

    def run(self, times, rtol, atol, **parameters):
        peer = self.peer
        peer.reset()
        for name, value in parameters.items():
            peer[name] = value
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, atol
        return peer.simulate(0, times, 2)[-1] if np.isscalar(times) else peer.simulate(times=times)


class Casadi:
    """CVODES with a sparse factorisation. Timed runs use C code from its JIT."""

    def __init__(self, plant, end):
        t, y = casadi.SX.sym("t"), casadi.SX.sym("y", len(plant.states))
        slopes = casadi.cse(casadi.vertcat(*equations(plant, t, casadi.vertsplit(y), casadi.sin)))
        self.problem, self.initial, self.end = {"t": t, "x": y, "ode": slopes}, plant.initial, end

    def prepare(self, rtol, atol, timed=False):
        options = {"reltol": rtol, "abstol": atol, "max_num_steps": 10**7, "linear_solver": "csparse"}
        if timed:
            options |= {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O2", "-march=native"]}}
        integrator = casadi.integrator("plant", "cvodes", self.problem, 0, self.end, options)
        return lambda: np.ravel(integrator(x0=self.initial)["xf"])


def scipy_run(plant, end, rtol, atol):
    """LSODA on Petersen's own compiled right-hand side and Jacobian."""
    found = solve_ivp(plant.rhs, (0, end), plant.initial, "LSODA", [end], jac=plant.jacobian, rtol=rtol, atol=atol)
    return found.y[:, 0]
