"""Each declared operation, in every back end, against numpy and differences."""

import math

import numpy as np
import pytest
import roadrunner
from hypothesis import given
from hypothesis import strategies as st

import petersen
from petersen.exchange.importer.formulas import read_formula
from petersen.exchange.sbml import plant_to_sbml
from petersen.graph.duals import Dual
from petersen.graph.graph import Graph, constant_values
from petersen.graph.operations import OPERATIONS
from petersen.language.parser import parse_expression
from petersen.solvers.lanes import WIDTH
from petersen.solvers.machine import new_machine
from petersen.solvers.program import assemble
from petersen.solvers.solver import Solver, results
from petersen.solvers.system import prepare
from petersen.solvers.tape import Tape

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")
POINT = np.array([0.7, 1.9, 0.4])


def formula(name):
    operation = OPERATIONS[name]
    if name == "where":
        return lambda a, b, c: operation(a < b, b, c)
    if operation.slopes or operation.branches:
        return lambda *y: operation(*y[: operation.arity])
    return lambda *y: np.where(operation(*y[: operation.arity]), y[1], y[2])


@pytest.mark.parametrize("name", OPERATIONS)
def test_every_back_end_agrees(name):
    function, tape, steps = formula(name), Tape(), 1e-6 * np.eye(3)
    value = float(function(*POINT))
    slopes = pytest.approx([(function(*POINT + h) - function(*POINT - h)) / 2e-6 for h in steps], abs=1e-8)
    assert function(*map(Dual, POINT, np.eye(3))).slope + np.zeros(3) == slopes

    rows = [function(*map(tape.state, range(3))), tape.zero, tape.zero]
    equations, none = prepare(tape, 0, rows), np.zeros(0)
    solver = Solver(equations, np.ones(3, bool), "scalar")
    assert solver.slope(none, False, 0.0, POINT)[0] == pytest.approx(value, rel=1e-14)
    assert solver.jacobian(none, False, 0.0, POINT)[0] == slopes
    duals = np.column_stack([POINT, np.eye(3, WIDTH - 1)])
    machine = new_machine(assemble(tape, 3, 0, rows), "dual")
    found = results(machine, "dual", np.zeros((0, WIDTH)), False, np.zeros(1), duals[None])[0, 0]
    assert (found[0], found[1:4]) == (pytest.approx(value), slopes)


def test_an_unknown_operation_is_an_error():
    tape = Tape()
    with pytest.raises(NotImplementedError, match="unknown operation arctan"):
        np.arctan(tape.state(0))
    program = assemble(tape, 1, 0, [np.tanh(tape.state(0))])
    program.runs[:, 0] = 999
    with pytest.raises(NotImplementedError, match="unknown opcode"):
        results(new_machine(program, "scalar"), "scalar", np.zeros(0), False, np.zeros(1), np.ones((1, 1)))


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "c", "2.0", "0.0", "1.0"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("(-{})".format, inner)
        | st.builds("({} / b)".format, inner)
    ),
    max_leaves=12,
)


@given(ARITHMETIC)
def test_tidying_and_assembling_change_no_value(text):
    expected = pytest.approx(eval(text, dict(zip("abc", POINT, strict=True))), abs=1e-12)
    graph, tape = Graph(), Tape()
    constant = graph.node(eval(text, dict(zip("abc", map(graph.setting, range(3)), strict=True))))
    assert constant_values([constant], POINT)[0] == expected
    varying = tape.node(eval(text, {"a": tape.setting(0), "b": tape.time, "c": tape.state(0)}))
    machine = new_machine(assemble(tape, 1, 1, [varying]), "scalar")
    assert results(machine, "scalar", POINT[:1], False, POINT[1:2], POINT[None, 2:])[0, 0] == expected


SWING = """
conserve = ["mass"]
components = { clock = {}, A = { mass = 1 }, B = { mass = 1 } }
parameters.w = 3
processes.tick = { rate = "1", clock = 1 }
processes.move = { rate = "(1 + cos(w*clock)) * A", A = "-sin(w)^2 - cos(w)^2", B = 1 }
outputs.wave = "sin(w*clock)"
"""


def test_sin_and_cos_are_proved_compiled_differentiated_and_exported(make_plant):
    plant, exact = make_plant("initial.A = 1\ntanks.t.volume = 1", SWING), math.exp(-2 - math.sin(6) / 3)
    model, run = plant.model, plant.simulate([2], 1e-9, 1e-12)
    assert model.PROVED
    assert model.jacobian(0, [2, 1, 0], model.parameters())[2, 0] == pytest.approx(-3 * math.sin(6))
    assert (run["t.A"][0], run["t.wave"][0]) == pytest.approx((exact, math.sin(6)), rel=1e-6)
    slope = petersen.sensitivity(plant, ["t.A"], ["w"], [2], rtol=1e-9).derivatives["t.A"]["w"]
    assert slope == pytest.approx(exact * (math.sin(6) / 9 - 2 * math.cos(6) / 3), rel=1e-5)
    peer = roadrunner.RoadRunner(plant_to_sbml(plant))
    peer.simulate(0, 2, 2)
    assert peer["[t_A]"] == pytest.approx(exact, rel=1e-4)
    assert read_formula("=SIN(COS(2))", list) == parse_expression("sin(cos(2))")
