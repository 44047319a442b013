"""Plain C structs that Python fills and compiled code reads, and the cached entry points that take them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, lower_setattr_generic, models, register_model

from petersen.library import source_digest
from petersen.solvers.lanes import ELEMENTS, OPTIONS, WIDTH, Pointer, primal_type, primitive

# Field annotations. In Python these fields hold arrays; in compiled code, pointers.
Elements: TypeAlias = Annotated[Any, "elements"]  # numbers, lanes or duals, as the entry point says
Floats: TypeAlias = Annotated[Any, types.float64]
Indices: TypeAlias = Annotated[Any, types.uint32]
Integers: TypeAlias = Annotated[Any, types.int64]
PRIMAL = "primal"  # Annotated[SomeRecord, PRIMAL] carries no derivatives

_CLASSES: dict[str, type["Record"]] = {}


class Record:
    """Subclasses annotate their fields: int, float, the aliases above, or another Record."""

    fields: ClassVar[dict[str, Any]]
    memory: Any

    def __init_subclass__(cls) -> None:
        cls.fields = inspect.get_annotations(cls)
        _CLASSES[cls.__name__] = cls
        for index, (name, annotation) in enumerate(cls.fields.items()):
            if annotation in (int, float):
                setattr(cls, name, _number_property(index, "memory" if annotation is int else "_floats"))

    def __init__(self, **values: Any) -> None:
        self.memory = np.zeros(len(self.fields), np.int64)
        self._floats = self.memory.view(np.float64)
        for index, (name, annotation) in enumerate(self.fields.items()):
            if name not in values:
                continue
            value = values[name]
            if annotation not in (int, float):
                element = get_args(annotation)[-1] if get_args(annotation) else None
                if isinstance(element, types.Type):
                    value = np.ascontiguousarray(value, element.name)
                self.memory[index] = (value.memory if isinstance(value, Record) else value).ctypes.data
            setattr(self, name, value)


def _number_property(index: int, view: str) -> property:
    return property(
        lambda self: getattr(self, view).item(index), lambda self, value: getattr(self, view).__setitem__(index, value)
    )


def zeros(count: int, kind: str) -> Any:
    """Room for `count` elements, on a cache line."""
    width = 1 if kind == "scalar" else WIDTH
    raw = np.zeros(count * width + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + count * width].reshape((count,) if kind == "scalar" else (count, width))


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, record: str, element: Any) -> None:
        self.record, self.element = record, element
        super().__init__(f"{record}[{element}]")

    def field(self, name: str) -> Any:
        annotation = _CLASSES[self.record].fields[name]
        if annotation in (int, float):
            return types.int64 if annotation is int else types.float64
        base, mark = get_args(annotation) or (annotation, "elements")
        element = self.element if mark == "elements" else primal_type(self.element) if mark == PRIMAL else mark
        return Pointer(element) if base is Any else _RecordType(base.__name__, element)

    def address(self, context: Any, builder: Any, record: Any, name: str) -> Any:
        slot = builder.gep(record, [ir.IntType(64)(list(_CLASSES[self.record].fields).index(name))])
        return builder.bitcast(slot, context.get_value_type(self.field(name)).as_pointer())


@register_model(_RecordType)
class _RecordModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, ir.IntType(64).as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return record.field(name)


def _read(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    value = builder.load(kind.address(context, builder, record, name))
    if isinstance(value.type, ir.PointerType):  # compiled code never changes these
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, kind.field(name))
    builder.store(value, kind.address(context, builder, arguments[0], name))


lower_getattr_generic(_RecordType)(_read)
lower_setattr_generic(_RecordType)(_write)


@primitive
def _open(typing: Any, memory: Any, record: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(memory)(context, builder, arguments[0]).data

    return _RecordType(record.literal_value, ELEMENTS[kind.literal_value])(memory, record, kind), generate


@functools.cache
def entry_point(function: Callable[..., Any], record: type[Record], kind: str) -> Callable[..., Any]:
    """`function(record, *arguments)` for Python to call as `(record.memory, *arguments)`, cached on disk.

    Call it with one signature only. numba's cache sees neither edits to other files nor what a dispatcher in a
    closure is, so the function goes in as a global and the cache's name carries a digest of the sources.
    """
    names = ", ".join(list(inspect.signature(function).parameters)[1:])
    name = f"{function.__name__}_{kind}_{source_digest('solvers', 'codegen')}"
    text = f"def {name}(memory, {names}): return function(_open(memory, {record.__name__!r}, {kind!r}), {names})"
    scope: dict[str, Any] = {"__name__": __name__, "function": function, "_open": _open}
    exec(compile(text, __file__, "exec"), scope)
    try:
        return numba.njit(cache=True, nogil=True, **OPTIONS)(scope[name])  # type: ignore[no-any-return]
    except RuntimeError:  # no folder can be written
        return numba.njit(nogil=True, **OPTIONS)(scope[name])  # type: ignore[no-any-return]
