"""Keeping the solver's machine code on disk."""

from collections.abc import Callable
from typing import TypeVar

import numba

from petersen.diagnostics import PetersenError
from petersen.library import source_digest
from petersen.solvers.pointers import CHECKED

Compiled = TypeVar("Compiled")


def cache_name(function: str, kind: str) -> str:
    """numba's cache does not see edits to other files, so the name carries a digest of the sources."""
    return f"{function}_{kind}_{'checked_' if CHECKED else ''}{source_digest('solvers', 'graph')}"


def compile_cached(compile: Callable[[bool], Compiled]) -> Compiled:
    """`compile` is told whether to use numba's cache."""
    if numba.config.DISABLE_JIT:
        raise PetersenError("error: the solver runs only compiled, and NUMBA_DISABLE_JIT is set")
    try:
        return compile(True)
    except RuntimeError:  # no folder can be written
        return compile(False)
