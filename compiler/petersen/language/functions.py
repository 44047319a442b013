"""The functions and comparisons that an expression may use, taken from the table of operations."""

from petersen.graph.operations import OPERATIONS

WRITTEN = {operation.written: operation for operation in OPERATIONS.values() if operation.written}
# Functions of one number that the math module and Excel know by the same name.
SMOOTH = tuple(name for name, operation in WRITTEN.items() if name == operation.name)
BALANCE = "hydrogen_ions"  # only [pH] calls it, as "hydrogen_ions:1,2" for acids with one and two protons


def is_balance(function: str) -> bool:
    return function.startswith(f"{BALANCE}:")
