"""What the release was asked when its answers were stored. Every later release is asked the same."""

import numpy as np

TIMES = [0, 0.4, 1.1, 1.95]  # none is where a signal jumps
TIGHT = {"rtol": 1e-9, "atol": 1e-10}
# By plant file, the start of its run.
PLANTS = {"works": None, "membrane": None, "saved": "state.json", "chemostat": "steady"}
MEMBERS = {"μ": np.arange(64) / 16 + 2, "tanks.tank.volume": [2] * 10 + [-1] + [3] * 53}  # member 10 fails
# By output file, the arguments of a sweep of chemostat.toml over MEMBERS.
SWEEPS = {
    "runs": {"times": [0.5, 2], "keep": ["out.S", "out.cos"], "rtol": 1e-6, "atol": 1e-8},
    "states": {"keep": ["out.S", "out.X"], "rtol": 1e-6, "atol": 1e-8},
}


def module_numbers(module):
    """The result of each call of a generated module."""
    p = module.parameters(**({"T": 12, "sin": 0.4} if "sin" in module.PARAMETERS else {}))
    y = module.state(**{name: 3.0 * k + 1 for k, name in enumerate(module.COMPONENTS)})
    states = np.outer(y, [0.5, 30])
    found = {
        "parameters": p[: len(module.PARAMETERS)],
        "rates": module.rates(y, p),
        "rhs": module.rhs(0, y, p),
        "jacobian": module.jacobian(0, y, p),
        "outputs": module.outputs(y, p),
        "stoichiometry": module.stoichiometry(p, y),
        "composition": module.composition(p),
        "parameter_jacobian": module.parameter_jacobian(y, p),
        "outputs_batch": module.outputs_batch(states, p),
        "jacobian_batch": module.jacobian_batch(states, p),
    }
    return {name: values.tolist() for name, values in found.items()}
