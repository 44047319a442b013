"""Plain C structs that Python fills and compiled code reads, and the cached entry points that take them.

How to read a Record:

- It declares its fields as a dataclass does: int, float, another Record, or one of the four kinds of vector below.
- In Python a vector field holds its numpy array, which keeps the memory alive. In compiled code it is a pointer.
- Both sides read and write the same number fields, so `stepper.t` in Python is where the compiled run has got to.
- Compiled code may change what a vector holds, but never which vector or Record a field is.
- `entry_point(function, SomeRecord, kind)` compiles a function for one kind of element (see lanes.py).
"""

import ctypes
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from petersen.arrays import Floats
from petersen.cache import digest
from petersen.solvers.lanes import ELEMENTS, WIDTH, Values
from petersen.solvers.native import memory
from petersen.solvers.native.functions import Translator, new_builder
from petersen.solvers.native.kinds import (
    ARRAY,
    BOOL,
    DOUBLE,
    FLOAT,
    INDEX,
    INT,
    WORD,
    Kind,
    Lanes,
    Pointer,
    Struct,
    Typed,
    converted,
    truth,
)
from petersen.solvers.native.linking import ENTRY, address_of

Elements: TypeAlias = Annotated[Values, "elements"]  # numbers, lanes or duals, as the entry point says
Numbers: TypeAlias = Annotated[Values, FLOAT]
Indices: TypeAlias = Annotated[Values, INDEX]
Longs: TypeAlias = Annotated[Values, INT]
PRIMAL = "primal"  # Annotated[SomeRecord, PRIMAL] carries no derivatives

_DTYPES: dict[object, type[np.generic]] = {FLOAT: np.float64, INDEX: np.uint32, INT: np.int64}
_IN_C: dict[object, list[type[ctypes.c_int64 | ctypes.c_double]]] = {
    int: [ctypes.c_int64],
    bool: [ctypes.c_int64],
    float: [ctypes.c_double],
    Floats: [ctypes.c_int64] * 2,
}
_FAULTS = {
    -memory.OUT_OF_BOUNDS: (IndexError, "the solver left the bounds of an array"),
    -memory.UNKNOWN_OPCODE: (NotImplementedError, "unknown opcode"),
}


class Record:
    """`memory` has a word for each field, and then each vector's size in bytes."""

    fields: ClassVar[dict[str, object]]
    _layout: ClassVar[dict[str, tuple[int, bool, type[np.generic] | None]]]  # index, is it a number, type of its items

    def __init_subclass__(cls) -> None:
        cls.fields, cls._layout = inspect.get_annotations(cls), {}
        for index, (name, annotation) in enumerate(cls.fields.items()):
            element = get_args(annotation)[-1] if get_args(annotation) else None
            cls._layout[name] = index, annotation in (int, float), _DTYPES.get(element)
            if annotation in (int, float):
                setattr(cls, name, _number_property(index, "memory" if annotation is int else "_floats"))

    def __init__(self, **values: Values) -> None:
        self.memory = np.zeros(2 * len(self.fields), np.int64)
        self.address = _address_of(self.memory)
        self._floats = self.memory.view(np.float64)
        for name, value in values.items():
            self.put(name, value)

    def put(self, name: str, value: Values) -> None:
        """Set any field. Not while compiled code is running on this record."""
        index, is_number, dtype = self._layout[name]
        if isinstance(value, Record):
            self.memory[index] = value.address
        elif not is_number:
            value = value if dtype is None else np.ascontiguousarray(value, dtype)
            self.memory[index], self.memory[len(self.fields) + index] = _address_of(value), value.nbytes
        setattr(self, name, value)


def _number_property(index: int, view: str) -> property:
    return property(
        lambda self: getattr(self, view).item(index), lambda self, value: getattr(self, view).__setitem__(index, value)
    )


def zeros(count: int, kind: str) -> Floats:
    """Room for `count` elements, on a cache line."""
    width = 1 if kind == "scalar" else WIDTH
    raw = np.zeros(count * width + 8)
    start = -_address_of(raw) % 64 // 8
    return raw[start : start + count * width].reshape((count,) if kind == "scalar" else (count, width))


@dataclass(frozen=True)
class _RecordKind(Struct):
    record: type[Record]
    element: Lanes

    @functools.cached_property
    def fields(self) -> dict[str, Kind]:
        return {name: self._kind(annotation) for name, annotation in self.record.fields.items()}

    def _kind(self, annotation: object) -> Kind:
        if annotation in (int, float):
            return INT if annotation is int else FLOAT
        base, element = get_args(annotation) or (annotation, "elements")
        element = {"elements": self.element, PRIMAL: self.element.primal}.get(element, element)
        return Pointer(element) if base is Any else _RecordKind(base, element)


@functools.cache
def entry_point(function: Callable[..., object], record: type[Record], kind: str) -> Callable[..., int]:
    """`function(record, *arguments)` for Python to call, cached on disk. Other threads run meanwhile.

    The arguments are annotated as int, float, bool or Floats. It returns nothing, a bool, or an int from 0 up.
    """
    annotations = [each.annotation for each in inspect.signature(function).parameters.values()][1:]
    in_c = [ctypes.c_int64, *(part for annotation in annotations for part in _IN_C[annotation])]

    def define(module: ir.Module) -> None:
        signature = ir.FunctionType(WORD, [DOUBLE if each is ctypes.c_double else WORD for each in in_c])
        builder = new_builder(ir.Function(module, signature, ENTRY))
        given = iter(builder.function.args)
        arguments = [Typed(_RecordKind(record, ELEMENTS[kind]), builder.inttoptr(next(given), Struct.llvm))]
        for annotation in annotations:
            value = Typed(FLOAT if annotation is float else INT, next(given))
            if annotation is bool:
                value = Typed(BOOL, truth(builder, value))
            elif annotation == Floats:
                value = memory.pointer_to(builder, ARRAY, builder.inttoptr(value.value, Struct.llvm), next(given))
            arguments.append(value)
        result = Translator(module).call(builder, function, arguments) or 0
        fault = builder.load(memory.faults(module))
        builder.store(WORD(0), memory.faults(module))
        failed = truth(builder, Typed(INT, fault))
        builder.ret(builder.select(failed, builder.neg(fault), converted(builder, result, INT)))

    name = f"{function.__name__}_{kind}_{digest(function.__module__, record.__name__)}"
    native = ctypes.CFUNCTYPE(ctypes.c_int64, *in_c)(address_of(name, define))

    def call(first: Record, *arguments: Floats | float) -> int:
        words: list[float] = []
        for argument in arguments:
            words += _span(argument) if isinstance(argument, np.ndarray) else (argument,)
        status: int = native(first.address, *words)
        if status < 0:
            error, message = _FAULTS[status]
            raise error(message)
        return status

    return call


def _span(array: Floats) -> tuple[int, int]:
    if not (array.flags.c_contiguous and array.dtype == np.float64):
        raise TypeError("compiled code takes only contiguous arrays of floats")
    return _address_of(array), array.nbytes


def _address_of(array: NDArray[np.generic]) -> int:
    if array.size and array.flags.writeable:  # several times as quick
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data
