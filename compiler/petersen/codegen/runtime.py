"""How a generated module runs its equations. Generated modules carry this from the first rule."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Sequence

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from petersen.arrays import Floats
from petersen.graph.llvm import Emitter, Memory, emit_parts
from petersen.graph.operations import bounded_exp

# Stand-ins for what the module defines.
FINGERPRINT = NAME = ""
COMPONENTS: tuple[str, ...] = ()
JACOBIAN_ROWS = JACOBIAN_COLUMNS = np.zeros(0, np.int64)
_EQUATIONS: dict[str, Sequence[Callable[..., None]]] = {}
_missing: Exception | None = None

# ---- Running the equations: compiled by numba, or else in plain numpy ---------------------------------------------

_LANES = 8
_PLAIN_FORMS: dict[str, Callable[..., None]] = {}


class _ShapeError(ValueError):
    pass


def _evaluate_plainly(name: str, lanes: int, y: Floats, p: Floats, out: Floats, column: int) -> None:
    """The equations `name`, on `lanes` neighbouring columns if y is a batch."""
    dense = out.ndim > y.ndim
    if y.ndim == 2:
        y, out = y[:, column : column + lanes], out[:, column : column + lanes]
    entries = np.empty(len(JACOBIAN_ROWS)) if dense else out
    with np.errstate(all="ignore"):
        for part in _EQUATIONS[name]:
            part(y.copy(), p, entries)
    if dense:
        out[JACOBIAN_ROWS, JACOBIAN_COLUMNS] = entries


def _evaluate_inline(
    typing: object,
    name: numba.types.StringLiteral,
    lanes: numba.types.IntegerLiteral,
    y: numba.types.Array,
    p: numba.types.Array,
    out: numba.types.Array,
    column: numba.types.Integer,
) -> tuple[object, Callable[..., ir.Value]]:
    """The same as an intrinsic, which puts the instructions into its caller."""
    arrays = (y, p, out)
    if not all(getattr(array, "dtype", None) == numba.float64 for array in arrays) or not out.mutable:
        raise numba.TypingError("y, p and out must be float64 arrays, and out writable")

    def generate(context: numba.core.base.BaseContext, builder: ir.IRBuilder, _: object, arguments: ir.Value) -> object:
        def memories(builder: ir.IRBuilder, values: Sequence[ir.Value]) -> list[Memory]:
            emitter, found = Emitter(builder, lanes.literal_value), []
            for which, kind in enumerate(arrays):
                array = context.make_array(kind)(context, builder, values[which])
                address = _addresses(builder, kind, array, values[3], dense=kind.ndim > y.ndim)
                found.append(Memory(emitter, address, shared=which == 1, deferred=which == 1))
            return found

        emit_parts(builder, _EQUATIONS[name.literal_value], len(COMPONENTS), arguments[2:], memories)
        return context.get_dummy_value()

    return numba.void(name, lanes, y, p, out, numba.intp), generate


def _addresses(
    builder: ir.IRBuilder, kind: numba.types.Array, array: ir.Value, column: ir.Value, dense: bool
) -> Callable[[int], ir.Value]:
    data = builder.bitcast(array.data, ir.IntType(8).as_pointer())
    strides = [builder.extract_value(array.strides, axis) for axis in range(kind.ndim)]
    if kind.layout == "C":
        strides[-1] = column.type(8)

    def address(index: int) -> ir.Value:
        place = [column.type(index), column]
        if dense:
            place = [column.type(int(axis[index])) for axis in (JACOBIAN_ROWS, JACOBIAN_COLUMNS)]
        pointer = data
        for position, stride in zip(place, strides, strict=False):
            pointer = builder.gep(pointer, [builder.mul(position, stride)])
        return pointer

    return address


def _choose_evaluation() -> Callable[..., None]:
    """A few trial instructions show at once whether llvmlite still fits."""
    if _missing:
        raise _missing
    if numba.config.DISABLE_JIT:
        return _evaluate_plainly
    trial = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()]), "trial")
    memory = Memory(Emitter(ir.IRBuilder(trial.append_basic_block()), _LANES), lambda index: trial.args[0])
    memory[0] = bounded_exp(memory[0] * 2.0)
    inline: Callable[..., None] = intrinsic(prefer_literal=True)(_evaluate_inline)
    return inline


def _fall_back(cause: Exception) -> None:
    global _evaluate
    _evaluate = _evaluate_plainly
    globals().update(_PLAIN_FORMS)
    reason = f"{type(cause).__name__}: {str(cause).strip()[:200]}"
    warnings.warn(f"{NAME} runs in plain numpy, slowly, because numba cannot compile it ({reason})", stacklevel=3)


try:
    _evaluate = _choose_evaluation()
except Exception as error:
    _fall_back(error)


def _survive_the_cache(kernel: numba.core.dispatcher.Dispatcher) -> None:
    """numba raises when its files are damaged or the disk is full. Every first call goes through `compile`."""
    from contextlib import suppress
    from pathlib import Path

    attempt = kernel.compile

    def compile_anyway(signature: object) -> object:
        for _ in ("damaged", "compiled, but not saved"):
            try:
                return attempt(signature)
            except numba.NumbaError:
                raise
            except Exception:
                with suppress(OSError, TypeError):  # TypeError: it has no folder of numba's
                    for file in Path(kernel.stats.cache_path).glob(f"*.{kernel.py_func.__qualname__}-*.nb[ic]"):
                        file.unlink()
        return attempt(signature)

    kernel.compile = compile_anyway


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    """Compile on first use, and cache under a name that no other version or import path of this module has."""
    _PLAIN_FORMS[function.__name__] = function
    if _evaluate is _evaluate_plainly:
        return function
    function.__qualname__ += f".{FINGERPRINT[:8]}.{zlib.crc32(__name__.encode()):x}"
    options = {"nogil": True, "error_model": "numpy"}
    options["forceinline"] = "batch" not in function.__name__  # passing three arrays costs a tenth of a small kernel
    try:
        try:
            function = numba.njit(cache=True, **options)(function)
            _survive_the_cache(function)
        except RuntimeError:  # no folder can be written
            function = numba.njit(**options)(function)
    except Exception as error:
        _fall_back(error)
    return function


def _run(kernel: Callable[..., None], y: Floats, p: Floats, out: Floats) -> Floats:
    """Some misfits show only when numba compiles."""
    try:
        kernel(y, p, out)
    except Exception as error:
        if _evaluate is _evaluate_plainly or isinstance(error, _ShapeError):
            raise
        _fall_back(error)
        _PLAIN_FORMS[kernel.__name__](y, p, out)
    return out
