"""The cache may be stale, damaged or full, and the numbers stay right."""

import copy
import errno
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import petersen
from petersen import library, pipeline
from petersen.loader import write_module

DECAY = 'components.A = {{}}\nparameters.k = {}\nprocesses.decay = {{ rate = "k*A", A = -1 }}'

# A module's kernel, a plant's kernel and an entry point of the solver; then how many of each came from the cache.
EVERY_KIND = """
import ctypes, numpy as np, petersen
from petersen.compiled import compiled_model
from petersen.solvers.kernels import kernel_address
from petersen.solvers.machine import new_machine
from petersen.solvers.native import linking
from petersen.solvers.program import assemble
from petersen.solvers.solver import results
from petersen.solvers.tape import Kernel, Tape

def with_hits(work):
    made, usual = [], linking._compiled
    linking._compiled = lambda define: made.append(define) or usual(define)
    return work(), 1 - len(made)

def through_the_kernel(m):
    address, hits = with_hits(lambda: kernel_address(Kernel(compiled_model(m), "rhs"), "scalar"))
    arrays = np.ones(1), m.parameters(), np.zeros(1)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)(*(array.ctypes.data for array in arrays))
    return arrays[2][0], hits

m, tape = petersen.load("decay.toml"), Tape()
slope, hits = through_the_kernel(m)
machine = new_machine(assemble(tape, 1, 0, [tape.state(0) * 8.0]), "scalar")
found, entry_hits = with_hits(lambda: results(machine, "scalar", np.zeros(0), False, np.zeros(1), np.ones((1, 1))))
print(m.rhs(0, [1], m.parameters())[0], slope, found.item())
print(len(m.rhs_into.stats.cache_hits), hits, entry_hits)
"""
COMPILED, CACHED = "-3.0 -3.0 8.0 0 0 0", "-3.0 -3.0 8.0 1 1 1"
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
"""
DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "a hole": lambda data: data[: len(data) // 2] + b"damaged!" + data[len(data) // 2 + 8 :],
}
needs_posix = pytest.mark.skipif(os.name != "posix", reason="links and limits on the size of files")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PETERSEN_CACHE", str(tmp_path / "cache"))
    Path("decay.toml").write_text(DECAY.format(3))
    return tmp_path / "cache"


def python(code, *options, **environment):
    call = [sys.executable, *options, "-c", code]
    result = subprocess.run(call, env=os.environ | environment, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return " ".join(result.stdout.split())


def k(name):
    return petersen.load(name).DEFAULTS["k"]


def child_of(parent, name="child.toml"):
    Path(name).write_text(f'extends = "{parent}"')
    return name


@needs_posix
@pytest.mark.parametrize("link", ["base.toml", "current"])
def test_a_link_to_a_parent_or_its_folder_is_repointed(link):
    child = child_of(child_of("base.toml" if link == "base.toml" else "current/base.toml", "middle.toml"))
    for value in (1, 2):
        Path(f"v{value}").mkdir()
        Path(f"v{value}/base.toml").write_text(DECAY.format(value))
        Path(link).unlink(missing_ok=True)
        Path(link).symlink_to(f"v{value}/base.toml" if link == "base.toml" else f"v{value}")
        assert k(child) == value


@needs_posix
def test_two_links_to_one_child_have_their_own_parents():
    child = Path(child_of("base.toml")).absolute()
    for value in (1, 2):
        Path(f"v{value}").mkdir()
        Path(f"v{value}/base.toml").write_text(DECAY.format(value))
        Path(f"v{value}/child.toml").symlink_to(child)
        assert k(f"v{value}/child.toml") == value


def test_an_edit_that_keeps_the_size_and_the_time():
    for value in (1, 2):
        Path("base.toml").write_text(DECAY.format(value))
        os.utime("base.toml", (1e9, 1e9))
        assert k(child_of("base.toml")) == value


@pytest.mark.parametrize(("read", "afterwards"), [(3, 4), (4, 3)], ids=["saved", "saved and undone"])
def test_a_parent_is_saved_during_the_compile(monkeypatch, read, afterwards):
    compile_matrix = pipeline.compile_matrix

    def while_editing(path):
        Path("decay.toml").write_text(DECAY.format(read))
        compilation = compile_matrix(path)
        Path("decay.toml").write_text(DECAY.format(afterwards))
        return compilation

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, "compile_matrix", while_editing)
        assert k(child_of("decay.toml")) == read
    assert k("child.toml") == afterwards


def test_a_parents_name_comes_to_stand_for_another_file(tmp_path, monkeypatch):
    assert k(child_of("decay")) == 3
    Path("decay").write_text(DECAY.format(4))
    assert k("child.toml") == 4
    Path("library").mkdir()
    Path("library/decay.toml").write_text(DECAY.format(5))
    monkeypatch.setattr(library, "MATRICES", tmp_path / "library")
    assert k("child.toml") == 5
    assert k("./decay") == 4


def test_a_deleted_parent_is_an_error():
    assert k(child_of("decay.toml")) == 3
    Path("decay.toml").unlink()
    with pytest.raises(petersen.InputError, match="neither a file nor a library model"):
        k("child.toml")


def test_all_is_in_one_folder_and_damage_is_mended(cache):
    assert python(EVERY_KIND, NUMBA_CACHE_DIR="numba") == COMPILED
    assert not list(Path("numba").rglob("*.nb?"))
    for file, damage in zip((cache / "code").iterdir(), DAMAGE.values(), strict=True):
        file.write_bytes(damage(file.read_bytes()))
    assert python(EVERY_KIND) == COMPILED
    assert python(EVERY_KIND) == CACHED


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.py", "*.json"])
def test_a_module_or_its_record_alone_is_damaged(cache, pattern, damage):
    k("decay.toml")
    (file,) = cache.rglob(pattern)
    whole = file.read_bytes()
    file.write_bytes(DAMAGE[damage](whole))
    assert k("decay.toml") == 3 and file.read_bytes() == whole


@needs_posix
def test_a_full_disk(cache):
    assert python(FULL_DISK + EVERY_KIND, "-B") == COMPILED
    assert not list(cache.rglob("*.*"))


def test_no_folder_at_all(monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("decay.toml").write_text(DECAY.format(3.125))
    monkeypatch.setattr(os, "mkdir", full)
    monkeypatch.setattr(petersen.files, "_private_folder", petersen.files._private_folder.__wrapped__)
    model = pickle.loads(pickle.dumps(petersen.load("decay.toml")))
    assert model.rhs(0, [1], model.parameters()) == [-3.125] and model.rhs_into.signatures


def test_kernels_that_two_processes_compiled_are_not_mixed_up():
    Path("other.toml").write_text(DECAY.format(3).replace("k*A", "2*k*A"))
    python(EVERY_KIND)
    python(EVERY_KIND.replace("decay.toml", "other.toml"))
    assert python(EVERY_KIND + "print(*through_the_kernel(petersen.load('other.toml')))") == f"{CACHED} -6.0 1"


def test_a_written_module_survives_its_own_cache():
    write_module("decay", pipeline.compile_matrix("decay.toml").source, Path())
    code = """
