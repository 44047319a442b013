"""Plain C structs that Python fills and compiled code reads, and the cached entry points that take them.

How to read a Record:

- It declares its fields as a dataclass does: int, float, another Record, or one of the four kinds of vector below.
- In Python a vector field holds its numpy array, which keeps the memory alive. In compiled code it is a pointer.
- Both sides read and write the same number fields, so `stepper.t` in Python is where the compiled run has got to.
- Compiled code may change what a vector holds, but never which vector or Record a field is.
- `entry_point(function, SomeRecord, kind)` compiles a function for one kind of element (see lanes.py).
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing.templates import AttributeTemplate, Signature, infer_getattr
from numba.extending import lower_getattr_generic, lower_setattr_generic, models, register_model

from petersen.arrays import Floats
from petersen.solvers.caching import cache_name, cached_function
from petersen.solvers.lanes import ELEMENTS, OPTIONS, WIDTH, Arguments, Typed, Values, primal_type, primitive
from petersen.solvers.pointers import CHECKED, Pointer, to_array

Elements: TypeAlias = Annotated[Values, "elements"]  # numbers, lanes or duals, as the entry point says
Numbers: TypeAlias = Annotated[Values, types.float64]
Indices: TypeAlias = Annotated[Values, types.uint32]
Longs: TypeAlias = Annotated[Values, types.int64]
PRIMAL = "primal"  # Annotated[SomeRecord, PRIMAL] carries no derivatives

_CLASSES: dict[str, type["Record"]] = {}


class Record:
    """`memory` has a word for each field, and then each vector's size in bytes."""

    fields: ClassVar[dict[str, object]]

    def __init_subclass__(cls) -> None:
        cls.fields = inspect.get_annotations(cls)
        _CLASSES[cls.__name__] = cls
        for index, (name, annotation) in enumerate(cls.fields.items()):
            if annotation in (int, float):
                setattr(cls, name, _number_property(index, "memory" if annotation is int else "_floats"))

    def __init__(self, **values: Values) -> None:
        self.memory = np.zeros(2 * len(self.fields), np.int64)
        self._floats = self.memory.view(np.float64)
        for index, (name, annotation) in enumerate(self.fields.items()):
            if name not in values:
                continue
            value = values[name]
            if annotation not in (int, float):
                element = get_args(annotation)[-1] if get_args(annotation) else None
                if isinstance(element, types.Type):
                    value = np.ascontiguousarray(value, element.name)
                array = value.memory if isinstance(value, Record) else value
                self.memory[index], self.memory[len(self.fields) + index] = array.ctypes.data, array.nbytes
            setattr(self, name, value)


def _number_property(index: int, view: str) -> property:
    return property(
        lambda self: getattr(self, view).item(index), lambda self, value: getattr(self, view).__setitem__(index, value)
    )


def zeros(count: int, kind: str) -> Floats:
    """Room for `count` elements, on a cache line."""
    width = 1 if kind == "scalar" else WIDTH
    raw = np.zeros(count * width + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + count * width].reshape((count,) if kind == "scalar" else (count, width))


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, record: str, element: types.Type) -> None:
        self.record, self.element = record, element
        super().__init__(f"{record}[{element}]")

    def field(self, name: str) -> types.Type:
        annotation = _CLASSES[self.record].fields[name]
        if annotation in (int, float):
            return types.int64 if annotation is int else types.float64
        base, element = get_args(annotation) or (annotation, "elements")
        if element == "elements":
            element = self.element
        elif element == PRIMAL:
            element = primal_type(self.element)
        return Pointer(element) if base is Any else _RecordType(base.__name__, element)

    def word(self, builder: ir.IRBuilder, record: ir.Value, name: str, size: bool = False) -> ir.Value:
        """The address of a field, or of its size."""
        names = list(_CLASSES[self.record].fields)
        return builder.gep(record, [ir.IntType(64)(names.index(name) + (len(names) if size else 0))])


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: _RecordType) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> types.Type:
        return record.field(name)


def _read(context: BaseContext, builder: ir.IRBuilder, kind: _RecordType, record: ir.Value, name: str) -> ir.Value:
    field = kind.field(name)
    is_vector = isinstance(field, Pointer)
    stored = context.get_value_type(field.element).as_pointer() if is_vector else context.get_value_type(field)
    value = builder.load(builder.bitcast(kind.word(builder, record, name), stored.as_pointer()))
    if isinstance(stored, ir.PointerType):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if is_vector and CHECKED:
        return to_array(builder, value, builder.load(kind.word(builder, record, name, size=True)))
    return value


def _write(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.field(name))
    builder.store(value, builder.bitcast(kind.word(builder, arguments[0], name), value.type.as_pointer()))


lower_getattr_generic(_RecordType)(_read)
lower_setattr_generic(_RecordType)(_write)


@primitive
def _open(typing: object, memory: types.Array, record: types.StringLiteral, kind: types.StringLiteral) -> Typed:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        return context.make_array(memory)(context, builder, arguments[0]).data

    return _RecordType(record.literal_value, ELEMENTS[kind.literal_value])(memory, record, kind), generate


@functools.cache
def entry_point(function: Callable[..., object], record: type[Record], kind: str) -> Callable[..., int]:
    """`function(record, *arguments)` for Python to call as `(record.memory, *arguments)`, cached on disk.

    Call it with one signature only: each further one compiles all of it again.
    """
    names = ", ".join(list(inspect.signature(function).parameters)[1:])
    name = cache_name(function.__name__, kind)
    text = f"def {name}(memory, {names}): return function(_open(memory, {record.__name__!r}, {kind!r}), {names})"
    scope: dict[str, object] = {"__name__": __name__, "function": function, "_open": _open}
    exec(compile(text, __file__, "exec"), scope)
    entry = scope[name]
    assert callable(entry)
    return cached_function(entry, function.__module__, record.__name__, nogil=True, **OPTIONS)
