"""numba's machine code, kept in Petersen's cache folder.

numba's own cache lies beside the source, unless a setting moves it for the user's functions too. It also trusts its
files, and fails on a full disk. Here each signature is one file with a checksum, named by all that its code depends
on, so installs and machines can share a folder. This file holds all use of numba's private cache interface.
"""

import contextlib
import hashlib
import pickle
import sys

import llvmlite
import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from petersen.cache import digest, read_entry, write_entry

_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def keep_machine_code(function: object, name: str, *sources: str) -> None:
    """For a dispatcher or a CFunc, before it is compiled. `name` or `sources` must change whenever its code does."""
    vars(function)["_cache"] = _Cache(name, sources)


class _Cache(NullCache):  # type: ignore[misc]
    def __init__(self, name: str, sources: tuple[str, ...]) -> None:
        self.name, self.sources = name, sources

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        context.refresh()
        data = read_entry(self._entry(signature, context.codegen()))
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum == hashlib.sha256(content).digest():
            with contextlib.suppress(Exception):  # under a numba that does this otherwise, compile
                return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        with contextlib.suppress(Exception):
            if not result.library.has_dynamic_globals:  # addresses in this process
                content = dumps(result._reduce())  # noqa: SLF001
                write_entry(self._entry(signature, result.codegen), hashlib.sha256(content).digest() + content)

    def _entry(self, signature: object, codegen: Codegen) -> str:
        processor = codegen.magic_tuple()
        return f"code/{self.name}-{digest(self.sources, str(signature), processor, _VERSIONS)}.nbc"
