"""Nanoseconds a state, best of 15 alternating rounds over 1,000 random states; every peer's result is checked first.
C is the generated module's own operations under `gcc -O3 -march=native`. Scalar kernels are called from a compiled
loop and reuse one output; in the batch rows both sides keep all 1,000 results. CasADi is JIT-compiled at `-O3` and
mapped over the states in one call. CasADi and `lambdify` (`cse=True`) get the parameters as constants and no guards.
"""

from functools import partial

import numba
import numpy as np

import petersen
from benchmarks.measure import best_times, print_table
from benchmarks.peer_kernels import c_kernel, casadi_kernels, folded_kernel, lambdify_kernels, vector_kernel

MODELS = ("ces_asm1", "asm2d_smp")
STATES, REPEATS = 1000, 20


def compare(name, kind, peers):
    module = petersen.load(name)
    p, kernel = module.parameters(), getattr(module, f"{kind}_into")
    batch = getattr(module, f"{kind}_batch")
    states = 10 ** np.random.default_rng(0).uniform(-1, 3, (STATES, len(module.COMPONENTS)))
    columns = np.ascontiguousarray(states.T)
    ours = batch(columns, p)
    theirs, one = np.empty(ours.T.shape), np.empty(len(ours))

    @numba.njit(_nrt=False)
    def scalar(states, p, out):
        for _ in range(REPEATS):
            for k in range(STATES):
                kernel(states[k], p, out)

    c_loop = c_kernel(module, kind)
    c_loop(states, p, theirs, STATES, 1, 1)
    np.testing.assert_allclose(theirs.T, ours, rtol=1e-6, atol=1e-6)
    mapped = peers["casadi"][kind].map(STATES)
    buffer, run_casadi = mapped.buffer()
    result = np.empty(mapped.nnz_out(0))
    buffer.set_arg(0, memoryview(states))
    buffer.set_res(0, memoryview(result))
    run_casadi()
    lambdified, lists = peers["sympy"][kind], states.tolist()
    for total in (result.reshape(STATES, -1)[0], lambdified(lists[0])):  # their entries are in another order
        np.testing.assert_allclose(np.abs(total).sum(), np.abs(ours[:, 0]).sum(), rtol=1e-9)

    scalar(states, p, one)
    times = best_times(
        lambda: scalar(states, p, one),
        lambda: c_loop(states, p, one, STATES, REPEATS, 0),
        lambda: [run_casadi() for _ in range(REPEATS)],
        lambda: [lambdified(y) for y in lists],
        lambda: [batch(columns, p, out=ours) for _ in range(REPEATS)],
        lambda: c_loop(states, p, theirs, STATES, REPEATS, 1),
        rounds=15,
    )
    times[3] *= REPEATS
    single, c, in_casadi, in_sympy, batched, c_batched = (1e9 * time / STATES / REPEATS for time in times)
    yield name, kind, single, c, c / single, "0.9", in_casadi / single, in_sympy / single
    yield name, f"{kind}_batch", batched, c_batched, c_batched / batched, "2.5", in_casadi / batched, in_sympy / batched


def against_the_best_c(name, kind):
    module = petersen.load(name)
    p, batch = module.parameters(), getattr(module, f"{kind}_batch")
    states = 10 ** np.random.default_rng(0).uniform(-1, 3, (STATES, len(module.COMPONENTS)))
    columns = np.ascontiguousarray(states.T)
    ours = batch(columns, p)
    peers = [("vectorised C", vector_kernel(module, kind, STATES), columns, np.empty_like(ours), "1")]
    if (name, kind) == ("ces_asm1", "rhs"):
        folded = folded_kernel(name, len(columns))
        peers.append(("scalar C, parameters folded in, no guards", folded, states, np.empty(ours.T.shape), "2.5"))
    for title, loop, given, out, target in peers:
        own, theirs = best_times(
            lambda: [batch(columns, p, out=ours) for _ in range(REPEATS)],
            partial(loop, given, p, out, STATES, REPEATS, 1),
            rounds=40,
        )
        np.testing.assert_allclose(out if given is columns else out.T, ours, rtol=1e-6, atol=1e-6)
        yield name, f"{kind}_batch", 1e9 * own / STATES / REPEATS, title, theirs / own, target


def rows():
    for name in MODELS:
        size = len(petersen.load(name).COMPONENTS)
        peers = {"casadi": casadi_kernels(name, size), "sympy": lambdify_kernels(name, size)}
        for kind in ("rhs", "jacobian"):
            yield from compare(name, kind, peers)


def main():
    print_table(
        ["model", "kernel", "Petersen, ns", "scalar C, ns", "x scalar C", "target", "x CasADi", "x lambdify"], rows()
    )
    found = [row for name in MODELS for kind in ("rhs", "jacobian") for row in against_the_best_c(name, kind)]
    print_table(["model", "kernel", "Petersen, ns", "against", "ratio", "target"], found)
