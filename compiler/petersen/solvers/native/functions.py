"""Python's functions as LLVM functions, once for each combination of kinds that they are called with.

They may hold assignments, `if`, `while`, `for` over a range or a tuple, `break`, `continue` and `return`.
A variable keeps the kind of its first value, and a function that of its first `return`.
"""

import ast
import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

from llvmlite import ir

from petersen.solvers.native import memory
from petersen.solvers.native.expressions import Expressions, Variable
from petersen.solvers.native.kinds import INT, WORD, Kind, Typed, converted, typed

COMPILED: set[object] = set()  # the functions that compiled code may call
_ANYTHING = ir.IntType(8).as_pointer()


class _Translated(NamedTuple):
    function: ir.Function  # its last argument is where its results go
    results: Sequence[Kind]


class Translator:
    def __init__(self, module: ir.Module) -> None:
        self._module = module
        self._known: dict[tuple[object, ...], _Translated] = {}

    def call(self, builder: ir.IRBuilder, function: object, arguments: Sequence[Typed]) -> object:
        """Gives one value, or else a tuple of them."""
        if not isinstance(function, FunctionType) or function not in COMPILED:
            raise TypeError(f"{function} is not marked as compiled")
        kinds = [argument.kind for argument in arguments]
        if (key := (function, *kinds)) not in self._known:
            self._known[key] = self._translated(function, kinds)
        target, results = self._known[key]
        room = memory.local(builder, _record_of(results))
        builder.call(target, [*(argument.value for argument in arguments), builder.bitcast(room, _ANYTHING)])
        values = tuple(Typed(kind, builder.load(_part(builder, room, k))) for k, kind in enumerate(results))
        return values[0] if len(values) == 1 else values

    def _translated(self, function: FunctionType, kinds: Sequence[Kind]) -> _Translated:
        signature = ir.FunctionType(ir.VoidType(), [*(kind.llvm for kind in kinds), _ANYTHING])
        target = ir.Function(self._module, signature, self._module.get_unique_name(f"solver.{function.__name__}"))
        target.linkage = "internal"
        target.attributes.add("nounwind")
        body = _Body(new_builder(target), function, self.call)
        for name, kind, value in zip(inspect.signature(function).parameters, kinds, target.args[:-1], strict=True):
            body.assign(ast.Name(name), Typed(kind, value))
        body.run(_definitions(function.__code__.co_filename)[function.__name__].body)
        body.builder.ret_void()
        return _Translated(target, body.results)


def new_builder(function: ir.Function) -> ir.IRBuilder:
    """The first block is kept for the variables."""
    builder, start = ir.IRBuilder(function.append_basic_block()), function.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    return builder


@functools.cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    return {node.name: node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.FunctionDef)}


def _record_of(kinds: Sequence[Kind]) -> ir.Type:
    return ir.LiteralStructType([kind.llvm for kind in kinds])


def _part(builder: ir.IRBuilder, record: ir.Value, index: int) -> ir.Value:
    return builder.gep(record, [ir.IntType(32)(0), ir.IntType(32)(index)])


def _several(value: object) -> Sequence[object]:
    return value if type(value) is tuple else [value]


class _Loop(NamedTuple):
    again: ir.Block
    done: ir.Block


class _Body(Expressions):
    def __init__(self, builder: ir.IRBuilder, function: FunctionType, call: Callable[..., object]) -> None:
        super().__init__(builder, function.__globals__, call)
        self._file = function.__code__.co_filename
        self.results: Sequence[Kind] = ()
        self._loops: list[_Loop] = []

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            try:
                self._statement(statement)
            except (TypeError, KeyError, AttributeError, AssertionError) as error:
                error.add_note(f"in {self._file}:{statement.lineno}")
                raise

    def assign(self, target: ast.expr, value: object) -> None:
        match target:
            case ast.Name(name):
                if name not in self.variables:
                    kind = typed(value).kind
                    self.variables[name] = Variable(kind, memory.local(self.builder, kind.llvm))
                kind, address = self.variables[name]
                self.builder.store(converted(self.builder, value, kind), address)
            case ast.Tuple(targets):
                for each, part in zip(targets, _several(value), strict=True):
                    self.assign(each, part)
            case ast.Attribute(owner, name):
                memory.write_field(self.builder, self.typed(owner), name, value)
            case ast.Subscript(vector, index):
                memory.store(self.builder, self.typed(vector), self.value(index), value)
            case _:
                raise TypeError(f"compiled code cannot assign to {ast.unparse(target)}")

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(expression):
                self.value(expression)
            case ast.Assign(targets, expression):
                value = self.value(expression)
                for target in targets:
                    self.assign(target, value)
            case ast.AugAssign(target, sign, expression):
                self.assign(target, self.combined(self.value(target), sign, self.value(expression)))
            case ast.If(test, then, otherwise):
                with self.builder.if_else(self.test(test)) as branches:
                    for branch, statements in zip(branches, (then, otherwise), strict=True):
                        with branch:
                            self.run(statements)
            case ast.While(test, body, []):
                self._loop(lambda: self.test(test), lambda: self.run(body), lambda: None)
            case ast.For(target, items, body, []):
                self._for(target, items, body)
            case ast.Break():
                self._leave(self._loops[-1].done)
            case ast.Continue():
                self._leave(self._loops[-1].again)
            case ast.Return(expression):
                self._return([typed(each) for each in _several(self.value(expression))] if expression else [])
            case _:
                raise TypeError(f"compiled code cannot hold {ast.unparse(node)}")

    def _for(self, target: ast.expr, items: ast.expr, body: Sequence[ast.stmt]) -> None:
        builder, table = self.builder, None
        match items:
            case ast.Call(ast.Name("range"), arguments):
                bounds = [self.value(argument) for argument in arguments]
            case _:
                values = _several(self.value(items))
                table, bounds = memory.stacked(builder, values), [len(values)]
        first, end, step = (*([0] if len(bounds) == 1 else []), *bounds, 1)[:3]
        assert isinstance(step, int)
        counter, last = memory.local(builder, WORD), converted(builder, end, INT)
        builder.store(converted(builder, first, INT), counter)

        def round_of_it() -> None:
            index = Typed(INT, builder.load(counter))
            self.assign(target, memory.load(builder, table, index) if table else index)
            self.run(body)

        self._loop(
            lambda: builder.icmp_signed("<" if step > 0 else ">", builder.load(counter), last),
            round_of_it,
            lambda: builder.store(builder.add(builder.load(counter), WORD(step), flags=["nsw"]), counter),
        )

    def _loop(self, goes_on: Callable[[], ir.Value], body: Callable[[], None], advance: Callable[[], object]) -> None:
        builder = self.builder
        head, inside, again, done = (builder.append_basic_block() for _ in range(4))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(goes_on(), inside, done)
        builder.position_at_end(inside)
        self._loops.append(_Loop(again, done))
        body()
        self._loops.pop()
        builder.branch(again)
        builder.position_at_end(again)
        advance()
        builder.branch(head)
        builder.position_at_end(done)

    def _leave(self, block: ir.Block) -> None:
        self.builder.branch(block)
        self.builder.position_at_end(self.builder.append_basic_block())  # for what follows, which never runs

    def _return(self, values: Sequence[Typed]) -> None:
        builder = self.builder
        self.results = self.results or [value.kind for value in values]
        room = builder.bitcast(builder.function.args[-1], _record_of(self.results).as_pointer())
        for index, (kind, value) in enumerate(zip(self.results, values, strict=True)):
            builder.store(converted(builder, value, kind), _part(builder, room, index))
        builder.ret_void()
        builder.position_at_end(builder.append_basic_block())
