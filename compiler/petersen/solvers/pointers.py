"""Bare pointers for compiled code. They need no reference counts, and compile several times faster than arrays.

They check nothing, unless PETERSEN_CHECK_BOUNDS=1. Each then carries the ends of its array, and a read or a write
outside them raises IndexError.
"""

import os

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.extending import models, register_model

CHECKED = os.environ.get("PETERSEN_CHECK_BOUNDS") == "1"
_ADDRESS = ir.IntType(64)


class Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"Pointer[{element}]")


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: Pointer) -> None:
        bare = manager.lookup(kind.element).get_value_type().as_pointer()
        super().__init__(manager, kind, ir.LiteralStructType([bare, _ADDRESS, _ADDRESS]) if CHECKED else bare)


def bare(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    return builder.extract_value(pointer, 0) if CHECKED else pointer


def to_array(builder: ir.IRBuilder, start: ir.Value, size: ir.Value) -> ir.Value:
    """A pointer to the start of an array of `size` bytes."""
    if not CHECKED:
        return start
    first = builder.ptrtoint(start, _ADDRESS)
    return cgutils.pack_struct(builder, [start, first, builder.add(first, size)])


def moved(builder: ir.IRBuilder, pointer: ir.Value, address: ir.Value) -> ir.Value:
    """A pointer to `address`, in the array of `pointer`."""
    if not CHECKED:
        return address
    return cgutils.pack_struct(builder, [address, *(builder.extract_value(pointer, end) for end in (1, 2))])


def element(context: BaseContext, builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value) -> ir.Value:
    """The address to read or write."""
    address = builder.gep(bare(builder, pointer), [index])
    if CHECKED:
        first, end = (builder.ptrtoint(place, _ADDRESS) for place in (address, builder.gep(address, [_ADDRESS(1)])))
        before = builder.icmp_unsigned("<", first, builder.extract_value(pointer, 1))
        after = builder.icmp_unsigned(">", end, builder.extract_value(pointer, 2))
        with builder.if_then(builder.or_(before, after), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("the solver left the bounds of an array",))
    return address
