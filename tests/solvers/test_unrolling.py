"""Straight-line code must give the interpreter's results bit for bit."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petersen
from petersen.graph.graph import Stage
from petersen.graph.operations import OPERATIONS
from petersen.library import EXAMPLES
from petersen.solvers import unrolling
from petersen.solvers.machine import new_machine
from petersen.solvers.program import assemble
from petersen.solvers.solver import results
from petersen.solvers.tape import Tape

NAMES = sorted(set(OPERATIONS) - {"subtract", "divide"})


def random_program(seed):
    """Longer than one piece, with every operation, and with products and numbers that LLVM could merge or fold."""
    random, tape = np.random.default_rng(seed), Tape()
    terms = [tape.time, *map(tape.state, range(4)), *map(tape.node, (1.0, -1.0, 2.0, 0.5))]
    for name in random.permutation(NAMES + ["add", "multiply"] * 120):
        operands = [terms[k] for k in random.integers(len(terms), size=OPERATIONS[name].arity)]
        if name == "where":
            operands[0] = operands[0] > terms[1]
        term = tape.apply(str(name), *operands)
        if term.varies:
            terms.append(tape.where(term, terms[1], terms[2]) if OPERATIONS[name].llvm[:1] in tuple("<>i") else term)
    return assemble(tape, 4, 0, terms[9::2])


@settings(max_examples=2)
@given(st.integers(0, 1000))
@pytest.mark.parametrize("kind", ["scalar", "lanes", "dual"])
def test_random_programs_give_the_same_bits(kind, seed):
    program, shape = random_program(seed), (20, 4) if kind == "scalar" else (20, 4, 8)
    arguments = kind, np.zeros(0), False, np.linspace(0, 2, 20), np.random.default_rng(seed).normal(1, 1, shape)
    plain, unrolled, unroller = new_machine(program, kind), new_machine(program, kind), unrolling.Unroller()
    unroller.watch(unrolled, program, kind)
    unroller.count(unrolling.STEPS_THAT_PAY, 0)
    expected = results(plain, *arguments)
    assert unrolled.unrolled[Stage.STATE] and np.isfinite(expected).mean() > 0.3
    np.testing.assert_array_equal(results(unrolled, *arguments), expected)


def test_runs_reports_sweeps_and_derivatives_give_the_same_bits(monkeypatch):
    def answers(steps_that_pay):
        monkeypatch.setattr(unrolling, "STEPS_THAT_PAY", steps_that_pay)
        plant, name = petersen.load_plant(EXAMPLES / "sbr.toml"), "reactor.S_NH"
        for _ in range(2):
            run = plant.simulate(0.6, report_from=0)
            swept = petersen.sweep(plant, {"mu_A": [0.4, 0.5]}, [0.6], threads=1, keep=[name])[name]
            slopes = petersen.sensitivity(plant, [name], ["mu_H"], [0.6]).derivatives[name]["mu_H"]
        assert plant._structure.solver("lanes").system.machine.unrolled.any() == (steps_that_pay == 0)
        return [*run[name], *run.report().averages.values(), *swept.ravel(), *slopes]

    np.testing.assert_array_equal(answers(0), answers(10**9))


def test_a_long_run_is_unrolled_on_the_way_and_a_short_one_is_not():
    plant, seen = petersen.load_plant(EXAMPLES / "mbr.toml"), []
    machine = plant._structure.solver().system.machine
    plant.simulate([14])
    assert not machine.unrolled.any()
    plant.simulate([1400], progress=lambda share: seen.append((share, machine.unrolled.any())))
    assert 0 < min(share for share, is_unrolled in seen if is_unrolled) < 0.25
