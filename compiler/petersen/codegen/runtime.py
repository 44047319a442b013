"""The part of a generated module that is the same for every model. It is copied in from the first rule down."""

import zlib
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

FINGERPRINT = ""
COMPONENTS: tuple[str, ...] = ()
_EQUATIONS: dict[str, Callable[..., None]] = {}
_JACOBIAN_PARTS: tuple[Callable[..., None], ...] = ()
JACOBIAN_ROWS = JACOBIAN_COLUMNS = np.zeros(0, np.int64)

# ---- Guards that keep the equations finite ----------------------------------------------------------------------

TINY = 1e-50  # added to denominators, so that 0/0 is 0 and x/0 is large
HUGE = 1e100


def sign(x: Any) -> Any:
    return np.where(x < 0.0, -1.0, 1.0)


def bounded_exp(x: Any) -> Any:
    return np.exp(np.minimum(x, 230.0))


def bounded_power(base: Any, exponent: Any) -> Any:
    """At most HUGE in size, and 0 where a negative base has no real power."""
    result = np.power(base, exponent)
    return np.where(np.isnan(result), 0.0 * base, np.maximum(np.minimum(result, HUGE), -HUGE))


def unless_given(given: Any, default: Any) -> Any:
    return np.where(np.isnan(given), default, given)


# ---- From the equations to machine code -------------------------------------------------------------------------
# numba runs each function above once on _Traced values, and every operation on them appends an LLVM instruction.
# So one text serves one state and a vector of states, and JIT time grows only with its length.

