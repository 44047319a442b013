"""Compiling the solver's functions, and keeping their machine code in the cache folder."""

from collections.abc import Callable

import numba
from numba.core.ccallback import CFunc
from numba.core.typing.templates import Signature

from petersen.diagnostics import PetersenError
from petersen.library import source_digest
from petersen.machine_code import keep_machine_code
from petersen.solvers.pointers import CHECKED


def cache_name(function: str, kind: str) -> str:
    """It names the file and the symbol. A function's code comes from many files, so it carries their digest."""
    return f"{function}_{kind}_{'checked_' if CHECKED else ''}{source_digest('solvers', 'graph')}"


def cached_function(function: Callable[..., object], *sources: str, **options: object) -> Callable[..., int]:
    """Compiled on its first call. Its name must be a `cache_name`."""
    _require_jit()
    compiled: Callable[..., int] = numba.njit(**options)(function)
    keep_machine_code(compiled, function.__qualname__, *sources)
    return compiled


def cached_c_function(function: Callable[..., None], signature: Signature) -> CFunc:
    """Compiled now. Its name must be a `cache_name`."""
    _require_jit()
    compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options={"error_model": "numpy"})
    keep_machine_code(compiled, function.__qualname__)
    compiled.compile()
    return compiled


def _require_jit() -> None:
    if numba.config.DISABLE_JIT:
        raise PetersenError("error: the solver runs only compiled, and NUMBA_DISABLE_JIT is set")
