import contextlib
import importlib
import os
import platform
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")  # it would split the tables

SUITES = (
    "kernels",
    "compiling",
    "waits",
    "plants",
    "measured",
    "whole_plant",
    "films",
    "studies",
    "tables",
    "mutations",
)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.processor())


chosen = sys.argv[1:] or SUITES
if unknown := set(chosen) - set(SUITES):
    sys.exit(f"no suite {', '.join(unknown)}; choose from {', '.join(SUITES)}")
packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", "sympy", "casadi"))
print(f"{processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}, {packages}")
for name in chosen:
    suite = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name.replace('_', ' ').capitalize()}\n\n{suite.__doc__.strip()}\n", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # CasADi's JIT leaves files behind
        suite.main()
