"""A module is a file that users keep. It must outlive the numba that it was made with."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import petersen
from petersen.compiled import compiled_model
from petersen.library import EXAMPLES
from petersen.loader import load_source, write_module
from petersen.pipeline import compile_matrix

CALLS = """
import json, numpy as np, asm1 as m
p, Y = m.parameters(T=12), np.linspace(-0.1, 9, 14 * 11).reshape(14, 11)
found = [m.rhs(0, Y[:, 0], p), m.jacobian(0, Y[:, 1], p), m.rhs_batch(Y, p), m.jacobian_batch(Y, p), np.empty(8)]
m.rates_into(Y[:, 2], p, found[-1])
try:
    m.rhs(0, Y[0], p)
except ValueError:
    print(json.dumps(np.concatenate([each.ravel() for each in found]).tolist()))
"""
MISFITS = {
    "no JIT": "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
    "no numba": "import sys; sys.modules['numba'] = None",
    "a changed llvmlite": "import numba, llvmlite.ir; del llvmlite.ir.IRBuilder.shuffle_vector",
    "a numba that fails late": "import numba; del numba.void",
}


@pytest.mark.parametrize("misfit", MISFITS)
def test_the_plain_equations_take_over(misfit, tmp_path):
    write_module("asm1", compile_matrix("asm1").source, tmp_path)
    result = subprocess.run(
        [sys.executable, "-c", MISFITS[misfit] + CALLS], cwd=tmp_path, capture_output=True, text=True
    )
    m = petersen.load("asm1")
    p, Y = m.parameters(T=12), np.linspace(-0.1, 9, 14 * 11).reshape(14, 11)
    parts = [m.rhs(0, Y[:, 0], p), m.jacobian(0, Y[:, 1], p), m.rhs_batch(Y, p), m.jacobian_batch(Y, p)]
    expected = np.concatenate([*(part.ravel() for part in parts), m.rates(Y[:, 2], p)])
    assert json.loads(result.stdout) == pytest.approx(expected, rel=1e-10, abs=1e-12)
    assert ("runs in plain numpy" in result.stderr) == (misfit != "no JIT")


def test_a_plant_runs_without_numba_and_imports_nothing_heavy(mbr):
    code = f"""
import sys, petersen
print(petersen.load_plant({str(EXAMPLES / "mbr.toml")!r}).simulate([1])["effluent.S_NH"][0])
assert not {{"numba", "sympy", "scipy", "pint"}} & set(sys.modules)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert (result.stderr, float(result.stdout)) == ("", pytest.approx(mbr.simulate([1])["effluent.S_NH"][0]))


def test_a_module_sets_no_private_option_and_a_later_interface_is_refused():
    source = compile_matrix("hermia").source
    assert "_nrt" not in source
    with pytest.raises(petersen.InputError, match="later Petersen"):
        compiled_model(load_source(source.replace('"version": 1', '"version": 99')))