_LANES = 8
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">="}
_BUILT_IN = {"absolute": "fabs", "exp": "exp", "log": "log", "power": "pow", "sin": "sin", "sqrt": "sqrt"}


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, emitter: Any, value: Any) -> None:
        self.emitter, self.value = emitter, value

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        return self.emitter.apply(function.__name__, operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> Any:
        return self.emitter.apply(function.__name__, operands)


class _Emitter:
    """Appends the instructions for numpy operations on `lanes` numbers at once."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.type = ir.DoubleType() if lanes == 1 else ir.VectorType(ir.DoubleType(), lanes)

    def apply(self, name: str, operands: Any) -> _Traced:
        return _Traced(self, self.instruction(name, *map(self.unwrap, operands)))

    def unwrap(self, operand: Any) -> Any:
        if isinstance(operand, _Traced):
            return operand.value
        return self.constant(ir.DoubleType()(float(operand)))

    def constant(self, number: Any) -> Any:
        return self.broadcast(number)

    def broadcast(self, number: Any) -> Any:
        if self.lanes == 1:
            return number
        first = self.builder.insert_element(self.type(ir.Undefined), number, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.lanes)(None))

    def instruction(self, name: str, *values: Any) -> Any:
        builder = self.builder
        if name in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[name])(*values, flags=("contract", "nsz"))
        if name in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[name], *values)
        if name in ("minimum", "maximum"):  # a NaN on the left comes through
            replace = builder.fcmp_ordered(">" if name == "minimum" else "<", *values)
            return builder.select(replace, values[1], values[0])
        if name == "where":
            return builder.select(*values)
        if name == "isnan":
            return builder.fcmp_unordered("uno", values[0], values[0])
        if name == "negative":
            return builder.fneg(values[0])
        if name == "tanh":
            return self.each_lane("tanh", values[0])
        symbol = f"llvm.{_BUILT_IN[name]}.{'f64' if self.lanes == 1 else f'v{self.lanes}f64'}"
        return self.call(symbol, self.type, values)

    def call(self, symbol: str, result: Any, values: Any) -> Any:
        module = self.builder.module
        function = module.globals.get(symbol)
        function = function or ir.Function(module, ir.FunctionType(result, [v.type for v in values]), symbol)
        return self.builder.call(function, values)

    def each_lane(self, symbol: str, value: Any) -> Any:
        if self.lanes == 1:
            return self.call(symbol, self.type, [value])
        for lane in map(ir.IntType(32), range(self.lanes)):
            result = self.call(symbol, ir.DoubleType(), [self.builder.extract_element(value, lane)])
            value = self.builder.insert_element(value, result, lane)
        return value

    def load(self, address: Any, shared: bool = False) -> _Traced:
        """The lanes at `address`, or with `shared` the one number there in every lane."""
        builder = self.builder
        kind = ir.DoubleType() if shared else self.type
        value = builder.load(builder.bitcast(address, kind.as_pointer()), align=8)
        return _Traced(self, self.constant(value) if shared else value)

    def store(self, address: Any, value: Any) -> None:
        self.builder.store(self.unwrap(value), self.builder.bitcast(address, self.type.as_pointer()), align=8)


class _DualEmitter(_Emitter):
    """Lane 0 is a value, and the other lanes are its derivatives."""

    def constant(self, number: Any) -> Any:
        return self.builder.insert_element(self.type(None), number, ir.IntType(32)(0))

    def instruction(self, name: str, *values: Any) -> Any:
        builder, first = self.builder, ir.IntType(32)(0)
        if name in ("add", "subtract", "negative", "where"):
            return super().instruction(name, *values)
        scalar, plain = _Emitter(builder, 1), _Emitter(builder, self.lanes)
        a, b = (_Traced(scalar, builder.extract_element(values[k], first)) for k in (0, -1))
        if name in ("minimum", "maximum"):
            return builder.select((a > b if name == "minimum" else a < b).value, values[1], values[0])
        result = scalar.apply(name, (a, b)[: len(values)])
        if name in _COMPARISONS or name == "isnan":
            return result.value
        slopes = [_Traced(plain, plain.broadcast(scalar.unwrap(slope))) for slope in _slopes(name, a, b, result)]
        parts = [slope * _Traced(plain, value) for slope, value in zip(slopes, values, strict=True)]
        return builder.insert_element(sum(parts[1:], parts[0]).value, result.value, first)


def _slopes(name: str, a: Any, b: Any, result: Any) -> Any:
    """The derivatives of `result`, the numpy function `name` of a and perhaps b."""
    rules: dict[str, Callable[[], Any]] = {
        "multiply": lambda: (b, a),
        "divide": lambda: (1.0 / b, -result * (1.0 / b)),
        "power": lambda: (b * bounded_power(a, b - 1.0), bounded_power(a, b) * np.log(abs(a) + TINY)),
        "absolute": lambda: (sign(a),),
        "exp": lambda: (result,),
        "log": lambda: (1.0 / a,),
        "sqrt": lambda: (0.5 / (result + TINY),),
        "tanh": lambda: (1.0 - result * result,),
        "sin": lambda: (np.sin(a + np.pi / 2),),
    }
    return rules[name]()


class _Dual(_Traced):
    """A number and its derivatives in plain numpy, so that nothing is compiled for them."""

    def __init__(self, value: Any, slope: Any) -> None:
        self.emitter, self.value, self.slope = self, value, slope

    def apply(self, name: str, operands: Any) -> Any:
        values = [operand.value if isinstance(operand, _Dual) else np.float64(operand) for operand in operands]
        inner = [getattr(operand, "slope", 0.0) for operand in operands]
        result = getattr(np, name)(*values)
        if name in _COMPARISONS or name == "isnan":
            return result
        if name in ("where", "minimum", "maximum"):
            first = values[0] if name == "where" else result == values[0]
            return _Dual(np.float64(result), inner[-2] if first else inner[-1])
        linear = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,)}
        outer = linear.get(name) or _slopes(name, values[0], values[-1], result)
        return _Dual(result, sum(np.where(b == 0, 0.0, a * b) for a, b in zip(outer, inner, strict=True)))


class _Deferred(_Traced):
    """A parameter, read anew at each use: holding them all from the top would spill the registers."""

    def __init__(self, emitter: Any, read: Callable[[], _Traced]) -> None:
        self.emitter, self.read = emitter, read

    value = property(lambda self: self.read().value)


class _Memory:
    """Stands for y, p or out. `address` turns an index into a pointer."""

    def __init__(self, emitter: Any, address: Callable[[int], Any], shared: bool = False, deferred: bool = False):
        self.emitter, self.address, self.shared, self.deferred = emitter, address, shared, deferred

    def __getitem__(self, index: int) -> Any:
        def read() -> Any:
            return self.emitter.load(self.address(index), self.shared)

        return _Deferred(self.emitter, read) if self.deferred else read()

    def __setitem__(self, index: int, value: Any) -> None:
        self.emitter.store(self.address(index), value)


def _emit(builder: Any, name: str, values: Any, emit: Callable[[Any, Any, Any], None]) -> None:
    """`emit(builder, values, equations)` in line; or for a large model in functions of their own, because the time
    that LLVM takes grows with the square of a function's length."""
    parts = _JACOBIAN_PARTS if name == "jacobian" else (_EQUATIONS[name],)
    if len(parts) == 1 and len(COMPONENTS) <= 64:
        return emit(builder, values, parts[0])
    for part in parts:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        function = ir.Function(builder.module, kind, builder.module.get_unique_name(name))
        function.linkage = "internal"
        function.attributes.add("noinline")
        inner = ir.IRBuilder(function.append_basic_block())
        emit(inner, function.args, part)
        inner.ret_void()
        builder.call(function, values)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def _evaluate(typing: Any, name: Any, lanes: Any, y: Any, p: Any, out: Any, column: Any) -> Any:
    """Inline the equations `name`, on `lanes` neighbouring columns if y is a batch."""
    arrays = (y, p, out)
    if not all(getattr(array, "dtype", None) == numba.float64 for array in arrays) or not out.mutable:
        raise numba.TypingError("y, p and out must be float64 arrays, and out writable")

    def emit(context: Any, builder: Any, values: Any, equations: Any) -> None:
        emitter = _Emitter(builder, lanes.literal_value)

        def addresses(which: int) -> Callable[[int], Any]:
            kind = arrays[which]
            array = context.make_array(kind)(context, builder, values[which])
            data, column = builder.bitcast(array.data, ir.IntType(8).as_pointer()), values[3]
            strides = [builder.extract_value(array.strides, axis) for axis in range(kind.ndim)]
            if kind.layout == "C":
                strides[-1] = column.type(8)

            def address(index: int) -> Any:
                place = [column.type(index), column]
                if kind.ndim > y.ndim:  # the dense Jacobian
                    place = [column.type(int(axis[index])) for axis in (JACOBIAN_ROWS, JACOBIAN_COLUMNS)]
                pointer = data
                for position, stride in zip(place, strides, strict=False):
                    pointer = builder.gep(pointer, [builder.mul(position, stride)])
                return pointer

            return address

        equations(
            _Memory(emitter, addresses(0)),
            _Memory(emitter, addresses(1), shared=True, deferred=True),
            _Memory(emitter, addresses(2)),
        )

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _emit(builder, name.literal_value, arguments[2:], lambda *rest: emit(context, *rest))
        return context.get_dummy_value()

    return numba.void(name, lanes, y, p, out, numba.intp), generate


def _compiled(function: Any) -> Any:
    """Compile on first use, and cache under a name that no other version or import path of this module has."""
    function.__qualname__ += f".{FINGERPRINT[:8]}.{zlib.crc32(__name__.encode()):x}"
    options = {"nogil": True, "error_model": "numpy", "_nrt": False}
    options["forceinline"] = "batch" not in function.__name__  # passing three arrays costs a tenth of a small kernel
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**options)(function)
