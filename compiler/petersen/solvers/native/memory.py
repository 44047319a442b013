"""Reading and writing vectors and fields.

Pointers check nothing, unless PETERSEN_CHECK_BOUNDS=1. A read or a write outside an array then goes to a spare place
instead, and is noted as a fault.
"""

from collections.abc import Sequence

from llvmlite import ir

from petersen.solvers.native.kinds import (
    CHECKED,
    DOUBLE,
    INDEX,
    INT,
    WORD,
    Integer,
    Kind,
    Lanes,
    Pointer,
    Struct,
    Typed,
    common,
    converted,
    typed,
)

OUT_OF_BOUNDS, UNKNOWN_OPCODE = 1, 2


def faults(module: ir.Module) -> ir.Value:
    """The word that holds the last fault."""
    return _variable(module, "fault", WORD)


def _variable(module: ir.Module, name: str, kind: ir.Type) -> ir.Value:
    if name not in module.globals:
        variable = ir.GlobalVariable(module, kind, name)
        variable.linkage, variable.initializer = "internal", kind(None)
    return module.globals[name]


def local(builder: ir.IRBuilder, kind: ir.Type, count: int | None = None) -> ir.Value:
    """In the function's first block, from where LLVM moves it into a register."""
    first = ir.IRBuilder(builder.function.entry_basic_block)
    first.position_before(first.block.terminator)
    return first.alloca(kind, count)


def pointer_to(builder: ir.IRBuilder, kind: Pointer, start: ir.Value, size: ir.Value) -> Typed:
    """To the start of an array of `size` bytes."""
    value = builder.bitcast(start, kind.element.llvm.as_pointer())
    if kind.bounded:
        first = builder.ptrtoint(start, WORD)
        parts, value = (value, first, builder.add(first, size)), kind.llvm(ir.Undefined)
        for index, part in enumerate(parts):
            value = builder.insert_value(value, part, index)
    return Typed(kind, value)


def bare(builder: ir.IRBuilder, pointer: Typed) -> ir.Value:
    return builder.extract_value(pointer.value, 0) if _pointer(pointer).bounded else pointer.value


def size_in_bytes(builder: ir.IRBuilder, pointer: Typed) -> ir.Value:
    return builder.sub(builder.extract_value(pointer.value, 2), builder.extract_value(pointer.value, 1))


def element_of(pointer: Typed) -> Lanes:
    element = _pointer(pointer).element
    assert isinstance(element, Lanes)
    return element


def seen_as(builder: ir.IRBuilder, pointer: Typed, element: Lanes) -> Typed:
    return _within(
        builder, pointer, Pointer(element), builder.bitcast(bare(builder, pointer), element.llvm.as_pointer())
    )


def moved(builder: ir.IRBuilder, pointer: Typed, index: object) -> Typed:
    address = builder.gep(bare(builder, pointer), [converted(builder, index, INT)])
    return _within(builder, pointer, _pointer(pointer), address)


def stacked(builder: ir.IRBuilder, items: Sequence[object]) -> Typed:
    """A pointer to a copy of these numbers."""
    kind = common(*(typed(item).kind for item in items))
    assert isinstance(kind, Integer | Lanes)
    pointer = Typed(Pointer(kind, bounded=False), local(builder, kind.llvm, len(items)))
    for index, item in enumerate(items):
        store(builder, pointer, index, item)
    return pointer


def constants(builder: ir.IRBuilder, numbers: Sequence[float]) -> Typed:
    kind = ir.ArrayType(DOUBLE, len(numbers))
    table = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("table"))
    table.linkage, table.global_constant, table.initializer = "internal", True, kind(list(map(float, numbers)))
    return pointer_to(builder, Pointer(Lanes(1)), table, WORD(8 * len(numbers)))


def load(builder: ir.IRBuilder, pointer: Typed, index: object) -> Typed:
    element = _pointer(pointer).element
    value = _tagged(builder.load(_address(builder, pointer, index), align=4 if element == INDEX else 8), element)
    return Typed(INT, builder.zext(value, WORD)) if element == INDEX else Typed(element, value)


def store(builder: ir.IRBuilder, pointer: Typed, index: object, given: object) -> None:
    element = _pointer(pointer).element
    value = converted(builder, given, element)
    _tagged(builder.store(value, _address(builder, pointer, index), align=4 if element == INDEX else 8), element)


def read_field(builder: ir.IRBuilder, record: Typed, name: str) -> Typed:
    kind, index, count = _field(record, name)
    stored = kind.element.llvm.as_pointer() if isinstance(kind, Pointer) else kind.llvm
    value = builder.load(builder.bitcast(builder.gep(record.value, [WORD(index)]), stored.as_pointer()))
    if isinstance(kind, Integer | Lanes):
        return Typed(kind, _tagged(value, name))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(kind, Pointer) and kind.bounded:
        return pointer_to(builder, kind, value, builder.load(builder.gep(record.value, [WORD(count + index)])))
    return Typed(kind, value)


def write_field(builder: ir.IRBuilder, record: Typed, name: str, given: object) -> None:
    kind, index, _ = _field(record, name)
    assert isinstance(kind, Integer | Lanes)
    address = builder.bitcast(builder.gep(record.value, [WORD(index)]), kind.llvm.as_pointer())
    _tagged(builder.store(converted(builder, given, kind), address), name)


def _pointer(value: Typed) -> Pointer:
    if not isinstance(value.kind, Pointer):
        raise TypeError(f"{value.kind} is no pointer")
    return value.kind


def _field(record: Typed, name: str) -> tuple[Kind, int, int]:
    assert isinstance(record.kind, Struct)
    fields = record.kind.fields
    return fields[name], list(fields).index(name), len(fields)


def _within(builder: ir.IRBuilder, pointer: Typed, kind: Pointer, address: ir.Value) -> Typed:
    if not kind.bounded:
        return Typed(kind, address)
    value = builder.insert_value(kind.llvm(ir.Undefined), address, 0)
    for end in (1, 2):
        value = builder.insert_value(value, builder.extract_value(pointer.value, end), end)
    return Typed(kind, value)


def _address(builder: ir.IRBuilder, pointer: Typed, index: object) -> ir.Value:
    address = builder.gep(bare(builder, pointer), [converted(builder, index, INT)])
    if not (CHECKED and _pointer(pointer).bounded):
        return address
    first, end = (builder.ptrtoint(place, WORD) for place in (address, builder.gep(address, [WORD(1)])))
    before = builder.icmp_unsigned("<", first, builder.extract_value(pointer.value, 1))
    outside = builder.or_(before, builder.icmp_unsigned(">", end, builder.extract_value(pointer.value, 2)))
    fault, spare = faults(builder.module), _variable(builder.module, "spare", ir.ArrayType(DOUBLE, 8))
    builder.store(builder.select(outside, WORD(OUT_OF_BOUNDS), builder.load(fault)), fault)
    return builder.select(outside, builder.bitcast(spare, address.type), address)


def _tagged(access: ir.Instruction, what: Integer | Lanes | str) -> ir.Instruction:
    """Tell LLVM that doubles, integers and each field are apart, so that it may keep one while another is written."""
    module = access.module
    name = f"field {what}" if isinstance(what, str) else type(what).__name__
    kind = module.add_metadata([name, module.add_metadata(["solver"]), WORD(0)])
    access.set_metadata("tbaa", module.add_metadata([kind, kind, WORD(0)]))
    return access