import numba, numpy as np, decay as m
y, p, out, rates_into = np.ones(1), m.parameters(), np.zeros(1), m.rates_into
numba.njit(lambda y, p, out: rates_into(y, p, out))(y, p, out)
print(m.rhs(0, y, p)[0], out[0], len(m.rhs_into.stats.cache_hits), len(rates_into.stats.cache_hits))
"""
    if os.name == "posix":
        assert python(FULL_DISK + code, "-B") == "-3.0 3.0 0 0"
    assert python(code) == "-3.0 3.0 0 0"
    for pattern, damage in (("*.nbi", "empty"), ("*.nbc", "cut short")):
        for file in Path("__pycache__").glob(pattern):
            file.write_bytes(DAMAGE[damage](file.read_bytes()))
        assert python(code) == "-3.0 3.0 0 0"
    assert python(code) == "-3.0 3.0 1 1"


def test_a_model_pickles_without_its_files(cache, make_plant):
    model = make_plant("tanks.tank.volume = 1", DECAY.format(7)).model
    shutil.rmtree(cache)
    Path("model.toml").unlink()
    Path("model.pickle").write_bytes(pickle.dumps(model))
    code = "import pickle; m = pickle.load(open('model.pickle', 'rb')); print(m.rhs(0, [1], m.parameters()))"
    assert python(code) == "[-7.]"
    assert copy.deepcopy(model) is model
