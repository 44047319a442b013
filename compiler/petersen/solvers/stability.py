"""A quick proof that a steady state is stable.

A trapezoidal step of any length shrinks exactly the modes that decay. If steps of many lengths wipe out a disturbance
of every state, it held no mode that grows or persists. By partial fractions, steps of WIDTH lengths in a row are one
sum of WIDTH solves, and those run side by side in vector lanes.
"""

import numpy as np

from petersen.solvers.lanes import WIDTH, compiled, worst_sum
from petersen.solvers.records import Elements, Numbers, Record, zeros
from petersen.solvers.sparse import Factors, factorise, new_factors, solve
from petersen.solvers.system import Equations, System

_LENGTHS = 7.0 ** np.arange(WIDTH)  # in units of the quickest state's time scale
_SHARES = np.array([2 * np.prod([(h + other) / (h - other) for other in _LENGTHS if other != h]) for h in _LENGTHS])
_STRETCHES = (1.0, 130.0, 0.05, 17_000.0)  # later rounds reach slower modes, and quick oscillations
_PASSES = 24
_WIPED_OUT = 1e-5


class Proof(Record):
    """Its elements are always lanes, one for each step length."""

    factors: Factors
    members: int  # of the system
    registers: Numbers  # the system's, with its Jacobian
    weights: Numbers
    probe: Numbers
    disturbance: Numbers
    solved: Elements
    lengths: Elements
    shares: Elements


def new_proof(equations: Equations, system: System) -> Proof:
    program, members = equations.program, system.weights[0].size
    jacobian = equations.jacobian
    return Proof(
        factors=new_factors(equations.ordering, members * jacobian, members * program.zero, "lanes", False),
        members=members,
        registers=system.linear.registers,
        weights=system.weights,
        probe=np.random.default_rng(0).uniform(0.5, 1.5, system.size),
        disturbance=np.zeros(system.size),
        solved=zeros(system.size, "lanes"),
        lengths=_LENGTHS,
        shares=_SHARES,
    )


@compiled
def all_stable(proof: Proof) -> bool:
    """True only if every member is stable, at the system's present Jacobian."""
    member = 0
    while member < proof.members and _disturbance_dies(proof, member):
        member += 1
    return member == proof.members


@compiled
def _disturbance_dies(proof: Proof, member: int) -> bool:
    factors, disturbance, solved, shares = proof.factors, proof.disturbance, proof.solved, proof.shares[0]
    registers, weights, quickest = proof.registers + member, proof.weights + member, 1e-100
    for i in range(factors.size):
        disturbance[i] = proof.probe[i] / weights[i * proof.members]
        quickest = max(quickest, abs(registers[factors.sources[factors.bounds[4 * i + 2]]]))
    for stretch in _STRETCHES:
        if not factorise(factors, registers, proof.lengths[0] * (stretch / quickest), 0.0):
            return False
        for _ in range(_PASSES):
            for i in range(factors.size):
                solved[i] = shares * disturbance[i]
            solve(factors, solved)
            left = 0.0
            for i in range(factors.size):
                disturbance[i] += worst_sum(solved[i], disturbance)
                left += (disturbance[i] * weights[i * proof.members]) ** 2
            if left < _WIPED_OUT**2 * factors.size:
                return True
    return False
