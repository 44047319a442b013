"""Operations as LLVM instructions. Generated modules carry this from the first rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from llvmlite import ir

from petersen.graph.operations import Traced, Value, operation_named

# ---- From the equations to machine code -------------------------------------------------------------------------
# An equation's function runs once on Emitted values, and every operation on them appends an LLVM instruction.
# So one text serves one state and a vector of states, and JIT time grows only with its length.


class Emitted(Traced):
    """`read` gives the LLVM value, at each use."""

    def __init__(self, emitter: Emitter, read: Callable[[], ir.Value]) -> None:
        self.emitter, self.read = emitter, read

    def apply(self, name: str, *operands: Value) -> Emitted:
        emitter = self.emitter
        return emitter.wrap(emitter.instruction(name, *map(emitter.unwrap, operands)))


class Emitter:
    """Appends the instructions for operations on `lanes` numbers at once."""

    def __init__(self, builder: ir.IRBuilder, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.type = ir.DoubleType() if lanes == 1 else ir.VectorType(ir.DoubleType(), lanes)

    def wrap(self, value: ir.Value) -> Emitted:
        return Emitted(self, lambda: value)

    def unwrap(self, operand: Value) -> ir.Value:
        return operand.read() if isinstance(operand, Emitted) else self.constant(ir.DoubleType()(float(operand)))

    def constant(self, number: ir.Value) -> ir.Value:
        return self.broadcast(number)

    def broadcast(self, number: ir.Value) -> ir.Value:
        if self.lanes == 1:
            return number
        first = self.builder.insert_element(self.type(ir.Undefined), number, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.lanes)(None))

    def instruction(self, name: str, *values: ir.Value) -> ir.Value:
        builder, operation = self.builder, operation_named(name)
        match operation.llvm:
            case "":
                return self.unwrap(operation.expanded(*map(self.wrap, values)))
            case "fadd" | "fsub" | "fmul" | "fdiv":
                return getattr(builder, operation.llvm)(*values, flags=("contract", "nsz"))
            case "fneg" | "select":
                return getattr(builder, operation.llvm)(*values)
            case "<" | "<=" | ">" | ">=":
                return builder.fcmp_ordered(operation.llvm, *values)
            case "isnan":
                return builder.fcmp_unordered("uno", values[0], values[0])
            case symbol if symbol.startswith("llvm."):
                return self._call(f"{symbol}.{'f64' if self.lanes == 1 else f'v{self.lanes}f64'}", self.type, values)
        return self._each_lane(operation.llvm, *values)

    def _call(self, symbol: str, result: ir.Type, values: Sequence[ir.Value]) -> ir.Value:
        module = self.builder.module
        function = module.globals.get(symbol)
        function = function or ir.Function(module, ir.FunctionType(result, [v.type for v in values]), symbol)
        return self.builder.call(function, values)

    def _each_lane(self, symbol: str, value: ir.Value) -> ir.Value:
        if self.lanes == 1:
            return self._call(symbol, self.type, [value])
        for lane in map(ir.IntType(32), range(self.lanes)):
            result = self._call(symbol, ir.DoubleType(), [self.builder.extract_element(value, lane)])
            value = self.builder.insert_element(value, result, lane)
        return value


class Memory:
    """Stands for y, p or out. `address` turns an index into a pointer.

    If `shared`, one number serves every lane. If `deferred`, each use reads anew: holding all the parameters from the
    top would spill the registers.
    """

    def __init__(
        self, emitter: Emitter, address: Callable[[int], ir.Value], shared: bool = False, deferred: bool = False
    ) -> None:
        self.emitter, self.address, self.shared, self.deferred = emitter, address, shared, deferred

    def __getitem__(self, index: int) -> Emitted:
        emitter, builder = self.emitter, self.emitter.builder

        def read() -> ir.Value:
            kind = ir.DoubleType() if self.shared else emitter.type
            value = builder.load(builder.bitcast(self.address(index), kind.as_pointer()), align=8)
            return emitter.constant(value) if self.shared else value

        return Emitted(emitter, read) if self.deferred else emitter.wrap(read())

    def __setitem__(self, index: int, value: Value) -> None:
        emitter, builder = self.emitter, self.emitter.builder
        builder.store(emitter.unwrap(value), builder.bitcast(self.address(index), emitter.type.as_pointer()), align=8)


def emit_parts(
    builder: ir.IRBuilder,
    parts: Sequence[Callable[..., None]],
    components: int,
    values: Sequence[ir.Value],
    memories: Callable[[ir.IRBuilder, Sequence[ir.Value]], Sequence[Memory]],
) -> None:
    """Run each of `parts` on `memories(builder, values)`: in line, or for a large model in functions of their own,
    because the time that LLVM takes grows with the square of a function's length."""
    if len(parts) == 1 and components <= 64:
        return parts[0](*memories(builder, values))
    for part in parts:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        function = ir.Function(builder.module, kind, builder.module.get_unique_name(part.__name__))
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner = ir.IRBuilder(function.append_basic_block())
        part(*memories(inner, function.args))
        inner.ret_void()
        builder.call(function, values)
